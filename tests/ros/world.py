"""A ROS graph whose clock moves only when the processes under test have answered."""

import subprocess
import sys
import time

import numpy as np
import pinocchio as pin
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.experimental import EventsExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

DT = 0.01
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
SIM_TIME = "--ros-args", "-p", "use_sim_time:=true"
HUNG = 120
"""In s of real time. Only a test that would never end gets there."""


def pose_message(pose):
    x, y, z, qx, qy, qz, qw = pin.SE3ToXYZQUAT(pose).tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))


def placed(model, frame, q):
    data = model.createData()
    pin.framesForwardKinematics(model, data, np.asarray(q))
    return data.oMf[model.getFrameId(frame, pin.BODY)].copy()


def ticks_of(message):
    return round((message.header.stamp.sec + message.header.stamp.nanosec / 1e9) / DT)


class World:
    def __init__(self, folder):
        self.folder, self.context, self.processes = folder, rclpy.Context(), []
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("world", context=self.context)
        self.executor = EventsExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.clock, self.ticks = self.node.create_publisher(Clock, "/clock", 10), 100_000

    def start(self, *arguments):
        with (self.folder / "output").open("a") as output:
            command = [sys.executable, *map(str, arguments)]
            process = subprocess.Popen(command, stdout=output, stderr=output, cwd=self.folder)
        self.processes.append(process)
        return process

    @property
    def output(self):
        return (self.folder / "output").read_text()

    def header(self, frame="", age=0.0):
        sec, nanosec = divmod(round((self.ticks * DT - age) * 1e3) * 10**6, 10**9)
        return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)

    def tell_the_time(self):
        self.clock.publish(Clock(clock=self.header().stamp))

    def wait(self, done, again=None):
        """Take messages until `done()`. Call `again` now and then, for what may have been lost."""
        started = repeated = time.monotonic()
        while not done():
            self.executor.spin_once(timeout_sec=0.05)
            if time.monotonic() > repeated + 0.5:
                ended = any(process.poll() is not None for process in self.processes)
                assert done() or not (ended or repeated > started + HUNG), self.output
                repeated = time.monotonic()
                if again is not None:
                    again()

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()
