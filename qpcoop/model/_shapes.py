"""Solid shapes: obstacles in the world, and the parts of robots and of what they carry."""

from os import PathLike
from pathlib import Path
from typing import ClassVar, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, as_vector, non_negative, per_row
from qpcoop._setting import Setting
from qpcoop.model._spatial import Pose, as_placement, as_point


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

    Its pose, position and motion may be set while a controller runs.

    Args:
        size: what `kind` needs, in m.
        pose: a pose, or a position alone.
        name: for rows and messages; the kind by default.
        frame: the robot's frame that carries the shape.
        velocity: in m/s, so that a robot gives way to a moving obstacle in time.
        angular_velocity: in rad/s, likewise.
        acceleration: in m/s², which only an `AccelerationController` uses.
        color: red, green, blue and opacity, from 0 to 1.
    """

    kind: ClassVar[str]
    velocity = Setting(as_point)
    acceleration = Setting(as_point)
    angular_velocity = Setting(as_point)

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
        self.size = tuple(non_negative(length, f"The size of a {self.kind}") for length in size)
        self.name, self.frame = name or self.kind, frame
        self._pose = as_placement(pose, f"The pose of {self.name!r}")
        self.velocity, self.angular_velocity = velocity, angular_velocity
        self.acceleration = acceleration
        self.color = None if color is None else as_vector(color, 4, "The colour").tolist()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} of size {self.size} at {self.position}>"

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
        """The shape's centre."""
        return np.asarray(self._pose.translation)

    @position.setter
    def position(self, value: ArrayLike) -> None:
        self._pose.translation = as_vector(value, 3, f"The position of {self.name!r}")


class Sphere(Shape):
    """A ball. With its centre on the floor it is a hemisphere."""

    kind = "sphere"

    def __init__(
        self, radius: float, pose: Pose = (0.0, 0.0, 0.0), **options: Unpack[ShapeOptions]
    ) -> None:
        super().__init__((radius,), pose, **options)


class Box(Shape):
    """A box with three edge lengths."""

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
    """A cylinder along its z axis."""

    kind = "cylinder"


class Capsule(_Rod):
    """All points within `radius` of a segment along its z axis. `length` is the segment's."""

    kind = "capsule"


class Mesh(Shape):
    """A triangle mesh in an STL, OBJ or COLLADA file, which is read when first needed.

    Args:
        path: the file.
        scale: one factor, or one for each axis.
        convex: collide with its convex hull. Otherwise with its surface, which keeps hollows open
            but cannot tell inside from outside, so nothing can back out of it.
    """

    kind = "mesh"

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
        self.path, self.convex = Path(path), convex
        self.scale = tuple(as_vector(per_row(scale, 3, "The scale"), 3, "The scale").tolist())


class HalfSpace(Shape):
    """Everything below the x-y plane of a pose: by default, the floor."""

    kind = "halfspace"

    def __init__(self, pose: Pose = (0.0, 0.0, 0.0), **options: Unpack[ShapeOptions]) -> None:
        super().__init__((), pose, **options)
