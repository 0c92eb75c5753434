"""What a model file says about a robot."""

from dataclasses import dataclass, field
from typing import Any

from qpcoop.model._shapes import Shape


@dataclass
class Description:
    """A `pinocchio.Model`, with everything about the robot that it does not hold."""

    model: Any
    visuals: list[Shape] = field(default_factory=list)
    collisions: list[Shape] = field(default_factory=list)
    groups: dict[str, list[str]] = field(default_factory=dict)
    postures: dict[str, dict[str, Any]] = field(default_factory=dict)
    bases: dict[str, str] = field(default_factory=dict)
    """The kind of each mobile base, by the prefix of its joints' names."""
    parts: list[str] = field(default_factory=list)
    """The robots that a composed one is made of."""
