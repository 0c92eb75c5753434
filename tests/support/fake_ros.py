"""A ROS graph of plain objects and a clock that only sleeping moves, for tests without rclpy."""

from collections import defaultdict
from types import SimpleNamespace as Fields

import numpy as np
import pinocchio as pin

import qpcoop as qc
from qpcoop.drivers.ros._clock import RosClock
from qpcoop.drivers.ros._messages import time_fields


class Graph:
    """Stands in for a `Connection`. `on_tick` is called each time that 10 ms pass."""

    def __init__(self, namespace="/"):
        self.namespace = namespace
        self.time, self.on_tick, self.node = 100.0, lambda: None, None
        self.clock = RosClock(lambda: self.time, self.spin, simulated=True)
        self.takers, self.sent, self.warnings = {}, defaultdict(list), []

    def knows(self, kind):
        return True

    def message(self, kind, /, **fields):
        return Fields(**fields)

    def publisher(self, topic, kind):
        return self.sent[topic].append

    def subscribe(self, topic, kind, take, delivery="any"):
        self.takers[topic] = take

    def spin(self, seconds=0.0):
        if seconds:
            self.time += 0.01
            self.on_tick()

    def warn(self, text):
        self.warnings.append(text)

    def close(self):
        self.takers.clear()

    def driver(self, robot, *arguments, **options):
        return qc.RosDriver(robot, *arguments, **options, _connection=self)

    def publish(self, topic, frame="", age=0.0, **fields):
        stamp = Fields(**time_fields(0.0 if age is None else self.time - age))
        self.takers[topic](Fields(header=Fields(stamp=stamp, frame_id=frame), **fields))

    def joints(self, positions, velocity=(), age=0.0):
        fields = {"name": list(positions), "position": list(positions.values())}
        self.publish("joint_states", age=age, velocity=velocity, **fields)


def vector(values):
    return Fields(**dict(zip("xyzw", values, strict=False)))


def pose(value):
    numbers = pin.SE3ToXYZQUAT(value) if isinstance(value, pin.SE3) else value
    return Fields(position=vector(numbers[:3]), orientation=vector(numbers[3:]))


def twist(values):
    return Fields(linear=vector(values[:3]), angular=vector(values[3:]))


def numbers_of(twist):
    return np.array([*vars(twist.linear).values(), *vars(twist.angular).values()])


def odometry(graph, placed, child="base_footprint", velocity=(0,) * 6, frame="odom"):
    fields = {"pose": Fields(pose=pose(placed)), "twist": Fields(twist=twist(velocity))}
    graph.publish("odom", frame, child_frame_id=child, **fields)


def cloud(points, kind="<f4", height=1):
    """Return a cloud's fields, with padding after each point and each row, and z first."""
    points, size = (
        np.reshape(points, (height, np.size(points) // (3 * height), 3)),
        np.dtype(kind).itemsize,
    )
    padded = np.concatenate((points[..., ::-1], np.ones_like(points)), axis=2).astype(kind)
    return {
        "fields": [
            Fields(name=axis, offset=size * place, datatype=7 + (size == 8))
            for place, axis in enumerate("zyx")
        ],
        "height": height,
        "width": points.shape[1],
        "is_bigendian": kind[0] == ">",
        "point_step": 6 * size,
        "row_step": padded[0].nbytes + 3,
        "data": b"".join(row.tobytes() + b"pad" for row in padded),
    }


def scanned(graph, driver, points, frame, age=0.0):
    graph.publish("points", frame, age, **cloud(points, "<f8"))
    driver._cameras["points"]._worker.submit(lambda: None).result()
    return driver.read()
