"""Solid shapes: obstacles in the world, and the parts of robots and of what they carry."""

from collections.abc import Hashable, Iterable
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_vector, non_negative, per_row
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._scan import Scan, scan_of
from qpcoop.geometry._spatial import Pose, as_placement, as_point

_WATCHED = frozenset(("size", "name", "frame", "path", "scale", "convex"))
_NOT_READ = {
    "kind": "Make a new shape.",
    **dict.fromkeys(("radius", "length", "scale"), "Set its size, or a mesh's scale."),
    **dict.fromkeys(("path", "convex"), "Only a Mesh has one."),
    **dict.fromkeys(("placement", "rotation", "translation"), "Set its pose or its position."),
}
"""Names that look like a shape's own. Any other is free for a program's notes."""
_REVISION = attrgetter("_revision")


def _as_color(value: object, what: str) -> list[float] | None:
    return None if value is None else as_vector(value, 4, what).tolist()


def _as_path(value: Any, what: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InvalidInputError(f"{what} must name a file, not be {value!r}.")
    return Path(value)


def _as_scale(value: object, what: str) -> tuple[float, ...]:
    return tuple(as_vector(per_row(value, 3, what), 3, what).tolist())


class ShapeOptions(TypedDict, total=False):
    """The keyword arguments of every shape."""

    name: str | None
    frame: str | None
    velocity: ArrayLike
    angular_velocity: ArrayLike
    acceleration: ArrayLike
    color: ArrayLike | None


class Shape:
    """A solid at a pose in the world or, given `frame`, in that frame of a robot.

    Every argument is also an attribute, and may be set while a controller runs. A radius or a length
    is set through `size`.

    Args:
        size: what `kind` needs, in m.
        pose: a pose, or a position alone in m.
        name: for rows and messages; the kind by default.
        frame: the robot's frame that carries the shape.
        velocity: in m/s, so that a robot gives way to a moving obstacle in time.
        angular_velocity: in rad/s, likewise.
        acceleration: in m/s², which only an `AccelerationController` uses.
        color: red, green, blue and opacity, from 0 to 1.

    Attributes:
        kind: the kind of solid, such as `box`, as the log names it.
    """

    kind: ClassVar[str]
    name: str
    frame: str | None
    acceleration = Setting(as_point)
    color = Setting(_as_color)

    def __init__(
        self,
        size: tuple[float, ...],
        pose: Pose,
        *,
        name: str | None = None,
        frame: str | None = None,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        angular_velocity: ArrayLike = (0.0, 0.0, 0.0),
        acceleration: ArrayLike = (0.0, 0.0, 0.0),
        color: ArrayLike | None = None,
    ) -> None:
        self._size = self._checked(size)
        # Past `__setattr__`, since a subclass's may read what is not there yet.
        vars(self).update(name=name or self.kind, frame=frame, _revision=object())
        self._pose = as_placement(pose, f"The pose of {self.name!r}")
        self._twist = np.zeros(6)
        self.velocity, self.angular_velocity = velocity, angular_velocity
        self.acceleration, self.color = acceleration, color

    def __setattr__(self, name: str, value: object) -> None:
        kind = type(self)
        unread = name in _NOT_READ and (name == "kind" or not hasattr(kind, name))
        if unread and kind.__module__ == __name__:
            raise InvalidInputError(f"A {kind.__name__}'s {name} cannot be set. {_NOT_READ[name]}")
        object.__setattr__(self, name, value)
        if name in _WATCHED:
            vars(self)["_revision"] = object()

    def __copy__(self) -> Self:
        """Return a shape that can be moved without moving this one."""
        twin = object.__new__(type(self))
        vars(twin).update(
            vars(self), _pose=self._pose.copy(), _twist=self._twist.copy(), _revision=object()
        )
        twin.acceleration, twin.color = self.acceleration, self.color
        return twin

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} of size {self.size} at {self.position}>"

    def _checked(self, size: Any) -> tuple[float, ...]:
        return tuple(non_negative(length, f"The size of a {self.kind}") for length in size)

    @property
    def size(self) -> tuple[float, ...]:
        """In m: a sphere's radius, a box's edges, or a cylinder's or capsule's radius and length."""
        return self._size

    @size.setter
    def size(self, value: ArrayLike) -> None:
        what = f"The size of {self.name!r}"
        lengths = np.atleast_1d(as_array(value, what))
        if lengths.size and not self._size:
            raise InvalidInputError(f"A {self.kind} has no size to set. A mesh has a scale.")
        self._size = self._checked(as_vector(lengths, len(self._size), what).tolist())

    @property
    def pose(self) -> Pose:
        """The shape's pose."""
        return self._pose

    @pose.setter
    def pose(self, value: Pose) -> None:
        # In place, since the broad phase watches this memory.
        placed = as_placement(value, f"The pose of {self.name!r}")
        self._pose.rotation, self._pose.translation = placed.rotation, placed.translation

    @property
    def position(self) -> Array:
        """The shape's centre, in m."""
        return np.asarray(self._pose.translation)

    @position.setter
    def position(self, value: ArrayLike) -> None:
        self._pose.translation = as_vector(value, 3, f"The position of {self.name!r}")

    @property
    def velocity(self) -> Array:
        """The velocity of the shape's centre, in m/s."""
        return self._twist[:3]

    @velocity.setter
    def velocity(self, value: ArrayLike) -> None:
        self._twist[:3] = as_point(value, f"The velocity of {type(self).__name__}")

    @property
    def angular_velocity(self) -> Array:
        """The shape's angular velocity in rad/s, in world axes."""
        return self._twist[3:]

    @angular_velocity.setter
    def angular_velocity(self, value: ArrayLike) -> None:
        self._twist[3:] = as_point(value, f"The angular_velocity of {type(self).__name__}")


class Sphere(Shape):
    """A ball. With its centre on the floor it is a hemisphere.

    Args:
        radius: in m.
    """

    kind = "sphere"

    def __init__(
        self, radius: float, pose: Pose = (0.0, 0.0, 0.0), **options: Unpack[ShapeOptions]
    ) -> None:
        super().__init__((radius,), pose, **options)


class Box(Shape):
    """A box with three edge lengths.

    Args:
        size: the edges along x, y and z, in m.
    """

    kind = "box"

    def __init__(
        self, size: ArrayLike, pose: Pose = (0.0, 0.0, 0.0), **options: Unpack[ShapeOptions]
    ) -> None:
        super().__init__(tuple(as_vector(size, 3, "The size of a box")), pose, **options)


class _Rod(Shape):
    def __init__(
        self,
        radius: float,
        length: float,
        pose: Pose = (0.0, 0.0, 0.0),
        **options: Unpack[ShapeOptions],
    ) -> None:
        super().__init__((radius, length), pose, **options)


class Cylinder(_Rod):
    """A cylinder along its z axis.

    Args:
        radius, length: in m.
    """

    kind = "cylinder"


class Capsule(_Rod):
    """All points within `radius` of a segment along its z axis.

    Args:
        radius, length: in m. The length is the segment's, without the two caps.
    """

    kind = "capsule"


class Mesh(Shape):
    """A triangle mesh in an STL, OBJ or COLLADA file, which is read when first needed.

    A file that is rewritten is read again. A COLLADA file's unit counts, and its up axis does not.

    Args:
        path: the file.
        scale: from the file's lengths to m; one factor, or one for each axis.
        convex: collide with its convex hull. Otherwise with its surface, which keeps hollows open
            but cannot tell inside from outside, so nothing can back out of it.
    """

    kind = "mesh"
    path = Setting(_as_path)
    scale = Setting(_as_scale)
    convex = Setting(lambda value, _: bool(value))

    def __init__(
        self,
        path: str | PathLike[str],
        pose: Pose = (0.0, 0.0, 0.0),
        *,
        scale: ArrayLike = 1.0,
        convex: bool = True,
        **options: Unpack[ShapeOptions],
    ) -> None:
        super().__init__((), pose, **options)
        self.path, self.scale, self.convex = path, scale, convex


class HalfSpace(Shape):
    """Everything below the x-y plane of a pose: by default, the floor.

    Args:
        pose: a pose, or a point of a level plane. The solid is on its -z side.
    """

    kind = "halfspace"

    def __init__(self, pose: Pose = (0.0, 0.0, 0.0), **options: Unpack[ShapeOptions]) -> None:
        super().__init__((), pose, **options)


class PointCloud(Shape):
    """An obstacle of many equal balls, as a depth camera sees the world.

    It has no inside, so its points must be closer together than the robot could slip through.
    Feed it by a `DepthCamera`, which takes the robot's own points out and notices a covered lens.

    Args:
        points: in m, in the frame of `pose`, with the shape (N, 3) or (H, W, 3). They are copied,
            and those with NaN or infinity are dropped.
        radius: of each point's ball, in m.
    """

    kind = "cloud"
    _blindness: str | None = None

    def __init__(
        self,
        points: ArrayLike,
        radius: float = 0.0,
        pose: Pose = (0.0, 0.0, 0.0),
        **options: Unpack[ShapeOptions],
    ) -> None:
        super().__init__((radius,), pose, **options)
        self._refuse_frame(self.frame)
        # The kernel holds this list, so a new scan in it counts at once and rebuilds nothing.
        self._scan = [scan_of(points, f"The points of {self.name!r}")]

    def __setattr__(self, name: str, value: object) -> None:
        if name == "frame":
            self._refuse_frame(value)
        super().__setattr__(name, value)

    def __copy__(self) -> Self:
        twin = super().__copy__()
        vars(twin)["_scan"] = list(self._scan)
        return twin

    def __repr__(self) -> str:
        return f"<PointCloud {self.name!r} of {len(self.points)} points at {self.position}>"

    def _refuse_frame(self, frame: object) -> None:
        if frame is not None:
            raise InvalidInputError(
                f"The PointCloud {self.name!r} cannot have a frame, since it can only be an "
                "obstacle. For a camera on the robot, give the points in the world, or set its pose."
            )

    @property
    def points(self) -> Array:
        """The valid points, as read-only rows. Any thread may assign new ones."""
        return np.asarray(memoryview(self._scan[0].points.data).toreadonly())

    @points.setter
    def points(self, value: ArrayLike) -> None:
        self._scan[0] = scan_of(value, f"The points of {self.name!r}")
        self._blindness = None

    @property
    def radius(self) -> float:
        """The radius of each point's ball in m, which is also the cloud's `size`."""
        return self._size[0]

    @radius.setter
    def radius(self, value: float) -> None:
        self.size = value


def revisions_of(shapes: Iterable[Shape]) -> list[object]:
    """Return a token for each shape, which is replaced when its solid, name or frame is set."""
    return list(map(_REVISION, shapes))


def memory_of(shape: Shape) -> list[memoryview]:
    """Return views of the rotation by columns, the position and the twist, which stay valid."""
    arrays = shape.pose.rotation.T, shape.position, shape.velocity, shape.angular_velocity
    return [memoryview(array.data) for array in arrays]


def scan_cell(cloud: PointCloud) -> list[Scan]:
    """Return the list whose one entry is always a cloud's latest scan."""
    return cloud._scan  # noqa: SLF001 (the kernel holds the list)


def mark_blind(cloud: PointCloud, why: str) -> None:
    """Say that a cloud's points are out of date, until new ones are assigned."""
    cloud._blindness = why  # noqa: SLF001 (set by its camera)


def blindness_of(cloud: PointCloud) -> str | None:
    """Return why a cloud's points are out of date, if they are."""
    return cloud._blindness  # noqa: SLF001 (read by the tasks)


def refuse_cloud(shape: object, role: str) -> None:
    """Raise if a shape that has to be a solid is a cloud."""
    if isinstance(shape, PointCloud):
        raise InvalidInputError(
            f"The PointCloud {shape.name!r} can only be an obstacle, not {role}. "
            "Use a Box or a Mesh that holds its points."
        )


def form_of(shape: Shape) -> Hashable:
    """Return all that decides a shape's solid, but for the content of its file."""
    if isinstance(shape, Mesh):
        return shape.path, shape.scale, shape.convex
    return shape.kind, shape.size
