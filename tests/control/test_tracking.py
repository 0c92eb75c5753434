"""Targets that shake, move or leave the reach, and jogs from awkward places."""

import numpy as np
import planar_arm
import pytest
from controller_kinds import DT, LONE, Rig
from example_robots import ROBOTS
from loops import drive

import qpcoop as qc

LIMITS = pytest.mark.parametrize("limit", [None, 5.0])


@pytest.fixture(scope="module")
def panda():
    fingers = ["panda_finger_joint1", "panda_finger_joint2"]
    return qc.Robot.from_file(ROBOTS / "panda_description/urdf/panda.urdf", locked=fingers)


@pytest.fixture(scope="module")
def two_links(tmp_path_factory):
    return planar_arm.load(tmp_path_factory.mktemp("two_links"), ("revolute",) * 2)


def controller_of(robot, task, limit=None, *hard, jerk=None, **options):
    hard = [qc.JointLimits(), *hard, *([qc.AccelerationLimit(limit, jerk=jerk)] if limit else [])]
    return qc.Controller(robot, hard, [task], DT, "daqp", **options)


def points(robot, path, frame="tool"):
    return np.array([robot.pose(frame, q).translation for q in path])


@pytest.mark.parametrize("kind", [*LONE, "acceleration"])
def test_a_moving_target_with_a_millimetre_of_jitter_is_tracked_to_a_few(kind, rng):
    rig, errors = Rig(kind, way=0.0), []
    start, rate = rig.reach.target.copy(), np.array((0.1, 0.05, 0.0))
    rig.reach.gain = 10.0
    for tick in range(200):
        seen = start + rate * DT * tick + rng.normal(0.0, 1e-3, 3)
        # The rate is taken by differences, so its noise is far beyond the limit on acceleration.
        rig.reach.target, rig.reach.rate = seen, (seen - rig.reach.target) / DT
        (point,) = points(rig.robot, rig.play(1).q[1:], rig.frame)
        errors.append(np.linalg.norm(point - start - rate * DT * (tick + 1)))
    assert max(errors[100:]) < 6e-3


@pytest.mark.parametrize("command", ["velocity", "position"])
@pytest.mark.parametrize("jerk", [None, 50.0])
def test_a_jerk_limit_does_not_delay_feed_forward(youbot, command, jerk):
    start, rate = points(youbot, [youbot.home])[0], np.array((0.2, 0.0, 0.0))
    reach = qc.PositionTask("tool", start, rate=rate)
    controller, q = controller_of(youbot, reach, 5.0, jerk=jerk, command=command), youbot.home
    for tick in range(200):
        reach.target = start + rate * DT * tick
        q = youbot.integrate(q, controller.step(q).velocity, DT)
    assert points(youbot, [q])[0] == pytest.approx(start + rate * DT * 200, abs=5e-4)


@LIMITS
@pytest.mark.parametrize("side", [1, -1])
def test_a_stretched_arm_follows_a_target_back_with_its_elbow_on_the_old_side(
    two_links, side, limit
):
    reach = qc.PositionTask("tool", (1.2, 0.3, 0.0))
    controller = controller_of(two_links, reach, limit)
    out = drive(controller, side * np.array([-0.5, 1.0]), 300).q
    assert abs(planar_arm.balls(two_links, out[-1])[-1]) == pytest.approx(0.8, abs=1e-3)
    reach.target = (0.6, 0.15, 0.0)
    back = drive(controller, out[-1], 250).q
    assert planar_arm.miss(two_links, back[-1], reach.target) < 1e-3
    assert (side * np.r_[out, back][:, 1] > 0).all()


@LIMITS
@pytest.mark.parametrize("target", [(1.5, 0.3, 0.5), (1.0, 1.0, 0.0), (0.2, 0.1, 2.0)])
def test_seven_joints_come_to_rest_at_a_target_out_of_reach(panda, target, limit):
    controller = controller_of(panda, qc.PositionTask("panda_hand", target), limit)
    trace = drive(controller, np.array([0.0, -0.4, 0.0, -2.2, 0.0, 1.9, 0.8]), 800)
    assert np.abs(trace.velocity[-100:]).max() < 1e-3
    # From the shoulder: the upper arm, the forearm and the wrist, each with its offset.
    length = np.hypot(0.316, 0.0825) + np.hypot(0.384, 0.0825) + np.hypot(0.088, 0.107)
    nearest = np.linalg.norm(np.subtract(target, (0, 0, 0.333))) - length
    hand = points(panda, trace.q[-1:], "panda_hand")[0]
    assert np.linalg.norm(hand - target) == pytest.approx(nearest, abs=3e-3)


@LIMITS
def test_a_jog_moves_inward_from_a_straight_elbow(two_links, limit):
    jog = qc.JogTask("tool", (-0.1, 0, 0, 0, 0, 0), axes="xy")
    path = points(two_links, drive(controller_of(two_links, jog, limit), np.zeros(2), 200).q)
    assert (path[-1] - path[-51]) / 0.5 == pytest.approx((-0.1, 0, 0), abs=2e-3)
    assert path[-1, 0] < 0.7
    assert np.abs(path[:, 1]).max() < 1e-3


@LIMITS
@pytest.mark.parametrize(
    ("axes", "twist"), [(None, (0, 0, -0.05)), ("xyz", (0, 0, -0.05)), ("xyz", (0, 0.05, 0))]
)
def test_a_jog_moves_an_arm_of_five_joints(arm, axes, twist, limit):
    jog = qc.JogTask("tool", (*twist, 0, 0, 0), axes=axes)
    trace = drive(controller_of(arm, jog, limit), arm.home, 100)
    path = points(arm, trace.q)
    assert (path[-1] - path[30]) / 0.7 == pytest.approx(twist, abs=1e-3)
    assert not trace.steps[-1].reason


@LIMITS
@pytest.mark.parametrize(
    ("twist", "hard", "cause", "end"),
    [
        ((0.2, 0, 0), [], "singularity", (0.8, 0, 0)),
        ((0, 0, 0.2), [], "too few joints", (0.8 * np.cos(0.5), 0, 0)),
        (
            (-0.2, 0, 0),
            [qc.ObstacleDistance("tool", [qc.Sphere(0.05, (0.5, 0, 0))], 0.05, name="ball")],
            "ball",
            (0.6, 0, 0),
        ),
        ((-0.4, 0, 0), [], "j2", (0.8 * np.cos(1.3), 0, 0)),
    ],
)
def test_a_jog_that_stops_says_why(two_links, twist, hard, cause, end, limit):
    jog = qc.JogTask("tool", (*twist, 0, 0, 0), axes="xyz")
    trace = drive(controller_of(two_links, jog, limit, *hard), np.array([-0.5, 1.0]), 250)
    assert points(two_links, trace.q[-1:])[0] == pytest.approx(end, abs=2e-3)
    assert trace.steps[-1].reason.startswith("jog is stopped by")
    assert cause in trace.steps[-1].reason
    assert set(trace.statuses) == {"ok"}


def test_a_jog_knows_the_manipulability_of_all_joints_with_the_base(youbot):
    state = youbot.state(youbot.home)
    linear = state.jacobian("tool")[:3]
    value, _ = qc.JogTask("tool", axes="xyz").manipulability(state)
    assert value == pytest.approx(np.sqrt(np.linalg.det(linear @ linear.T)))


def test_a_jog_leaves_a_straight_elbow_promptly(two_links):
    jog = qc.JogTask("tool", (-0.1, 0, 0, 0, 0, 0), axes="xy")
    trace = drive(controller_of(two_links, jog, 5.0), np.zeros(2), 70)
    assert points(two_links, trace.q[-1:])[0, 0] < 0.775
    assert (np.diff(trace.q[:, 1]) > 0).all()
