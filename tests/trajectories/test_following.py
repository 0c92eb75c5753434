"""Robots that follow targets in time, with lag and noise."""

import itertools

import numpy as np
import pytest
from rigid_load import BOX, TEAMS, World, carry

import qpcoop as qc

DT, ROBOT, PR2 = 0.01, qc.Robot.load("youbot"), qc.Robot.load("pr2")
START = ROBOT.pose("tool", ROBOT.home).copy()
HANDS = "l_gripper_tool_frame", "r_gripper_tool_frame"
CORNERS = np.array([(0, 0, 0), (0.1, 0, 0), (0.1, 0.15, 0), (0, 0.15, -0.05)])


def moved(shift, start=START, yaw=0.0):
    return qc.pose(shift) * start * qc.pose((0, 0, 0), (0, 0, yaw))


def play(controller, seconds, frame="tool", each=None, lag=0.0, noise=0.0):
    """Return the frame's poses, the velocities and the steps."""
    robot, random = controller.robot, np.random.default_rng(0)
    q, velocity, log = robot.home, np.zeros(robot.nv), []
    for time in DT * np.arange(round(seconds / DT)):
        if each:
            each(time)
        step = controller.step(robot.integrate(q, random.normal(0, noise, robot.nv), 1.0), velocity)
        log.append((robot.pose(frame, q).copy(), step.velocity, step))
        before, velocity = velocity, velocity + (step.velocity - velocity) * DT / (DT + lag)
        mean = (before + velocity) / 2 if hasattr(step, "acceleration") else velocity
        q = robot.integrate(q, mean, DT)
    poses, velocities, steps = zip(*log, strict=True)
    return poses, np.array(velocities), steps


def places(poses, start=START):
    return np.array([pose.translation - start.translation for pose in poses])


def off_the_legs(points):
    nearest = [
        a + np.outer(np.clip((points - a) @ (b - a) / ((b - a) @ (b - a)), 0, 1), b - a)
        for a, b in itertools.pairwise(CORNERS)
    ]
    return np.linalg.norm(nearest - points, axis=2).min(axis=0).max()


def limits(acceleration=2.0, **options):
    return [qc.JointLimits(), qc.AccelerationLimit(acceleration, **options)]


def lone(task, hard=None, **options):
    return qc.Controller(ROBOT, limits() if hard is None else hard, [task], DT, "daqp", **options)


def two_arms(kind):
    return lambda task: kind(PR2, HANDS, limits(), [task], dt=DT, solver="daqp", lag=0.03)


KINDS = {
    "velocity": (lambda task: lone(task, lag=0.03), 0.03),
    "jerk": (lambda task: lone(task, limits(jerk=40.0)), 0.0),
    "slow joints": (lambda task: lone(task, [qc.JointLimits(speed_scale=0.1)]), 0.0),
    "acceleration": (
        lambda task: qc.AccelerationController(ROBOT, [], [task], DT, "daqp", max_acceleration=2.0),
        0.0,
    ),
    "chain": (two_arms(qc.VirtualChainController), 0.03),
    "master-slave": (two_arms(qc.MasterSlaveController), 0.03),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_that_is_too_fast_keeps_its_shape(kind):
    (make, lag), has_two = KINDS[kind], kind in ("chain", "master-slave")
    frame = HANDS[0] if has_two else "tool"
    start = PR2.pose(frame, PR2.home).copy() if has_two else START
    path = qc.Trajectory.through([moved(shift, start) for shift in CORNERS], 2.0, 20.0)
    poses, _, steps = play(make(qc.PoseTask(frame, path)), 8, frame, lag=lag, noise=1e-5)
    points = places(poses, start)
    assert off_the_legs(points) < 3e-3
    assert max(np.linalg.norm(points - corner, axis=1).min() for corner in CORNERS) < 4e-3
    progress = [step.progress for step in steps]
    assert (progress[0], progress[-1]) == (0, 1)
    assert (np.diff(progress[30:]) >= 0).all()
    assert {step.status for step in steps} == {"ok"}


class Height(qc.Task):
    """A user's task, whose target is a bound."""

    def __init__(self, target):
        super().__init__()
        self.target, self.progress = target, "mine"

    def measure(self, state):
        return qc.Quantity(
            state.position("tool")[2], state.jacobian("tool")[2], self.target, self.target
        )


def wave(time):
    return (1 - np.cos(np.pi * time)) / 2


LOOKS = START.translation + START.rotation[:, 2]
TASKS = {
    "pose": (lambda target: qc.PoseTask("tool", target), lambda s: moved((0.1 * s, 0, 0), yaw=s)),
    "part of a pose": (
        lambda target: qc.PoseTask("tool", target, axes="y rz"),
        lambda s: moved((0, s / 5, 0)),
    ),
    "position": (lambda target: qc.PositionTask("tool", target), lambda s: moved((0, s / 5, 0))),
    "attitude": (
        lambda target: qc.AttitudeTask("tool", target),
        lambda s: moved((0, 0, 0), yaw=s).rotation,
    ),
    "posture": (qc.PostureTask, lambda s: ROBOT.home + 0.4 * s),
    "look at": (
        lambda target: qc.LookAtTask("tool", "z", target),
        lambda s: LOOKS + np.array([0, s / 2, 0]),
    ),
    "a user's": (Height, lambda s: START.translation[2] - 0.1 * s),
}


@pytest.mark.parametrize("kind", ["velocity", "acceleration"])
@pytest.mark.parametrize("name", TASKS)
def test_any_task_is_fed_forward(name, kind):
    make, value = TASKS[name]
    times = np.linspace(0, 2, 21)
    task = make(qc.Trajectory(times, [value(wave(time / 2)) for time in times]))
    _, velocities, steps = play(KINDS[kind][0](task), 2.2, lag=KINDS[kind][1])
    # Feedback alone, at the default gains, would trail by 15 mm or more.
    assert max(np.abs(step.tasks[task].error).max() for step in steps) < 1.5e-3
    assert np.abs(velocities).max() > 0.05


def test_a_new_trajectory_takes_over_without_a_jolt():
    task = qc.PoseTask("tool", qc.Trajectory([0, 2], [START, moved((0.3, 0, 0))]))
    second = qc.Trajectory([0, 1], [moved((0.1, 0.1, 0)), moved((0, 0.2, 0))])

    def switch(time):
        if round(time / DT) == 100:
            task.target = second
            assert (task.progress, task.trajectory) == (0, second)

    poses, velocities, _ = play(lone(task, [qc.JointLimits()]), 3, each=switch)
    assert np.abs(np.diff(places(poses), 2, axis=0)).max() / DT**2 < 3
    assert places(poses)[-1] == pytest.approx((0, 0.2, 0), abs=1e-4)
    assert np.abs(velocities[-1]).max() < 1e-3


def test_a_plain_target_ends_the_feed_forward():
    task = qc.PoseTask("tool", qc.Trajectory([0, 2], [START, moved((0.3, 0, 0))]))
    poses, _, steps = play(
        lone(task), 4, each=lambda time: time < 1 or setattr(task, "target", START)
    )
    assert places(poses)[-1] == pytest.approx(0, abs=1e-4)
    assert (task.rate, task.trajectory, steps[-1].progress) == (None, None, None)


def test_a_path_waits_for_its_robot_at_the_start_and_at_a_barrier():
    path = qc.Trajectory.through([moved(shift) for shift in CORNERS[1:]], 0.1, 1.0)
    wall = qc.HalfSpaceLimit("tool", "y", upper=START.translation[1] + 0.05)
    controller = lone(qc.PoseTask("tool", path), [*limits(), wall])
    poses, _, steps = play(controller, 8, each=lambda time: time < 4 or setattr(wall, "upper", 9.0))
    assert 0.15 < steps[390].progress < 0.25
    assert "waits" in steps[390].reason
    assert steps[390].progress == pytest.approx(steps[399].progress, abs=1e-4)
    assert off_the_legs(places(poses)) < 3e-3
    assert steps[-1].progress == 1
    controller.reset()
    assert controller.step(ROBOT.home).progress == 0


@pytest.mark.parametrize("jitter", [0.0, 0.01])
def test_slow_targets_are_smoothed(jitter):
    random, ripples = np.random.default_rng(0), []
    arrivals = np.arange(60) / 15 + random.uniform(0, jitter, 60)
    for smoothing in 0.0, 1 / 15:
        task = qc.PoseTask("tool", START, gain=20, smoothing=smoothing)

        def stream(time, task=task):
            count = np.searchsorted(arrivals, time)
            task.target = moved((0, 0.1 * count / 15, 0), yaw=0.3 * count / 15)

        poses, _, _ = play(lone(task, [qc.JointLimits()]), 3, each=stream)
        ripples.append(np.ptp(np.diff(places(poses)[100:, 1])) / DT / 0.1)
    assert ripples[1] < 0.3 < 0.8 < ripples[0]
    assert places(poses)[-1, 1] == pytest.approx(0.3, abs=0.1 * 2 / 15)


def test_a_mission_waits_for_the_end():
    task = qc.PoseTask("tool", qc.Trajectory.through([START, moved((0.2, 0, 0))], 0.1, 1.0))
    mission = qc.Mission({"go": qc.Action(lone(task), until=lambda now: task.progress == 1)})
    q, ticks = ROBOT.home, 0
    while not mission.finished and ticks < 400:
        q, ticks = q + DT * mission.step(q).velocity, ticks + 1
    assert ticks * DT == pytest.approx(2.1, abs=0.1)


@pytest.mark.parametrize("kind", TEAMS)
def test_a_team_follows_a_path(kind):
    path = qc.Trajectory.through([moved(shift, BOX) for shift in CORNERS], 0.1, 0.5, blend=0.005)
    crew, log = carry(kind, World(), 9, path)
    assert crew.fault is None
    assert crew.team.reference.progress == 1
    assert off_the_legs(log["position"] - BOX.translation) < 0.01
    assert log["position"][-1] == pytest.approx(BOX.translation + CORNERS[-1], abs=2e-3)
    assert log["force"].max() < 10


def test_a_target_that_was_never_reached_is_not_started_from():
    task = qc.PoseTask("tool", moved((0, 0.4, 0)))
    task.target = qc.Trajectory.through([START, moved((0.1, 0, 0))], 0.05, 1.0)
    controller = lone(task, [qc.JointLimits()])
    for _ in range(2):
        poses, _, _ = play(controller, 1.5)
        assert np.abs(places(poses)[:, 1]).max() < 1e-4
        assert np.linalg.norm(np.diff(places(poses), axis=0), axis=1).max() < 0.051 * DT
        controller.reset()


def test_time_stands_still_while_a_dead_sensor_holds_the_robot():
    task = qc.PoseTask("tool", qc.Trajectory([0, 3], [START, moved((0.15, 0, 0))]))
    controller, q, speeds = (
        lone(task, [qc.JointLimits(), qc.ForceLimit("tool", 50)]),
        ROBOT.home,
        [],
    )
    for tick in range(550):
        velocity = controller.step(
            q, wrenches={} if 100 < tick < 300 else {"tool": np.zeros(6)}
        ).velocity
        speeds.append(np.linalg.norm(ROBOT.state(q).jacobian("tool")[:3] @ velocity))
        q = q + velocity * DT
    assert max(speeds) < 0.08
    assert task.progress == 1


def test_a_continuous_joint_turns_at_its_speed():
    joint = "l_wrist_roll_joint"
    ends = [PR2.configuration({joint: angle}) for angle in (0.0, 3.0, 5.0)]
    task = qc.PostureTask(qc.Trajectory.through(ends, speed=1.0, acceleration=5.0), gain=5)
    controller, q, speeds = qc.Controller(PR2, [], [task], DT, "daqp"), ends[0], []
    column = PR2.model.joints[PR2.model.getJointId(joint)].idx_v
    for _ in range(560):
        speeds.append((velocity := controller.step(q).velocity)[column])
        q = PR2.integrate(q, velocity, DT)
    assert speeds[30:480] == pytest.approx([1.0] * 450, abs=1e-3)
    assert q == pytest.approx(ends[-1], abs=1e-4)


@pytest.mark.parametrize("options", [{"passive": "arm_joint_5"}, {}])
def test_rows_that_need_not_be_met_hold_no_path_up(options):
    ends = [ROBOT.home + shift + 0.2 * bool(options) * np.eye(8)[7] for shift in (0.0, 0.1)]
    task = qc.PostureTask(
        qc.Trajectory.through(ends, 0.5, 2.0), gain=5, margin=0.01 * (not options)
    )
    assert play(lone(task, **options), 2)[2][-1].progress == 1


def test_inverse_kinematics_goes_by_the_latest_smoothed_target():
    task = qc.PositionTask("tool", START, smoothing=0.1)
    controller = lone(task)
    controller.step(ROBOT.home)
    task.target = moved((0.2, 0, 0))
    assert ROBOT.pose("tool", qc.solve_ik(controller).q).translation[0] == pytest.approx(
        START.translation[0] + 0.2, abs=1e-3
    )


def test_a_rate_that_comes_with_a_plain_target_is_kept():
    task = qc.PositionTask("tool", qc.Trajectory([0, 1], [START, moved((0.1, 0, 0))]))
    controller = lone(task)
    controller.step(ROBOT.home)
    task.target, task.rate = START, (0, 0.1, 0)
    controller.step(ROBOT.home)
    assert task.rate.tolist() == [0, 0.1, 0]
