"""The driver for a user's own MuJoCo scene, against MuJoCo's kinematics and dynamics."""

import subprocess
import sys

import mujoco
import numpy as np
import pytest
from mujoco_scenes import CELL, FLYER, shuffle, simulation

import qpcoop as qc
from qpcoop.geometry._solids import triangles_of

pytestmark = pytest.mark.filterwarnings("error::qpcoop.ModelWarning")

PAIR = """<mujoco><compiler angle="radian"/><option gravity="0 0 0" integrator="implicitfast"/>
<worldbody><body name="a"><joint name="j" {joint}/><geom size="0.1"/></body></worldbody>
<tendon>{tendon}</tendon><actuator>{actuators}</actuator></mujoco>"""


def driver_of(text, command="position", **options):
    model, data = simulation(text)
    return qc.MujocoDriver(model, data, qc.Robot.from_mujoco(model), command, **options)


def one_joint(actuators, command, joint='ref="0.1"'):
    tendon = '<fixed name="t"><joint joint="j" coef="0.5"/></fixed>' * ('"t"' in actuators)
    return driver_of(PAIR.format(joint=joint, tendon=tendon, actuators=actuators), command)


def twist_of(model, data, kind, index):
    twist = np.zeros(6)
    mujoco.mj_objectVelocity(model, data, kind, index, twist, 0)
    return np.roll(twist, 3)


@pytest.mark.parametrize(
    ("scene", "passive"), [(CELL, ()), (FLYER, "body_3_joint")], ids=["arm", "free"]
)
def test_a_reading_moves_the_tool_as_mujoco_does(scene, passive):
    driver = driver_of(scene, passive=passive)
    model, data, site = driver.model, driver.data, driver.data.site("tool")
    shuffle(model, data)
    reading = driver.read()
    assert not data.site_xpos.any()
    mujoco.mj_forward(model, data)
    state = driver.robot.state(reading.q)
    assert state.pose("tool").translation == pytest.approx(site.xpos)
    assert state.pose("tool").rotation.ravel() == pytest.approx(site.xmat)
    expected = twist_of(model, data, mujoco.mjtObj.mjOBJ_SITE, site.id)
    assert state.jacobian("tool") @ reading.velocity == pytest.approx(expected)


def test_obstacles_are_the_other_colliding_geoms_as_they_move():
    driver = driver_of(CELL)
    model, data = driver.model, driver.data
    shuffle(model, data)
    model.geom("top").pos += 0.1
    model.geom("top").sameframe = 0
    driver.obstacles[0].position = (0, 0, 5)
    driver.read()
    mujoco.mj_forward(model, data)
    kinds = dict(floor="halfspace", cube="box", rotor="cylinder", top="box", leaf="mesh")  # noqa: C408
    assert {shape.name: shape.kind for shape in driver.obstacles} == kinds
    for shape in driver.obstacles:
        geom = data.geom(model.body("cube").geomadr[0] if shape.name == "cube" else shape.name)
        assert shape.position == pytest.approx(geom.xpos)
        assert shape.pose.rotation.ravel() == pytest.approx(geom.xmat)
        expected = twist_of(model, data, mujoco.mjtObj.mjOBJ_GEOM, geom.id)
        assert np.r_[shape.velocity, shape.angular_velocity] == pytest.approx(expected)


def test_a_height_fields_triangles_are_where_mujocos_rays_hit():
    field = (
        '<hfield name="h" nrow="2" ncol="3" size="1 2 .5 .1" elevation="0 1 .2 .7 0 .4"/></asset>'
    )
    ground = '<geom name="hill" type="hfield" hfield="h" pos="9 0 0"/></worldbody>'
    driver = driver_of(CELL.replace("</asset>", field).replace("</worldbody>", ground))
    (hill,) = (shape for shape in driver.obstacles if shape.name == "hill")
    model, data, (corners, faces) = driver.model, driver.data, triangles_of(hill)
    mujoco.mj_forward(model, data)
    for point in corners[faces].mean(axis=1) + hill.position:
        above, down = point + np.array([0, 0, 1]), np.array([0.0, 0, -1])
        assert mujoco.mj_rayHfield(
            model, data, model.geom("hill").id, above, down
        ) == pytest.approx(1)


def test_a_mocap_body_has_the_velocity_of_its_motion_and_none_of_a_jump():
    driver = driver_of(CELL)
    data, (rotor,) = driver.data, (s for s in driver.obstacles if s.name == "rotor")
    places = []
    for time in 0.0, 0.001, 0.002:
        data.time, data.mocap_pos = time, (0.5 * time, 0, 1)
        data.mocap_quat = np.cos(time), 0, 0, np.sin(time)
        driver.read(), driver.read()
        places.append(rotor.position.copy())
    assert rotor.velocity == pytest.approx((places[2] - places[1]) / 0.001, abs=1e-3)
    assert rotor.angular_velocity == pytest.approx([0, 0, 2])
    data.time, data.mocap_pos = 0.003, (5, 0, 1)
    driver.read()
    assert rotor.velocity == pytest.approx([0.5, 0, 0])
    mujoco.mj_resetData(driver.model, data)
    driver.read()
    assert not rotor.velocity.any()


def test_a_wrench_is_what_acts_on_the_robot_in_the_sensors_frame():
    driver = driver_of(CELL.replace("<option ", '<option gravity="0 0 0" '))
    model, data, push = driver.model, driver.data, np.array([1.0, -2.0, 0.5, 0.1, 0.2, -0.1])
    driver.send(driver.read().q)
    data.body("hand").xfrc_applied = push
    mujoco.mj_step(model, data, 4000)
    site = data.site("tool")
    torque = push[3:] + np.cross(data.body("hand").xipos - site.xpos, push[:3])
    expected = (np.array([push[:3], torque]) @ site.xmat.reshape(3, 3)).ravel()
    assert driver.read().wrenches["tool"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "actuators",
    [
        '<position joint="j" kp="5" dampratio="1" gear="-2"/>',
        '<position joint="j" kp="5" dampratio="1" timeconst="0.05"/>',
        '<general tendon="t" gainprm="0.2" biastype="affine" biasprm="1 -20 -4" gear="3"/>',
        '<motor joint="j"/><velocity joint="j" kv="1"/><position joint="j" kp="10"/>',
        '<pid joint="j" kp="5" kv="1" gear="2"/>',
    ],
)
def test_a_servo_comes_to_rest_at_the_position_that_is_sent(actuators):
    driver = one_joint(actuators, "position")
    driver.send([0.7])
    mujoco.mj_step(driver.model, driver.data, 3000)
    assert driver.data.qpos == pytest.approx([0.7], abs=1e-6)


@pytest.mark.parametrize(
    "actuators",
    [
        '<velocity joint="j" kv="2" gear="-3"/>',
        '<intvelocity joint="j" kp="5" kv="1" gear="2" actrange="-99 99"/>',
        '<pid joint="j" kp="0" kv="1" gear="2"/>',
    ],
)
def test_a_servo_reaches_the_velocity_that_is_sent(actuators):
    driver = one_joint(actuators, "velocity")
    driver.send([0.7])
    mujoco.mj_step(driver.model, driver.data, 3000)
    assert driver.data.qvel == pytest.approx([0.7], abs=1e-6)


@pytest.mark.parametrize(
    "actuators",
    [
        '<orientation joint="j" kp="5" kv="1"/>',
        '<orientation joint="j" kp="5" kv="1" input="quat"/>',
        "".join(
            f'<position joint="j" kp="5" kv="1" gear="{g}"/>' for g in ("0 2 0", "1 0 0", "0 0 1")
        ),
    ],
)
def test_a_ball_joint_turns_to_the_attitude_that_is_sent(actuators):
    driver = one_joint(actuators, "position", 'type="ball"')
    driver.send(np.array([1, -2, 3, 5]) / 39**0.5)
    mujoco.mj_step(driver.model, driver.data, 3000)
    assert driver.data.qpos == pytest.approx(np.array([5, 1, -2, 3]) / 39**0.5, abs=1e-6)


def test_a_continuous_joint_of_a_urdf_is_sent_the_nearest_turn(tmp_path):
    (tmp_path / "wheel.urdf").write_text(
        '<robot name="r"><link name="w"/><link name="a"/><joint name="j" type="continuous">'
        '<parent link="w"/><child link="a"/><axis xyz="0 0 1"/><limit velocity="1"/></joint></robot>'
    )
    model, data = simulation(PAIR.format(joint="", tendon="", actuators='<position joint="j"/>'))
    driver = qc.MujocoDriver(model, data, qc.Robot.from_file(tmp_path / "wheel.urdf"))
    data.qpos = 9.4
    driver.send(driver.robot.integrate(driver.read().q, [1.0], 0.1))
    assert data.ctrl == pytest.approx([9.5])


@pytest.mark.parametrize(
    ("actuators", "command", "message"),
    [
        ('<motor name="m" joint="j"/>', "position", "'m' of the joint 'j' is not a position servo"),
        ('<velocity name="v" joint="j"/>', "position", "'v'.*command='velocity'"),
        ('<velocity joint="j"/><position name="p" joint="j"/>', "velocity", "'p'.*a position"),
        ("", "position", "No position actuator drives 'j'"),
        ("", "effort", "velocity"),
    ],
)
def test_an_actuator_of_the_wrong_kind_is_named(actuators, command, message):
    with pytest.raises(qc.QpcoopError, match=message):
        one_joint(actuators, command)


def test_a_closed_loop_needs_one_actuator():
    linkage = """<mujoco><default><geom size="0.1"/></default><worldbody><body name="frame">
    <body><joint name="crank"/><geom/><body name="a" pos="0 1 0"><joint name="rod"/><geom/></body></body>
    <body name="b" pos="1 0 0"><joint name="rocker"/><geom/></body></body></worldbody>
    <equality><connect body1="a" body2="b" anchor="1 0 0"/></equality><actuator/></mujoco>"""
    with pytest.raises(qc.InvalidInputError, match="'crank', 'rod', 'rocker'"):
        driver_of(linkage)
    driver = driver_of(
        linkage.replace("<actuator/>", '<actuator><position joint="rod"/></actuator>')
    )
    driver.send([0.1, -0.1, 0.1])
    assert driver.data.ctrl == pytest.approx([-0.1])


def test_a_control_range_that_would_clip_commands_is_named():
    with pytest.warns(qc.ModelWarning, match=r"j \(-0.5 to 0.5\)"):
        one_joint('<position joint="j" gear="2" ctrlrange="-1 1"/>', "position", 'range="-1 1"')
    one_joint('<position joint="j" gear="2" ctrlrange="-2 2"/>', "position", 'range="-1 1"')


def test_a_passive_joints_control_is_left_to_the_user():
    driver = driver_of(
        CELL.replace('position name="grip" joint="left" kp="50"', 'motor joint="right"'),
        passive="left",
    )
    driver.data.ctrl[0] = 7.0
    driver.send(driver.robot.configuration({"pan": 0.5, "reach": 0.1, "left": 0.02}))
    assert driver.data.ctrl == pytest.approx([7, 0, 0, 0, 0.2, -1.5])


def test_a_robot_that_is_not_where_mujoco_has_it_is_refused():
    driver = driver_of(CELL.replace('name="bench"', 'name="bench" mocap="true"'))
    driver.data.mocap_pos[1, 0] += 0.25
    with pytest.raises(qc.InvalidInputError, match=r"'upper' 0\.25 m"):
        driver.read()
    with pytest.raises(qc.InvalidInputError, match="no joint 'base_x'"):
        qc.MujocoDriver(driver.model, driver.data, qc.Robot.load("youbot"))
    with pytest.raises(qc.InvalidInputError, match="another model"):
        qc.MujocoDriver(driver.model, simulation(FLYER)[1], driver.robot)


def test_a_command_that_is_not_finite_reaches_no_actuator():
    driver = one_joint('<position joint="j"/>', "position")
    with pytest.raises(qc.InvalidInputError):
        driver.send([np.nan])
    assert driver.data.ctrl == [0]


def test_drive_steps_the_simulation_until_the_tool_is_there():
    driver = driver_of(CELL.replace("<option ", '<option gravity="0 0 0" '), passive="left")
    robot, data = driver.robot, driver.data
    goal = robot.pose("tool", robot.configuration({"pan": 0.6, "reach": 0.1}))
    reach = qc.PositionTask("tool", goal.translation, gain=10)
    hard = [qc.JointLimits(), qc.AccelerationLimit(10), qc.CollisionAvoidance(driver.obstacles)]
    controller = qc.Controller(
        robot, hard, [reach], 0.01, "daqp", command="position", passive=["left"]
    )
    ending = qc.drive(controller, driver, lambda time, _: time >= 2)
    assert not ending.fault and 2 <= data.time < 2.1
    assert data.site("tool").xpos == pytest.approx(goal.translation, abs=1e-3)


@pytest.mark.long
def test_importing_the_library_does_not_import_mujoco():
    code = "import sys, qpcoop; qpcoop.MujocoDriver; sys.exit('mujoco' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
