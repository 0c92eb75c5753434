"""Where the frames are that messages name."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._messages import UnusableError, transform_of
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, as_placement
from qpcoop.model._frames import Offset
from qpcoop.model._robot import Robot


class Mount(NamedTuple):
    """A frame's placement in a `link`, which is a frame of the robot, or None for the world."""

    link: str | None
    placement: Pose

    def pose(self, robot: Robot, q: Array) -> Pose:
        """Return where it is in the world."""
        return self.placement if self.link is None else robot.pose(self.link, q) * self.placement


def _mount_of(given: Pose | str | Offset, name: str, robot: Robot) -> Mount:
    if isinstance(given, str):
        robot.frame_index(given)
        return Mount(given, pin.SE3.Identity())
    if not isinstance(given, Offset):
        return Mount(None, as_placement(given, f"The pose of {name!r}"))
    if not isinstance(given.frame, str | Offset):
        raise InvalidInputError(f"{name!r} must be fixed to a link, not to the {given.frame}.")
    link, placement = _mount_of(given.frame, name, robot)
    return Mount(link, placement * given.placement)


class Frames:
    """Finds a `frame_id` among the robot's frames, the given ones, and what `/tf_static` ties to those.

    A name may have the robot's namespace before it. Another namespace may be another robot's, whose
    frames have the same names and are elsewhere.

    Args:
        given: by name, a pose in the world, a frame of the robot, or an `Offset` from one.
    """

    def __init__(self, robot: Robot, given: Mapping[str, Pose | str | Offset]) -> None:
        for name in given.keys() & robot.frame_names:
            raise InvalidInputError(f"{name!r} is a frame of the robot. Leave it out of frames.")
        self._known = {name: Mount(name, pin.SE3.Identity()) for name in robot.frame_names}
        self._known |= {n.lstrip("/"): _mount_of(frame, n, robot) for n, frame in given.items()}
        self._known.setdefault("", Mount(None, pin.SE3.Identity()))
        self._namespaces: list[str] = []
        self._parents: dict[str, tuple[str, Pose]] = {}
        self._found: dict[tuple[str, bool], Mount] = {}

    def add_namespace(self, namespace: str) -> None:
        """Take the frames under a namespace for this robot's."""
        self._namespaces.append(namespace.strip("/"))
        self._found.clear()

    def take_static(self, transform: Any) -> None:
        """Take a `TransformStamped` of `/tf_static`."""
        parent, child = transform.header.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")
        if not parent or not child:
            raise UnusableError("malformed", "a transform lacks the name of a frame")
        self._parents[child] = parent, transform_of(transform.transform)
        self._found.clear()

    def take_odometry(self, parent: str, child: str, origin: Pose) -> None:
        """Learn the odometry's frame, and the namespace that the robot's own driver uses."""
        namespace = child.lstrip("/").rpartition("/")[0]
        self._known.setdefault(
            parent.lstrip("/").removeprefix(f"{namespace}/"), Mount(None, origin)
        )
        self.add_namespace(namespace)

    def find(self, name: str, own: bool = False) -> Mount:
        """Return a frame, or raise `UnusableError`. One that is the robot's `own` has any namespace."""
        if (name, own) not in self._found:
            self._found[name, own] = self._search(name, own)
        return self._found[name, own]

    def _search(self, name: str, own: bool) -> Mount:
        start = name.lstrip("/")
        namespaces = [*self._namespaces, *[start.rpartition("/")[0]] * own]
        waiting, seen = deque([(start, pin.SE3.Identity())]), {start}
        while waiting:
            frame, placement = waiting.popleft()
            for plain in frame, *(frame.removeprefix(f"{each}/") for each in namespaces):
                if (mount := self._known.get(plain)) is not None:
                    return Mount(mount.link, mount.placement * placement)
            for other, placed in self._neighbours(frame):
                if other not in seen:
                    seen.add(other)
                    waiting.append((other, placed * placement))
        raise UnusableError(
            "unknown frame",
            f"the robot has no frame {name!r}, and neither /tf_static nor frames= ties it to one",
        )

    def _neighbours(self, frame: str) -> Iterator[tuple[str, Pose]]:
        """Yield the frames that are fixed to one, each with its pose in them."""
        if frame in self._parents:
            yield self._parents[frame]
        for child, (parent, placement) in self._parents.items():
            if parent == frame:
                yield child, placement.inverse()
