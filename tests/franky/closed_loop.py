"""The driver against franky-sim, through libfranka. Only `make test-franka` collects this file."""

import multiprocessing
from importlib import resources

import numpy as np
import pylibfranka
import pytest
from franka_referee import PERIOD, shares
from franky.simulator import ADDRESS, Stepped, require_isolation, serve

import qpcoop as qc
from qpcoop.drivers.franka import FrankaDriver, FrankaError, franka_limits

# Each is held until the time beside it. The third is out of reach, and the fourth is left early.
TARGETS = [
    (2.0, (0.5, 0.3, 0.4)),
    (4.0, (0.4, -0.4, 0.6)),
    (5.5, (1.2, 0.3, 0.7)),
    (5.8, (0.3, -0.4, 0.4)),
    (8.0, (0.3, 0.4, 0.6)),
    (10.0, (0.5, 0.0, 0.4)),
]
REACHED = [0, 1, 4, 5]


@pytest.fixture(scope="module")
def robot():
    require_isolation()
    return qc.Robot.from_file(resources.files("franky_sim") / "assets/fr3_clean.urdf")


@pytest.fixture
def pipe(monkeypatch):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    for name in "start_joint_position_control", "start_joint_velocity_control":
        start = getattr(pylibfranka.Robot, name)
        monkeypatch.setattr(
            pylibfranka.Robot, name, lambda *given, start=start: Stepped(start(*given), ours)
        )
    try:
        assert ours.recv() == "ready"
        yield ours
    finally:
        process.kill()
        process.join()


@pytest.mark.parametrize("command", ["velocity", "position"])
def test_jumping_targets_are_followed_within_the_fr3s_limits(robot, pipe, command):
    statuses, errors = set(), {}
    with FrankaDriver(ADDRESS, robot, command=command, realtime=False) as driver:
        start = driver.read().q
        reach = qc.PositionTask("link8", TARGETS[0][1], gain=8)
        levels = [reach, qc.PostureTask(start)]
        controller = qc.Controller(
            robot, franka_limits(robot, "fr3"), levels, 0.01, "daqp", command=command
        )

        def jump(time, decision):
            statuses.add(str(decision.steps["robot"].status))
            if time >= TARGETS[-1][0]:
                return True
            index = next(i for i, (until, _) in enumerate(TARGETS) if time < until)
            reach.target = target = TARGETS[index][1]
            position = robot.pose("link8", driver.read().q).translation
            errors[index] = np.linalg.norm(position - target)

        ending = qc.drive(controller, driver, jump)
    pipe.send("report")
    received = pipe.recv()

    count = [entry.motion_generation_finished for entry in received].index(True) + 1
    received = received[:count]
    # A command carries the time of the state that it answers, in ms.
    assert count > 10_000 and set(np.diff([entry.message_id for entry in received])) == {1}
    if command == "position":
        q = np.array([entry.q_c for entry in received])
        velocity = np.diff(q, axis=0, prepend=q[:1]) / PERIOD
        assert q[0] == pytest.approx(start, abs=1e-3)
        used = shares("fr3", q, velocity)
    else:
        velocity = np.array([entry.dq_c for entry in received])
        used = shares("fr3", start + velocity.cumsum(axis=0) * PERIOD, velocity)
    worst = max(errors[index] for index in REACHED)
    figures = ", ".join(f"{name} {share:.1%}" for name, share in used.items())
    print(f"\n{command}: {count} commands, {figures}, {worst * 1e3:.2f} mm from a target")
    assert not ending.fault and statuses == {"ok"}
    assert max(used.values()) < 1
    assert used["speed"] > 0.5 and used["acceleration"] > 0.5
    assert worst < 2e-3
    assert not velocity[-1].any()


def test_collision_thresholds_reach_the_arm(robot, pipe):
    torques, wrench = [20, 19, 18, 17, 16, 14, 12], [21, 22, 23, 24, 25, 26]
    with FrankaDriver(ADDRESS, robot, realtime=False) as driver:
        driver.set_collision_thresholds(torques, wrench)
    pipe.send("report")
    assert pipe.recv() == [(torques, wrench)]


def test_an_arm_that_does_not_answer_is_reported(robot):
    with pytest.raises(FrankaError, match=f"Cannot connect to the arm at {ADDRESS}: libfranka"):
        FrankaDriver(ADDRESS, robot, realtime=False)
