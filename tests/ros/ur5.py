"""A UR5 with the habits of real drivers, which lags and trips beyond its limits.

Its joint states come in parts and in another order, and may freeze under fresh stamps. Its wrench and its
cameras' clouds name frames that the URDF lacks, with its namespace before them if it has one. The cameras
may be covered. It has a forward and a trajectory controller.
"""

from collections import deque
from importlib import metadata
from pathlib import Path

import numpy as np
import pinocchio as pin
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3, WrenchStamped
from realsense import Camera
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_controller import TrajectoryController
from trajectory_msgs.msg import JointTrajectory
from world import BEST_EFFORT, DT, SIM_TIME, placed, pose_message, ticks_of

URDF = Path(
    metadata.distribution("example-robot-data").locate_file(
        "cmeel.prefix/share/example-robot-data/robots/ur_description/urdf/ur5_robot.urdf"
    )
)
MODEL = pin.buildModelFromUrdf(str(URDF))
NAMES = list(MODEL.names)[1:]
START = np.array([0.2, -1.3, 1.5, -1.7, -1.5, 0.3])
UPRIGHT = np.array([0.0, -1.57, 0.0, -1.57, 0.0, 0.0])
"""Where UR's mock hardware starts."""
GOAL = placed(MODEL, "tool0", START + np.array([0.7, 0.2, -0.4, 0.3, 0.3, -0.6]))
ACCELERATION, LAG = 4.0, 0.04
PARTS = [2, 1, 0], [5, 3, 4]
CYCLES = 5
"""Of the trajectory controller, in one tick."""
STAND = pin.SE3(pin.rpy.rpyToMatrix(np.pi, 0, 0), np.array([0.5, 0.0, 1.5]))
ON_THE_WRIST = pin.SE3(np.eye(3), np.array([0.0, -0.06, 0.0]))
TABLE = np.mgrid[0.4:0.8:0.01, 0.0:0.4:0.01, 0.2:0.21].reshape(3, -1).T


def write_urdf(folder):
    """Write `ur5.urdf` with paths that need no package, and return its text."""
    text = URDF.read_text().replace("package://example-robot-data", f"file://{URDF.parents[3]}")
    (folder / "ur5.urdf").write_text(text)
    return text


class Ur5:
    """Its drives, which follow one command a tick.

    Attributes:
        prefix: of its topics and frames, such as `ur/`.
        tells: whether it publishes joint states.
        frozen: whether those repeat their last values.
    """

    def __init__(
        self, world, command, order=range(6), reliability=BEST_EFFORT, start=START, prefix=""
    ):
        self.prefix = prefix
        self.world, self.command, self.order = world, command, list(order)
        self.q, self.set_point = start.copy(), start.copy()
        self.velocity, self.asked = np.zeros(6), np.zeros(6)
        self.commands, self.count, self.tells, self.frozen = deque(), 0, True, False
        self.speed_limit, self.acceleration_limit = MODEL.velocityLimit, ACCELERATION
        self.fastest, self.hardest, self._told = 0.0, 0.0, (self.q, self.velocity)
        node = world.node
        self.states = node.create_publisher(JointState, f"{prefix}joint_states", reliability)
        self.wrenches = node.create_publisher(WrenchStamped, f"{prefix}wrench", 1)
        self.stand = Camera(world, f"{prefix}stand", pads=True)
        self.wrist = Camera(world, f"{prefix}wrist", reach=0.25)
        self.controller = TrajectoryController(NAMES, start, DT / CYCLES)
        self.trajectories, self._speeds = 0, deque([self.asked] * CYCLES, CYCLES)
        node.create_subscription(
            JointTrajectory, f"{prefix}joint_trajectory", self._take_trajectory, 10
        )

    @property
    def pose(self):
        return placed(MODEL, "tool0", self.q)

    def take(self, message):
        self.commands.append(message)

    def _take_trajectory(self, message):
        self.controller.receive(message, self.world.ticks * DT)
        self.trajectories += 1

    def state(self, joints=range(6)):
        q, velocity = (values[list(joints)].tolist() for values in self._told)
        names = [NAMES[joint] for joint in joints]
        return JointState(header=self.world.header(), name=names, position=q, velocity=velocity)

    def publish(self):
        if not self.frozen:
            self._told = self.q, self.velocity
        if self.tells:
            for joints in PARTS:
                self.states.publish(self.state(joints))
            if self.world.ticks % 50 == 0:
                header = self.world.header()
                self.states.publish(JointState(header=header, name=["finger"], position=[0.01]))
        self.wrenches.publish(
            WrenchStamped(header=self.world.header(f"{self.prefix}tool0_controller"))
        )
        if self.world.ticks % 4 == 0:
            scene = np.vstack((TABLE, placed(MODEL, "wrist_2_link", self.q).translation))
            self.stand.scan(scene, STAND)
            self.wrist.scan(TABLE, self.pose * ON_THE_WRIST)
        self.world.tell_the_time()

    def _check(self, asked, a_tick_ago):
        change = np.abs(asked - a_tick_ago).max() / DT
        self.fastest = max(self.fastest, np.abs(asked / self.speed_limit).max())
        self.hardest = max(self.hardest, change / self.acceleration_limit)
        assert self.fastest <= 1 + 1e-6, "tripped on speed"
        assert self.hardest <= 1 + 1e-6, f"tripped on acceleration, from {a_tick_ago} to {asked}"

    def obey(self, values):
        command = np.empty(6)
        command[self.order] = values
        asked = command if self.command == "velocity" else (command - self.set_point) / DT
        self._check(asked, self.asked)
        self.asked, self.set_point, self.count = asked, command, self.count + 1

    def move(self):
        if self.command == "trajectory":
            for cycle in range(CYCLES):
                command = self.controller.update((self.world.ticks + cycle / CYCLES) * DT, self.q)
                self.asked = (command - self.set_point) * CYCLES / DT
                self._check(self.asked, self._speeds[0])
                self._speeds.append(self.asked)
                self.set_point = command
                self._follow(DT / CYCLES)
        else:
            self._follow(DT)
        self.world.ticks += 1

    def _follow(self, period):
        share = -np.expm1(-period / LAG)
        if self.command == "velocity":
            self.velocity = self.velocity + share * (self.asked - self.velocity)
        else:
            self.velocity = share * (self.set_point - self.q) / period
        self.q = self.q + self.velocity * period


class ServoedUr5(Ur5):
    """In lockstep with `qpcoop ros`: with its commands while there are any, else its diagnostics."""

    def __init__(
        self, world, command, *options, ros=(), topic="commands", urdf=URDF, line=None, **drives
    ):
        """`line` is a whole command line, from `qpcoop` on, in place of the usual one."""
        super().__init__(world, command, **drives)
        node, self.said, self.said_at, self.statuses = world.node, {}, 0, set()
        self.poses = node.create_publisher(PoseStamped, "target_pose", 10)
        self.joints = node.create_publisher(JointState, "target_joints", 10)
        self.twists = node.create_publisher(TwistStamped, "target_twist", 10)
        self.paths = node.create_publisher(JointTrajectory, "target_trajectory", 10)
        node.create_subscription(Float64MultiArray, topic, self.take, 10)
        node.create_subscription(DiagnosticArray, "diagnostics", self._hear, 10)
        self.topic = topic
        usual = (
            *("qpcoop", "ros", "--frame", "tool0", "--command", command),
            *("--acceleration", ACCELERATION, *(("--urdf", urdf) if urdf else ()), *options),
        )
        self.process = world.start("-m", *(line or usual), *SIM_TIME, *ros)

    def _hear(self, message):
        (status,) = message.status
        self.said = {entry.key: entry.value for entry in status.values} | {"level": status.level}
        self.said_at = ticks_of(message)
        self.statuses.add(self.said["status"])

    def connect(self):
        def nudge():
            self.world.ticks += 10
            self.publish()

        publishers = self.poses, self.joints, self.twists, self.paths, self.states
        self.world.wait(
            lambda: (
                self.said.get("reason") == "waiting for a target"
                and self.said_at == self.world.ticks
                and all(publisher.get_subscription_count() for publisher in publishers)
                and self.world.node.count_publishers(self.topic)
            ),
            nudge,
        )
        return self

    def _idle(self):
        return self.said_at == self.world.ticks and self.said["status"] in ("waiting", "stopped")

    def run(self, seconds, each_tick=lambda: None):
        end = self.world.ticks + round(seconds / DT)
        while self.world.ticks < end:
            # A node that sends no commands is heard from every tenth tick.
            for _ in range(10 if self._idle() else 1):
                self.move()
            each_tick()
            self.publish()
            self.world.wait(lambda: self.commands or self._idle(), self.publish)
            if self.commands:
                self.obey(self.commands.popleft().data)
            else:
                assert np.abs(self.asked).max() < 1e-9, "the commands ceased while it moved"

    def run_until(self, done):
        """For what takes some ticks more if a message is slow."""
        end = self.world.ticks + 2000
        while not done():
            assert self.world.ticks < end, self.said
            self.run(DT)

    def aim(self, pose, frame="", age=0.0):
        self.send(PoseStamped(header=self.world.header(frame, age), pose=pose_message(pose)))

    def send(self, target):
        kinds = {JointState: self.joints, PoseStamped: self.poses, JointTrajectory: self.paths}
        publisher = kinds[type(target)]
        publisher.publish(target)
        assert publisher.wait_for_all_acked()

    def jog(self, x, y, z, frame=""):
        twist = Twist(linear=Vector3(x=x, y=y, z=z))
        self.twists.publish(TwistStamped(header=self.world.header(frame), twist=twist))

    def error(self, goal=GOAL):
        turn = pin.log3(self.pose.rotation.T @ goal.rotation)
        return np.linalg.norm(self.pose.translation - goal.translation), np.linalg.norm(turn)
