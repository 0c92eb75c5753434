"""The driver against franky-sim, through libfranka. Only `make test-franka` collects this file."""

import multiprocessing
from importlib import resources

import numpy as np
import pylibfranka
import pytest
from franka_referee import PERIOD, shares, torque_shares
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
    for name in (
        "start_joint_position_control",
        "start_joint_velocity_control",
        "start_torque_control",
    ):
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


def test_a_spring_is_held_moved_and_pushed_within_the_fr3s_limits(pipe):
    """The model lacks the hand's 0.76 kg, which is left to the arm's own compensation of gravity."""
    robot = qc.Robot.from_file(
        resources.files("franky_sim") / "assets/fr3_clean.urdf",
        rotor_inertia=[0.195] * 4 + [0.074] * 3,
        joint_friction=0,
    )
    stiffness, shift, force, statuses = 1000.0, np.array([0, 0.1, -0.1]), [0.0, 0.0, -30.0], set()
    with FrankaDriver(ADDRESS, robot, command="torque", realtime=False) as driver:
        start = driver.read().q
        home = robot.pose("link8", start)
        spring = qc.ImpedanceTask("link8", home, stiffness=(stiffness, 30))
        hard = franka_limits(robot, "fr3", command="torque")
        controller = qc.TorqueController(
            robot, hard, [spring, qc.PostureTask(start, gain=5)], 0.001, "daqp"
        )

        def disturb(time, decision):
            statuses.add(str(decision.steps["robot"].status))
            tick, target = round(time / PERIOD), home.copy()
            target.translation += shift * (2000 <= tick < 10_000)
            spring.target = target
            if tick in (5000, 7500):
                pipe.send(force if tick == 5000 else [0.0] * 3)
            # On its way back, at speed.
            return tick >= 10_100

        ending = qc.drive(controller, driver, disturb)
    pipe.send("report")
    received = pipe.recv()
    pipe.send("motion")
    q, velocity, exerted = np.array(pipe.recv()).transpose(1, 0, 2)

    ended = [
        entry.motion_generation_finished or entry.torque_command_finished for entry in received
    ]
    received = received[: ended.index(True) + 1]
    assert len(received) > 10_100 and set(np.diff([entry.message_id for entry in received])) == {1}
    used = torque_shares([entry.tau_J_d for entry in received], exerted)
    used["speed"] = shares("fr3", q, velocity)["speed"]
    held, moved, pushed, released = (
        robot.pose("link8", q[tick]).translation - home.translation
        for tick in (1990, 4990, 7490, 9990)
    )
    errors = np.array([held, moved - shift, pushed - shift, released - shift])
    errors[2] -= np.divide(force, stiffness)
    errors = np.linalg.norm(errors, axis=1)
    figures = ", ".join(f"{name} {share:.1%}" for name, share in used.items())
    speeds = np.abs(velocity[[10_100, -1]]).max(axis=1)
    print(f"\ntorque: {len(received)} commands, {figures}, {errors * 1e3} mm off, {speeds} rad/s")
    assert not ending.fault and statuses == {"ok"}
    assert max(used.values()) < 1 and used["rate"] > 0.5
    # Friction of 1.137 N m on a lever of 0.2 m, in each of two directions, holds the spring 8 mm off.
    assert errors[0] < 1e-3 and errors.max() < 8e-3
    assert speeds[0] > 0.3 and speeds[1] < 0.01


def test_collision_thresholds_reach_the_arm(robot, pipe):
    torques, wrench = [20, 19, 18, 17, 16, 14, 12], [21, 22, 23, 24, 25, 26]
    with FrankaDriver(ADDRESS, robot, realtime=False) as driver:
        driver.set_collision_thresholds(torques, wrench)
    pipe.send("report")
    assert pipe.recv() == [(torques, wrench)]


def test_an_arm_that_does_not_answer_is_reported(robot):
    with pytest.raises(FrankaError, match=f"Cannot connect to the arm at {ADDRESS}: libfranka"):
        FrankaDriver(ADDRESS, robot, realtime=False)
