"""Efforts through `RosDriver`, to an arm that does or does not add gravity."""

import fake_arm
import numpy as np
import pytest
from fake_arm import GOAL, FakeArm
from fake_ros import Graph

import qpcoop as qc

ORDER = ["elbow", "pan", "lift"]


def run(adds_gravity, seconds, silent_after=np.inf):
    robot, graph = fake_arm.robot(), Graph()
    arm = FakeArm(gravcomp=int(adds_gravity), excess=1.0)
    driver = graph.driver(robot, "torque", adds_gravity=adds_gravity, joints=ORDER)

    def tick():
        arm.sent = [np.roll(message.data, -1) for message in graph.sent["commands"][-1:]]
        arm.run(0.01)
        if arm.data.time < silent_after:
            graph.joints(dict(zip(robot.joint_names, arm.read().q, strict=True)))

    graph.on_tick = tick
    controller = fake_arm.controller(robot, dt=0.01)
    ending = qc.drive(controller, driver, lambda time, _: time > seconds)
    tick()
    return arm, ending


@pytest.mark.parametrize("adds_gravity", [False, True])
def test_it_arrives_and_is_left_with_gravity_once(adds_gravity):
    arm, ending = run(adds_gravity, 2.0)
    assert not ending.fault and arm.data.qpos == pytest.approx(GOAL, abs=0.005)
    assert arm.sent[-1] == pytest.approx(arm.weight() * (not adds_gravity), abs=0.2)


@pytest.mark.parametrize("adds_gravity", [False, True])
def test_it_is_braked_when_the_states_cease(adds_gravity):
    arm, ending = run(adds_gravity, 2.0, silent_after=0.4)
    assert "stale" in ending.reason and max(arm.speeds) > 1.5 and arm.speeds[-1] < 0.15


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("torque", {}, "adds_gravity=True"),
        ("torque", {"adds_gravity": "no"}, "adds_gravity=True"),
        ("velocity", {"adds_gravity": True}, "is for command='torque'"),
        ("torque", {"adds_gravity": True, "trajectory": 0.03}, "set-points"),
    ],
)
def test_what_is_unclear_is_refused(command, options, cause):
    with pytest.raises(qc.InvalidInputError, match=cause):
        Graph().driver(fake_arm.robot(), command, **options)


def test_a_wheeled_base_takes_no_torques():
    with pytest.raises(qc.InvalidInputError, match="cmd_vel"):
        Graph().driver(qc.Robot.load("youbot"), "torque", adds_gravity=False)
