import subprocess
import sys

import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc
from qpcoop.sim.physics._inertia import payload_inertia

mujoco = pytest.importorskip("mujoco")

DT = 0.01
CUBE = [qc.Box((0.1, 0.1, 0.1))]
LEVER = np.array([0.05, -0.02, 0.1])
BARE = qc.Robot.from_dh(
    [{"a": 0.3, "alpha": 1.0}, {"prismatic": True, "alpha": -0.7}, {"a": 0.2, "d": 0.1}], "standard"
)


def started(robot, payload=None, q=None, **settings):
    plant = qc.MujocoPlant(**settings)
    start = {"a": robot.home if q is None else q}
    plant.reset(qc.Problem({"a": robot}, start, qc.Controller(robot), 1.0, payload=payload))
    return plant


def drive(plant, velocity, seconds):
    for tick in range(round(seconds / DT)):
        plant.advance({"a": velocity}, tick * DT, DT)
    return plant.read(seconds)["a"]


def held_by(hand, mass, **options):
    return qc.Payload(CUBE, {"a": qc.Offset(hand, qc.pose(LEVER, (1, 2, 3)))}, mass=mass, **options)


def robot_and_hand(name):
    if name == "bare":
        return BARE, "tool"
    if name == "composed":
        tilted = qc.pose((1, 2, 0.3), (0.4, 0.2, 1.0))
        return qc.Robot.compose({"x": qc.Robot.load("youbot"), "y": (BARE, tilted)}), "y/tool"
    return qc.Robot.load(name), "r_gripper_tool_frame" if name == "pr2" else "tool"


@pytest.mark.parametrize("name", ["youbot", "pr2", "puma762", "planar3r", "bare", "composed"])
@pytest.mark.parametrize("mass", [0.0, 2.0])
def test_joints_follow_their_commands_and_carry_the_payload_where_pinocchio_says(name, mass, rng):
    robot, hand = robot_and_hand(name)
    q = robot.integrate(robot.home, rng.uniform(-3, 3, robot.nv), 1.0)
    payload, velocity = held_by(hand, mass), rng.uniform(-0.5, 0.5, robot.nv)
    plant = started(robot, payload, q, servo_lag=0.02)
    reading = drive(plant, velocity, 0.5)
    assert reading.velocity == pytest.approx(velocity, abs=2e-3)
    assert pin.difference(robot.model, q, reading.q) == pytest.approx(velocity * 0.48, abs=3e-3)
    expected = robot.pose(payload.grasps["a"], reading.q)
    assert plant.carried.homogeneous == pytest.approx(expected.homogeneous, abs=1e-4)


def test_a_servo_answers_a_step_with_its_time_constant(youbot):
    plant = started(youbot, servo_lag=0.05)
    assert drive(plant, np.ones(8), 0.05).velocity == pytest.approx(1 - np.exp(-1), abs=1e-6)
    assert plant.carried is None


def test_integral_action_stops_a_joint_that_is_pushed(youbot):
    plant = started(youbot, held_by("tool", 1.0, push=lambda _: (20, 20, 0, 0, 0, 1)))
    reading = drive(plant, np.zeros(8), 1.0)
    assert reading.velocity == pytest.approx(0, abs=1e-6)
    assert 1e-5 < np.abs(reading.q - youbot.home).max() < 0.02


@pytest.mark.parametrize("mass", [0.0, 1.5])
def test_the_sensor_reads_the_weight_the_push_and_their_moments(youbot, mass):
    push = np.array([1.0, -2.0, 3.0, 0.3, 0.2, -0.1])
    reading = drive(started(youbot, held_by("tool", mass, push=lambda _: push)), np.zeros(8), 1.0)
    to_hand = youbot.pose("tool", reading.q).rotation.T
    force = to_hand @ (push[:3] + np.array([0, 0, -9.81 * mass]))
    torque = to_hand @ push[3:] + np.cross(LEVER, force)
    assert reading.wrenches["tool"] == pytest.approx([*force, *torque], abs=1e-3)


def test_the_first_reading_has_the_weight_and_the_arm_does_not_sag(youbot):
    plant = started(youbot, held_by("tool", 2.0))
    assert np.linalg.norm(plant.read(0)["a"].wrenches["tool"][:3]) == pytest.approx(19.62, abs=0.01)
    assert drive(plant, np.zeros(8), 0.3).q == pytest.approx(youbot.home, abs=1e-5)


def test_the_sensor_reads_the_force_that_accelerates_the_payload(youbot):
    plant = started(youbot, held_by("tool", 2.0))
    for tick in range(50):
        plant.advance({"a": np.eye(8)[0] * 1.5 * tick * DT}, tick * DT, DT)
    reading = plant.read(0.5)["a"]
    force = youbot.pose("tool", reading.q).rotation @ reading.wrenches["tool"][:3]
    assert force == pytest.approx([-2.0 * 1.5, 0, -19.62], abs=0.1)


def test_the_payloads_inertia_is_that_of_its_shapes_about_their_centre():
    balls = [qc.Sphere(0.1, (x, 0, 0)) for x in (0.0, 1.0)]
    own = 0.4 * 3 * 0.1**2
    inertia = payload_inertia(qc.Payload(balls, {}, mass=3.0))
    assert inertia.inertia == pytest.approx(np.diag([own, own + 0.75, own + 0.75]))


def test_a_payload_rests_until_grasped_and_where_released_and_neither_jolts(youbot):
    rest = youbot.pose("tool", youbot.home) * qc.pose(LEVER, (1, 2, 3))
    payload = held_by("tool", 2.0, held=False, pose=rest)
    plant, still, forward = started(youbot, payload), np.zeros(8), np.eye(8)[0] * 0.2
    assert drive(plant, still, 0.2).wrenches["tool"] == pytest.approx(0, abs=1e-9)
    assert plant.carried.homogeneous == pytest.approx(rest.homogeneous, abs=1e-9)
    for payload.held in (True, False):
        assert max(np.abs(drive(plant, still, DT).velocity).max() for _ in range(20)) < 1e-3
        drive(plant, forward, 0.5)
        drive(plant, still, 0.3)
        assert plant.carried.translation - rest.translation == pytest.approx([0.1, 0, 0], abs=1e-4)


def test_a_payload_that_is_caught_askew_is_eased_into_the_grasp(youbot):
    seat = youbot.pose("tool", youbot.home) * qc.pose(LEVER, (1, 2, 3))
    payload = held_by("tool", 0.5, held=False, pose=seat * qc.pose((0.005, 0, 0), (0, 0.02, 0)))
    plant = started(youbot, payload)
    payload.held = True
    forces = [np.linalg.norm(drive(plant, np.zeros(8), DT).wrenches["tool"][:3]) for _ in range(80)]
    assert max(forces) < 1.05 * 0.5 * 9.81
    assert plant.carried.homogeneous == pytest.approx(seat.homogeneous, abs=1e-4)


def test_a_floating_joint_is_refused_by_name():
    model = pin.Model()
    model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "hull")
    with pytest.raises(qc.InvalidInputError, match=r"'hull'.*FreeFlyer"):
        started(qc.Robot(model))


def test_a_grasp_that_is_fixed_in_no_link_is_refused(pr2):
    between = qc.Midpoint("l_gripper_tool_frame", "r_gripper_tool_frame")
    with pytest.raises(qc.InvalidInputError, match="one grasp for each hand"):
        started(pr2, qc.Payload(CUBE, {"a": between}))


@pytest.mark.parametrize("setting", ["servo_lag", "bandwidth", "sensor_lag", "timestep"])
def test_a_negative_setting_is_refused(setting):
    with pytest.raises(qc.InvalidInputError, match=setting):
        qc.MujocoPlant(**{setting: -1.0})


def test_instability_is_an_error_that_prints_and_writes_nothing(
    youbot, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(qc.InvalidInputError, match="unstable"):
        drive(started(youbot, bandwidth=1e4), np.ones(8), 1.0)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
    assert mujoco.get_mju_user_warning() is None


@pytest.mark.long
def test_mujoco_is_needed_only_once_the_plant_is_made():
    code = "import sys; sys.modules['mujoco'] = None; import qpcoop; qpcoop.MujocoPlant()"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "MissingExtraError" in result.stderr
    assert "[physics]" in result.stderr


@pytest.mark.long
@pytest.mark.parametrize("force", [20.0, -5.0])
def test_a_set_squeeze_is_held_and_charted(force):
    run = qc.run(qc.load_scene("youbot-squeeze", solver="daqp", duration=1.2, force=force))
    assert run["object/compression"][-20:] == pytest.approx(force, rel=0.01)
    assert force < 0 or "Internal force" in run.report()


@pytest.mark.long
def test_admittance_on_the_wrist_sensors_moves_the_table_as_ideal_sensors_would():
    ideal, physical = (
        qc.load_scene("pr2-constraints", solver="daqp", duration=1.5) for _ in range(2)
    )
    physical.plant = qc.MujocoPlant()
    ideal, physical = qc.run(ideal)["object/pose"], qc.run(physical)["object/pose"]
    assert np.ptp(physical[:, 1]) > 0.03
    assert physical == pytest.approx(ideal, abs=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    "scene", ["youbot-obstacle", "youbot-squeeze", "youbot-mission", "pr2-constraints"]
)
def test_a_scene_passes_its_checks_in_physics(scene):
    problem = qc.load_scene(scene, solver="daqp")
    problem.plant = qc.MujocoPlant()
    run = qc.run(problem)
    assert run.passed, run.summary["checks"]
    assert np.isfinite(run["object/internal_wrench"]).all()
