"""Two `qpcoop agent` processes carry the bar of `youbot-obstacle` through ROS."""

from pathlib import Path

import manual
import numpy as np
import pinocchio as pin
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from world import DT, SIM_TIME, placed, pose_message, ticks_of

MODEL = pin.buildModelFromUrdf(str(Path(__file__).parents[2] / "robots/youbot/youbot.urdf"))
HOME = [2.9671, 1.6345, -1.9482, 2.2598, 2.9234]
LAG, ACCELERATION = 0.04, 2.0
BASE_SPEED = np.array([0.8, 0.8, 1.5])
"""Along x and y of the world and about z, as qpcoop's model of the youBot has it."""


class Youbot:
    """It lags, trips beyond its limits, and tells of its joints in parts and of its base at 50 Hz.

    Its odometry starts at zero wherever it stands, and has its namespace before the frames' names.
    """

    def __init__(self, world, name, x, yaw):
        self.world, self.q, self.odometry = world, np.array(HOME), pin.SE3.Identity()
        self.origin = pin.SE3(pin.rpy.rpyToMatrix(0, 0, yaw), np.array([x, 0.0, 0.0]))
        self.name, self.rates, self.twist = name, np.zeros(5), TwistStamped()
        self.velocity, self.last_twist, self.can_trip = np.zeros(8), np.zeros(3), False
        node = world.node
        self.states = node.create_publisher(JointState, f"/{name}/joint_states", 10)
        self.odom = node.create_publisher(Odometry, f"/{name}/odom", 10)
        node.create_subscription(Float64MultiArray, f"/{name}/commands", self._take_rates, 10)
        node.create_subscription(TwistStamped, f"/{name}/cmd_vel", self._take_twist, 10)

    def _take_rates(self, message):
        rates = np.array(message.data)
        self._check(rates, self.rates, MODEL.velocityLimit, ACCELERATION)
        self.rates = rates

    def _take_twist(self, message):
        linear, angular = message.twist.linear, message.twist.angular
        twist = np.array([linear.x, linear.y, angular.z])
        # The scene limits the world's axes, and a base that is turned has up to both along one of its own.
        self._check(twist, self.last_twist, BASE_SPEED, np.sqrt([2, 2, 1]) * ACCELERATION)
        self.twist, self.last_twist = message, twist

    def _check(self, asked, before, speed, acceleration):
        if self.can_trip:
            assert (np.abs(asked) <= speed + 1e-6).all(), "tripped on speed"
            assert (np.abs(asked - before) <= acceleration * DT + 1e-6).all(), "tripped"

    @property
    def base(self):
        return self.origin * self.odometry

    @property
    def hand(self):
        return self.base * placed(MODEL, "tool", self.q)

    def publish(self):
        header, names = self.world.header(), list(MODEL.names)[1:]
        for part in [4, 3], [2, 0, 1]:
            fields = {"name": [names[joint] for joint in part], "position": self.q[part].tolist()}
            self.states.publish(JointState(header=header, **fields))
        if self.world.ticks % 2 == 0:
            odometry = Odometry(header=self.world.header(f"{self.name}/odom"))
            odometry.child_frame_id = f"{self.name}/base_footprint"
            odometry.pose.pose, twist = pose_message(self.odometry), odometry.twist.twist
            twist.linear.x, twist.linear.y, twist.angular.z = self.velocity[:3].tolist()
            self.odom.publish(odometry)

    def move(self):
        asked = np.append(self.last_twist, self.rates)
        self.velocity = self.velocity - np.expm1(-DT / LAG) * (asked - self.velocity)
        forward, sideways, turn = self.velocity[:3]
        self.odometry *= pin.exp6(np.array([forward, sideways, 0, 0, 0, turn]) * DT)
        self.q = self.q + self.velocity[3:] * DT


def test_two_agents_carry_the_bar_past_the_obstacle(world, monkeypatch):
    monkeypatch.setenv("QPCOOP_KEY", "sixteen bytes or more")
    robots = [Youbot(world, "a", 0, 0), Youbot(world, "b", 1.724, np.pi)]
    for line in manual.commands("qpcoop agent"):
        world.start("-m", *line, *SIM_TIME)
    middle = sum(robot.hand.translation for robot in robots) / 2
    grasps = [robot.hand.actInv(middle) for robot in robots]

    def publish():
        for robot in robots:
            robot.publish()
        world.tell_the_time()

    def advance():
        world.ticks += 1
        publish()

    def answered():
        return all(ticks_of(robot.twist) == world.ticks for robot in robots)

    world.wait(lambda: all(robot.odom.get_subscription_count() for robot in robots))
    world.wait(answered, advance)
    gap, clearance = 0.0, np.inf
    for _ in range(2500):
        for robot in robots:
            robot.can_trip = True
            robot.move()
        advance()
        world.wait(answered, publish)
        first, second = (robot.hand.act(grasp) for robot, grasp in zip(robots, grasps, strict=True))
        gap = max(gap, np.linalg.norm(first - second))
        clearance = min(clearance, np.linalg.norm(robots[1].base.translation[:2] - (1.8, 1.5)))
    error = np.linalg.norm((first + second) / 2 - middle - (0, 3, 0))
    print(f"gap {gap:.5f} m, {error:.5f} m from the goal, {clearance:.4f} m from the obstacle")
    assert "stopped" not in world.output
    assert gap <= 0.010
    assert error < 0.01
    assert clearance > 0.15 + 0.4 - 0.002
