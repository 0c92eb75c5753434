"""`MujocoDriver` with motors, against the forces that MuJoCo works out."""

import fake_arm
import mujoco
import numpy as np
import pytest
from fake_arm import GOAL, MOTORS, scene
from mujoco_scenes import simulation

import qpcoop as qc

pytestmark = pytest.mark.filterwarnings("error::qpcoop.ModelWarning")

GEARED = """<tendon><fixed name="both">
<joint joint="lift" coef="2"/><joint joint="elbow" coef="-1"/></fixed></tendon>
<actuator><general joint="elbow" gainprm="3" gear="-5" biastype="affine" biasprm="0.7"/>
<motor tendon="both" gear="4"/><motor joint="pan" gear="50"/><motor joint="pan" gear="20"/></actuator>"""


def driver_of(gravcomp=0, rest=MOTORS, **options):
    model, data = scene(gravcomp, rest)
    return qc.MujocoDriver(model, data, qc.Robot.from_mujoco(model), "torque", **options)


@pytest.mark.parametrize("gravcomp", [0, 0.4, 1])
@pytest.mark.parametrize("rest", [MOTORS, GEARED], ids=["plain", "geared"])
def test_the_joints_get_the_torque_whatever_the_gears_and_gravcomp(gravcomp, rest):
    driver, torque = driver_of(gravcomp, rest), np.array([3.0, -20.0, 5.0])
    driver.data.qpos[:] = GOAL
    driver.send(torque)
    assert driver.torque == pytest.approx(torque)
    mujoco.mj_forward(driver.model, driver.data)
    assert driver.data.qfrc_actuator + driver.data.qfrc_gravcomp == pytest.approx(torque)


@pytest.mark.parametrize("gravcomp", [0, 1])
def test_drive_arrives_and_leaves_it_held_up(gravcomp):
    driver = driver_of(gravcomp, GEARED)
    ending = qc.drive(fake_arm.controller(driver.robot), driver, lambda time, _: time > 1.8)
    mujoco.mj_step(driver.model, driver.data, 500)
    assert not ending.fault and driver.data.qpos == pytest.approx(GOAL, abs=0.005)


def test_a_floating_base_takes_no_torque():
    model, data = simulation("""<mujoco><worldbody><body name="trunk"><freejoint/><geom size="0.1"/>
    <body><joint name="hip" type="ball"/><geom size="0.1" pos="0.3 0 0"/></body></body></worldbody><actuator>
    <motor joint="hip" gear="0 2 0"/><motor joint="hip" gear="1 0 1"/><motor joint="hip" gear="0 0 3"/>
    </actuator></mujoco>""")
    qc.MujocoDriver(model, data, qc.Robot.from_mujoco(model), "torque").send([1, 2, 3])
    mujoco.mj_forward(model, data)
    assert data.qfrc_actuator == pytest.approx([0] * 6 + [1, 2, 3])


def test_a_passive_joints_control_is_left_alone():
    driver = driver_of(
        1, MOTORS.replace('motor joint="elbow"', 'position joint="elbow"'), passive="elbow"
    )
    driver.data.ctrl[2] = 0.3
    driver.send([1.0, 2.0, 0.0])
    assert driver.data.ctrl[2] == 0.3 and driver.data.ctrl[0] == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (MOTORS.replace("</", '<position name="p" joint="pan"/></'), "'p' of the joint 'pan'"),
        (MOTORS.replace('motor joint="lift"', 'velocity joint="lift"'), "does not take a torque"),
        (MOTORS.replace('<motor joint="lift"/>', ""), "No motor drives 'lift'"),
        (GEARED.replace('general joint="elbow"', 'general joint="pan"'), "'lift', 'elbow' alone"),
        (MOTORS + '<option gravity="0 0 0"/>', "gravity"),
    ],
)
def test_a_scene_that_would_not_exert_the_torques_is_refused(rest, cause):
    with pytest.raises(qc.InvalidInputError, match=cause):
        driver_of(rest=rest)


def test_another_gravity_is_used_once_the_robot_has_it():
    model, data = scene(rest=MOTORS + '<option gravity="3 0 -1.6"/>')
    robot = qc.Robot.from_mujoco(model)
    robot.model.gravity.linear = model.opt.gravity
    driver = qc.MujocoDriver(model, data, robot, "torque")
    qc.drive(fake_arm.controller(robot, fake_arm.START), driver, lambda time, _: time > 0.1)
    assert data.qpos == pytest.approx(fake_arm.START, abs=1e-3)


def test_a_clipped_torque_is_warned_of():
    driver = driver_of(rest=MOTORS.replace('"lift"', '"lift" gear="10" ctrlrange="-3 3"'))
    driver.send([0, 30, 0])
    with pytest.warns(qc.ModelWarning, match="ctrlrange"):
        driver.send([0, 31, 0])
