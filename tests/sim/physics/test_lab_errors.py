"""Noise, calibration and odometry: what the sensors say against what is true."""

import numpy as np
import pytest

import qpcoop as qc

pytest.importorskip("mujoco")

DT = 0.01
ASKEW = qc.pose((0.004, -0.002, 0.003), (0.01, 0.02, -0.03))
STAND = qc.pose((1.0, 2.0, 0.5), (0.0, 0.3, 1.0))
FORWARD = np.eye(8)[0] * 0.5


def problem(robot, q=None, payload=None, **settings):
    start, plant = {"a": robot.home if q is None else q}, qc.MujocoPlant(**settings)
    probes = {"tool": lambda states: states["a"].pose(robot.frame_names[-1]).homogeneous}
    return qc.Problem(
        {"a": robot}, start, qc.Controller(robot), 0.05, payload=payload, plant=plant, probes=probes
    )


def started(*arguments, **settings):
    scene = problem(*arguments, **settings)
    scene.plant.reset(scene)
    return scene.plant


def drive(plant, velocity, seconds):
    for tick in range(round(seconds / DT)):
        plant.advance({"a": velocity}, tick * DT, DT)
    return plant.read(seconds)["a"]


def samples(robot, count, seed=0, **noise):
    plant = started(robot, tools={"a": qc.Tool("tool")}, noise=qc.SensorNoise(**noise), seed=seed)
    readings = [plant.read(0.0)["a"] for _ in range(count)]
    assert plant.q["a"].tolist() == robot.home.tolist()
    return np.array([[*(each.q - robot.home), *each.wrenches["tool"]] for each in readings])


def test_noise_has_the_stated_deviations_about_the_truth(youbot):
    scaled = samples(youbot, 2000, joints=1e-3, force=0.3, torque=0.01)
    scaled /= np.repeat([1e-3, 0.3, 0.01], [8, 3, 3])
    assert scaled.std(axis=0) == pytest.approx(1, abs=0.07)
    assert scaled.mean(axis=0) == pytest.approx(0, abs=0.1)


def test_a_bias_is_constant_and_of_the_stated_length(youbot):
    first, second = samples(youbot, 2, force_bias=2.0, torque_bias=0.1)[:, 8:]
    assert first.tolist() == second.tolist()
    assert np.linalg.norm(first.reshape(2, 3), axis=1) == pytest.approx([2.0, 0.1])


def test_the_seed_decides_the_errors(youbot):
    first, again, other = (samples(youbot, 3, seed, joints=1, force_bias=1) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist()
    assert (first != other)[:, :11].all()


def test_a_fixed_robot_truly_stands_askew_of_its_mount_in_every_run():
    bare, robot = qc.Robot.load("puma762"), qc.Robot.load("puma762", mount=STAND)
    payload = qc.Payload([], {"a": "tool"}, mass=1.0)
    scene = problem(robot, None, payload, calibration={"a": qc.Miscalibration(base=ASKEW)})
    true = STAND * ASKEW * bare.pose("tool", bare.home)
    for _ in range(2):
        run = qc.run(scene)
        assert scene.plant.carried.homogeneous == pytest.approx(true.homogeneous, abs=1e-5)
        assert run["a/wrists/tool/wrench"][-1, :3] == pytest.approx(
            -9.81 * true.rotation[2], abs=0.01
        )
    last = STAND * ASKEW * bare.pose(bare.frame_names[-1], bare.home)
    assert run["tool"][-1] == pytest.approx(last.homogeneous, abs=1e-5)


@pytest.mark.parametrize(("hand", "error"), [("x/tool", qc.pose()), ("y/tool", ASKEW)])
def test_one_part_of_a_composed_robot_is_miscalibrated_alone(hand, error):
    arm = qc.Robot.load("puma762")
    cell = qc.Robot.compose({"x": (arm, STAND), "y": (arm, STAND)})
    errors = {"y": qc.Miscalibration(base=ASKEW, grasp=ASKEW)}
    plant = started(cell, None, qc.Payload([], {"a": hand}), calibration=errors)
    drive(plant, np.zeros(12), 0.6)
    true = STAND * error * arm.pose("tool", arm.home) * error
    assert plant.carried.homogeneous == pytest.approx(true.homogeneous, abs=1e-5)


def test_the_payload_is_seated_in_the_true_grasp(youbot):
    believed = youbot.pose("tool", youbot.home)
    payload = qc.Payload([], {"a": "tool"}, mass=0.5, held=False, pose=believed)
    plant = started(youbot, None, payload, calibration={"a": qc.Miscalibration(grasp=ASKEW)})
    payload.held = True
    drive(plant, np.zeros(8), 0.8)
    assert plant.carried.homogeneous == pytest.approx((believed * ASKEW).homogeneous, abs=1e-4)


def test_a_base_that_starts_askew_drives_askew_and_does_not_know(youbot):
    q = youbot.configuration({"base": (1.0, 2.0, np.pi / 2)})
    error = qc.Miscalibration(base=qc.pose((0.1, 0, 0), (0, 0, 0.2)))
    plant = started(youbot, q, calibration={"a": error}, servo_lag=0.0)
    reading = drive(plant, FORWARD, 1.0)
    assert reading.q[:3] == pytest.approx([1.5, 2.0, np.pi / 2], abs=1e-4)
    true = [1 + 0.5 * np.cos(0.2), 2.1 + 0.5 * np.sin(0.2), np.pi / 2 + 0.2]
    assert plant.q["a"][:3] == pytest.approx(true, abs=1e-4)


def test_drifting_odometry_reports_a_line_while_the_base_drives_a_shorter_arc(youbot):
    plant = started(youbot, odometry={"a": qc.OdometryError(scale=0.25, heading=0.1)}, servo_lag=0)
    reading = drive(plant, FORWARD, 2.5)
    assert reading.q[:3] == pytest.approx([1.25, 0, 0], abs=1e-3)
    assert reading.velocity == pytest.approx(FORWARD, abs=1e-3)
    radius, turn = 10.0, 0.1
    arc = [radius * np.sin(turn), -radius * (1 - np.cos(turn)), -turn]
    assert plant.q["a"][:3] == pytest.approx(arc, abs=1e-3)


def test_localisation_jumps_once_a_period_and_the_base_stays(youbot):
    plant = started(youbot, odometry={"a": qc.OdometryError(jump=0.02, jump_period=0.1)})
    seen = []
    for tick in range(45):
        seen.append(plant.read(tick * DT)["a"].q)
        plant.advance({"a": np.zeros(8)}, tick * DT, DT)
    steps = np.linalg.norm(np.diff(seen, axis=0), axis=1)
    assert steps == pytest.approx(0.02 * (np.arange(1, 45) % 10 == 0), abs=1e-9)
    assert plant.q["a"] == pytest.approx(youbot.home, abs=1e-9)


@pytest.mark.parametrize(
    ("robot", "settings", "cause"),
    [
        ("youbot", lambda: {"noise": 0.1}, "qc.SensorNoise"),
        ("youbot", lambda: {"noise": qc.SensorNoise(force=-1)}, "force of SensorNoise"),
        ("youbot", lambda: {"seed": 0.5}, "seed"),
        ("youbot", lambda: {"odometry": qc.OdometryError()}, "dictionary from robot names"),
        ("youbot", lambda: {"odometry": {"a": qc.OdometryError(scale=1.5)}}, "give 0.015"),
        ("youbot", lambda: {"odometry": {"a": qc.OdometryError(jump_period=0)}}, "jump_period"),
        ("youbot", lambda: {"calibration": {"z": qc.Miscalibration()}}, "robot or part 'z'"),
        ("youbot", lambda: {"calibration": {"a": qc.Miscalibration(base=ASKEW)}}, "x, y and yaw"),
        ("youbot", lambda: {"calibration": {"a": qc.Miscalibration(grasp=0.004)}}, "grasp of Mis"),
        ("puma762", lambda: {"odometry": {"a": qc.OdometryError()}}, "fixed base"),
    ],
)
def test_bad_errors_are_refused_with_their_cause(robot, settings, cause):
    with pytest.raises((qc.InvalidInputError, qc.UnknownNameError), match=cause):
        started(qc.Robot.load(robot), **settings())
