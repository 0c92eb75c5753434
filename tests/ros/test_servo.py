"""`qpcoop ros` against a simulated UR5."""

import signal

import manual
import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory
from ur5 import GOAL, MODEL, NAMES, START, UPRIGHT, ServoedUr5, write_urdf
from world import HUNG, placed, pose_message

either_command = pytest.mark.parametrize("command", ["position", "velocity"])


def test_the_quick_start_moves_an_upright_arm_and_frozen_states_keep_it_stopped(world):
    write_urdf(world.folder)
    (line,) = manual.commands("qpcoop ros")
    topic = "/forward_position_controller/commands"
    robot = ServoedUr5(world, "position", line=line, topic=topic, start=UPRIGHT).connect()
    robot.speed_limit, robot.acceleration_limit = 0.1 * MODEL.velocityLimit, 2.0
    above = robot.pose
    above.translation[2] += 0.02
    robot.aim(above)
    robot.run(1.5)
    assert "held back by a singularity" in robot.said["reason"]

    robot.send(manual.published("/target_joints", JointState))
    robot.run(7.0)
    assert (robot.q[[2, 4]], robot.said["reason"]) == (pytest.approx((1.2, -1.2), abs=1e-3), "")
    bent = robot.pose
    robot.send(manual.published("/target_pose", PoseStamped))
    robot.run(3.0)
    assert bent.actInv(robot.pose).translation == pytest.approx((0, 0, -0.02), abs=1e-4)

    def stream():
        if world.ticks % 5 == 0 or robot.said["status"] == "stopped":
            robot.twists.publish(manual.published("/target_twist", TwistStamped))

    def rise(seconds, each_tick=stream):
        before = robot.pose.translation
        robot.run(seconds, each_tick)
        return robot.pose.translation - before

    assert rise(1.0) == pytest.approx((0, 0, 0.02), abs=0.003)
    robot.frozen = True
    blind = np.linalg.norm(rise(7.0))
    print(f"{1e3 * blind:.1f} mm in 7 s of frozen states")
    assert blind < 0.02
    assert "waiting for the joint positions to change" in robot.said["reason"]
    robot.frozen, count = False, robot.count
    robot.run(2.0, stream)
    assert robot.count == count
    assert "waiting for the operator to let go" in robot.said["reason"]
    robot.run(1.0)
    assert rise(1.0)[2] > 0.01


@either_command
def test_it_reaches_a_pose_and_ramps_to_rest_when_the_states_stop(world, command):
    order = [5, 0, 3, 1, 2, 4]
    robot = ServoedUr5(world, command, "--joints", *(NAMES[i] for i in order), order=order)
    robot.connect().run(1.0)
    assert robot.count == 0

    robot.aim(GOAL)
    robot.run(4.0)
    print(f"{command}: {robot.error()} m and rad off, {robot.hardest:.6f} of the acceleration")
    assert max(robot.error()) < 1e-3
    assert robot.statuses == {"waiting", "ok"}
    assert float(robot.said["position error"]) == pytest.approx(robot.error()[0], abs=1e-5)
    assert float(robot.said["tick time"]) > 0

    home = placed(MODEL, "tool0", START)
    robot.aim(home)
    robot.run(0.2)
    robot.tells = False
    robot.run(0.2)
    assert np.abs(robot.asked).max() > 0.5
    robot.run(1.5)
    assert (robot.said["status"], robot.said["level"]) == ("stopped", b"\x02")
    assert "stale" in robot.said["reason"]

    count, rest = robot.count, robot.q
    robot.aim(home)
    robot.run(0.5)
    robot.tells = True
    robot.run(1.0)
    assert robot.count == count
    assert robot.q == pytest.approx(rest, abs=1e-6)
    assert robot.error(home)[0] > 0.02

    robot.aim(home)
    robot.run(3.0)
    assert max(robot.error(home)) < 1e-3


@either_command
def test_a_twist_keeps_its_line_and_lapses(world, command):
    robot = ServoedUr5(world, command, reliability=10).connect()
    for frame in "", "tool0", "base":
        start = robot.pose
        axis = placed(MODEL, frame or "world", robot.q).rotation[:, 1]
        robot.run(1.0, lambda frame=frame: robot.jog(0.0, 0.05, 0.0, frame))
        robot.run(1.0)
        way = robot.pose.translation - start.translation
        assert np.abs(robot.asked).max() < 1e-3
        assert 0.05 < way @ axis < 0.05 * 1.3
        assert np.linalg.norm(way - axis * (way @ axis)) < 1e-3


def test_it_follows_the_manuals_trajectory_and_an_empty_one_stops_it(world):
    robot = ServoedUr5(world, "position", "--smoothing", 0.1).connect()
    path = manual.published("/target_trajectory", JointTrajectory)
    joints, end = [NAMES.index(name) for name in path.joint_names], START.copy()
    end[joints] = path.points[-1].positions
    robot.send(JointTrajectory(joint_names=["nose"], points=path.points))
    robot.send(path)
    robot.run_until(lambda: float(robot.said.get("progress", 0)) > 0.2)
    assert robot.said["dropped target_trajectory: unknown joint"] == "1"
    assert np.abs(robot.asked).max() > 0.1

    robot.send(JointTrajectory())
    robot.run_until(lambda: robot.said["status"] == "stopped")
    count = robot.count
    robot.run(1.0)
    assert (robot.count, robot.said["level"]) == (count, b"\x01")
    assert np.abs(robot.q - end).max() > 0.1

    robot.send(path)
    robot.run_until(lambda: robot.said.get("progress") == "1.000")
    robot.run(0.3)
    print(f"{1e3 * np.abs(robot.q - end).max():.3f} mrad off")
    assert robot.q == pytest.approx(end, abs=1e-3)


def test_bad_messages_are_reported_and_move_nothing(world):
    robot = ServoedUr5(world, "position").connect()
    robot.aim(GOAL, "nose")
    robot.aim(GOAL, age=5.0)
    for spoilt, value in ("position", np.nan), ("orientation", 0.0):
        target = PoseStamped(header=world.header(), pose=pose_message(GOAL))
        for axis in getattr(target.pose, spoilt).get_fields_and_field_types():
            setattr(getattr(target.pose, spoilt), axis, value)
        robot.send(target)
    robot.jog(np.inf, 0.0, 0.0)
    robot.run(0.5)
    assert robot.count == 0
    assert robot.said["level"] == b"\x01"
    assert "no frame 'nose'" in world.output

    def spoil():
        nan, short, zeros = robot.state(), robot.state(), robot.state()
        nan.position[2], short.position, zeros.position = np.nan, [0.0], [0.0] * 6
        robot.states.publish((nan, short, zeros)[world.ticks % 3])

    robot.aim(robot.pose)
    robot.run(0.1)
    robot.tells = False
    robot.run(0.2, spoil)
    robot.tells = True
    robot.run(0.3)
    assert robot.count > 0
    assert robot.q == pytest.approx(START, abs=1e-6)
    assert {key.removeprefix("dropped ") for key in robot.said if "dropped" in key} >= {
        "target_pose: unknown frame",
        "target_pose: old stamp",
        "target_pose: not finite",
        "target_pose: bad quaternion",
        "target_twist: not finite",
        "joint_states: not finite",
        "joint_states: malformed",
        "joint_states: jump",
    }


def test_a_published_robot_obeys_the_manuals_controller_on_a_remapped_topic(world):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    text = write_urdf(world.folder)
    world.node.create_publisher(String, "robot_description", latched).publish(String(data=text))
    file = world.folder / "my_controller.py"
    file.write_text(manual.block("python"))
    robot = ServoedUr5(
        *(world, "velocity", "--controller", file, "--speed-scale", 0.1, "--lag", 0.04),
        ros=("-r", "commands:=/arm/commands"),
        topic="/arm/commands",
        urdf=None,
    ).connect()
    robot.speed_limit = 0.1 * MODEL.velocityLimit
    below = robot.pose
    below.translation[2] = 0.0
    robot.aim(placed(MODEL, "base", START).actInv(below), "base")
    robot.run(6.0)
    assert robot.fastest > 0.99
    assert robot.said["reason"].startswith("the target is held back by height_limit")
    assert robot.pose.translation == pytest.approx((*below.translation[:2], 0.1), abs=1e-3)


def test_sigterm_ramps_to_rest_although_the_clock_stands(world):
    robot = ServoedUr5(world, "velocity").connect()
    robot.aim(GOAL)
    robot.run(0.3)
    assert np.abs(robot.asked).max() > 0.5
    robot.process.send_signal(signal.SIGTERM)
    world.wait(lambda: robot.commands and not any(robot.commands[-1].data))
    assert len(robot.commands) > 1
    assert robot.process.wait(HUNG) == 130


def test_it_runs_on_the_computers_clock(world):
    """All is unstamped and the time-out is long, so that no load can change the outcome."""
    robot = ServoedUr5(world, "velocity", "--timeout", 100, ros=("-p", "use_sim_time:=false"))
    state = robot.state()
    state.header.stamp.sec = state.header.stamp.nanosec = 0

    def publish():
        robot.states.publish(state)
        robot.poses.publish(PoseStamped(pose=pose_message(GOAL)))

    world.wait(lambda: len(robot.commands) > 20, publish)
    robot.process.send_signal(signal.SIGINT)
    world.wait(lambda: not any(robot.commands[-1].data))
    assert robot.process.wait(HUNG) == 130
    assert max(message.data[0] for message in robot.commands) > 0


def test_bad_ros_arguments_are_named(world):
    process = world.start("-m", "qpcoop", "ros", "--frame", "a", "--ros-args", "--nonsense")
    assert process.wait(HUNG) == 2
    assert "--nonsense" in world.output
