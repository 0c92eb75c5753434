"""One rclpy node, whose callbacks run on the loop's thread while it waits for a tick."""

import contextlib
import importlib
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

from qpcoop._support._extras import require
from qpcoop.drivers.ros._clock import RosClock
from qpcoop.drivers.ros._messages import time_fields
from qpcoop.errors import InvalidInputError, MissingExtraError

Delivery: TypeAlias = Literal["any", "reliable", "latched"]
"""`any` asks for best effort, which publishers of either reliability serve."""
_MOST_CALLBACKS = 100
_DEPTHS = {"any": 10, "reliable": 10, "latched": 100}
"""Every publisher of a latched topic delivers at the same moment, and only once."""


class Connection:
    """A node in a context of its own, which leaves signals to the loop.

    Args:
        args: the command line from `--ros-args` on; None for the process's own.

    Attributes:
        node: the `rclpy.node.Node`.
        namespace: the node's.
        clock: keeps the loop's time, and takes messages while it sleeps.
    """

    def __init__(self, args: Sequence[str] | None) -> None:
        rclpy = require("rclpy", "ros")
        self._context, self._calls = rclpy.Context(), 0
        self._publishers: list[Any] = []
        self._kinds: dict[str, Any] = {}
        try:
            rclpy.init(
                args=None if args is None else list(args),
                context=self._context,
                signal_handler_options=require("rclpy.signals", "ros").SignalHandlerOptions.NO,
            )
            self.node = rclpy.create_node(
                "qpcoop", context=self._context, start_parameter_services=False
            )
        except Exception as error:
            self._context.try_shutdown()
            raise InvalidInputError(f"ROS cannot start with these arguments: {error}") from None
        try:
            # The ordinary executor loses messages at 500 Hz, but older releases have no other.
            executor = importlib.import_module("rclpy.experimental").EventsExecutor
        except (ImportError, AttributeError):
            executor = require("rclpy.executors", "ros").SingleThreadedExecutor
        self._executor = executor(context=self._context)
        self._executor.add_node(self.node)
        self.namespace: str = self.node.get_namespace()
        simulated = bool(self.node.get_parameter("use_sim_time").value)
        self.clock = RosClock(self._ros_time, self.spin, simulated)

    def _ros_time(self) -> float:
        return float(self.node.get_clock().now().nanoseconds / 1e9)

    def _kind(self, name: str) -> Any:
        if name not in self._kinds:
            package, kind = name.split("/")
            self._kinds[name] = getattr(require(f"{package}.msg", "ros"), kind)
        return self._kinds[name]

    def knows(self, kind: str) -> bool:
        """Return whether a kind of message is installed."""
        try:
            self._kind(kind)
        except MissingExtraError:
            return False
        return True

    def message(self, kind: str, /, **fields: object) -> Any:
        """Return a message of a kind such as `std_msgs/Header`."""
        return self._kind(kind)(**fields)

    def publisher(self, topic: str, kind: str) -> Callable[[Any], None]:
        """Return a function that publishes reliably, and keeps no backlog of old messages."""
        self._publishers.append(self.node.create_publisher(self._kind(kind), topic, 1))
        publish: Callable[[Any], None] = self._publishers[-1].publish
        return publish

    def subscribe(
        self, topic: str, kind: str, take: Callable[[Any], None], delivery: Delivery = "any"
    ) -> None:
        """Have `take` called with each message."""
        qos = require("rclpy.qos", "ros")
        profile = qos.QoSProfile(depth=_DEPTHS[delivery])
        if delivery == "any":
            profile.reliability = qos.ReliabilityPolicy.BEST_EFFORT
        if delivery == "latched":
            profile.durability = qos.DurabilityPolicy.TRANSIENT_LOCAL

        def counted(message: Any) -> None:
            self._calls += 1
            take(message)

        self.node.create_subscription(self._kind(kind), topic, counted, profile)

    def spin(self, seconds: float = 0.0) -> None:
        """Wait at most this long for a message, and take all that have come."""
        for _ in range(_MOST_CALLBACKS):
            before = self._calls, self.clock.simulated and self._ros_time()
            self._executor.spin_once(timeout_sec=seconds)
            if (self._calls, self.clock.simulated and self._ros_time()) == before:
                return
            seconds = 0.0

    def warn(self, text: str) -> None:
        """Write to the node's log."""
        self.node.get_logger().warning(text)

    def close(self) -> None:
        """Leave the graph, once the last command has arrived or cannot be waited for."""
        if not self._context.ok():
            return
        patience = require("rclpy.duration", "ros").Duration(seconds=0.5)
        for publisher in self._publishers:
            # Not every middleware can tell.
            with contextlib.suppress(RuntimeError, NotImplementedError):
                publisher.wait_for_all_acked(patience)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()


def header(connection: Connection, frame: str = "", time: float | None = None) -> Any:
    """Return a `Header` that is stamped now, or at a time on the loop's clock."""
    clock = connection.clock
    seconds = clock.ros_time() if time is None else clock.stamp_of(time)
    stamp = connection.message("builtin_interfaces/Time", **time_fields(seconds))
    return connection.message("std_msgs/Header", stamp=stamp, frame_id=frame)
