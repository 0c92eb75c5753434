"""What the reader needs of a MuJoCo model, whether it comes from a file or from memory."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from qpcoop._support._arrays import Array
from qpcoop.formats.robots._tree import Origin
from qpcoop.geometry._shapes import Mesh, ShapeOptions

NOT_HELD = "is an equality that is not held."
TIED_TO_MOCAP = "ties the robot to a mocap body, and is not held. Use a PoseTask."
RANGE_NOT_HELD = "has a range that is not held."


class Compiled(NamedTuple):
    """A `mujoco.MjModel`, and the part of it that is the robot.

    Attributes:
        name: the robot's.
        bodies: the robot's, in rising order. Those above them are fixed in the world.
        equalities: those to hold.
        origin: takes a kind, such as `joint`, and an index, and returns where that was written.
        mesh: returns a geom's mesh, unless nothing is known about it.
        cautions: what was left out or changed, and may matter.
        reserved: names that an unnamed body or joint may not get, beside the model's own.
        impossible_moments: by body, the principal moments in the file, where the model has their mean.
    """

    model: Any
    name: str
    bodies: list[int]
    equalities: list[int]
    origin: Callable[[str, int], Origin]
    mesh: Callable[[Any, int, ShapeOptions], Mesh | None]
    cautions: list[str]
    reserved: Iterable[str] = ()
    impossible_moments: Mapping[int, Array] = {}
