"""Solid shapes: obstacles in the world, and the parts of robots and of what they carry."""

from typing import ClassVar, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, as_vector, non_negative
from qpcoop.model._spatial import Pose, as_placement


class ShapeOptions(TypedDict, total=False):
    """The keyword arguments of every shape."""

    name: str | None
    frame: str | None
    velocity: ArrayLike
    color: ArrayLike | None


class Shape:
    """A solid at a pose in the world or, given `frame`, in that frame of a robot.

    `pose`, `position` and `velocity` may be set while a controller runs.

    Args:
        size: what `kind` needs, in m.
        pose: a pose, or a position alone.
        name: for rows and messages; the kind by default.
        frame: the robot's frame that carries the shape.
        velocity: in m/s, so that a robot gives way to a moving obstacle in time.
        color: red, green, blue and opacity, from 0 to 1.
    """

    kind: ClassVar[str]

    def __init__(
        self,
        size: tuple[float, ...],
        pose: Pose,
        *,
        name: str | None = None,
        frame: str | None = None,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        color: ArrayLike | None = None,
    ) -> None:
        self.size = tuple(non_negative(length, f"The size of a {self.kind}") for length in size)
        self.name, self.frame = name or self.kind, frame
        self.pose, self.velocity = pose, velocity
        self.color = None if color is None else as_vector(color, 4, "The colour").tolist()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} of size {self.size} at {self.position}>"

    @property
    def pose(self) -> Pose:
        """The pose of the shape's centre."""
        return self._pose

    @pose.setter
    def pose(self, value: Pose) -> None:
        self._pose = as_placement(value, f"The pose of {self.name!r}")

    @property
    def position(self) -> Array:
        """The shape's centre."""
        return np.asarray(self._pose.translation)

    @position.setter
    def position(self, value: ArrayLike) -> None:
        self._pose.translation = as_vector(value, 3, f"The position of {self.name!r}")

    @property
    def velocity(self) -> Array:
        """The velocity of the shape's centre, in world axes."""
        return self._velocity

    @velocity.setter
    def velocity(self, value: ArrayLike) -> None:
        self._velocity = as_vector(value, 3, f"The velocity of {self.name!r}")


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
