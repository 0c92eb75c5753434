"""What a simulated robot has on its wrist."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from numpy.typing import ArrayLike

from qpcoop._support._arrays import as_vector, non_negative
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape
from qpcoop.sim.physics._contact import as_solids

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Tool:
    """A wrist sensor in a `MujocoPlant`, and the rigid tool or palm beyond it.

    The sensor reads the tool's weight and all that touches it, in `Reading.wrenches[frame]`.

    Attributes:
        frame: the sensor's.
        shapes: the boxes, spheres, cylinders and capsules that make contact, in that frame.
        mass: in kg, added to the robot's own.
        centre: in m, the centre of that mass in the frame.
    """

    frame: str
    shapes: Sequence[Shape] = ()
    mass: float = 0.0
    centre: ArrayLike = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if not isinstance(self.frame, str):
            raise InvalidInputError(f"A Tool needs the name of its frame, not {self.frame!r}.")
        shapes = as_solids(self.shapes, f"the tool at {self.frame!r}", self.frame)
        vars(self).update(
            shapes=tuple(map(copy.copy, shapes)),
            mass=non_negative(self.mass, "The mass of Tool"),
            centre=as_vector(self.centre, 3, "The centre of Tool"),
        )


def as_fittings(given: object, kind: type[T]) -> list[tuple[str, T]]:
    """Return tools, grippers or pushes, each after its robot's name, from one or several by robot."""
    word = kind.__name__.lower()
    plural = f"{word}es" if word.endswith("sh") else f"{word}s"
    if not isinstance(given, Mapping):
        raise InvalidInputError(f"{plural} must be a dictionary by robot name, not {given!r}.")
    fittings = []
    for robot, own in given.items():
        for fitting in own if isinstance(own, list | tuple) else [own]:
            if not isinstance(fitting, kind):
                raise InvalidInputError(
                    f"A {word} of {robot!r} must be a qc.{kind.__name__}, not {fitting!r}."
                )
            fittings.append((robot, fitting))
    return fittings


def as_tools(given: object) -> dict[tuple[str, str], Tool]:
    """Return tools by robot and frame, from one or several by robot."""
    tools: dict[tuple[str, str], Tool] = {}
    for robot, tool in as_fittings(given, Tool):
        if (robot, tool.frame) in tools:
            raise InvalidInputError(f"{robot!r} has two tools at {tool.frame!r}.")
        tools[robot, tool.frame] = tool
    return tools
