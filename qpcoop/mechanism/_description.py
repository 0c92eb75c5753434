"""What a model file says about a robot."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose

BY_POSITION = ("lowerPositionLimit", "upperPositionLimit")
OF_DRIVES = ("armature", "damping", "lowerDryFrictionLimit", "upperDryFrictionLimit")
BY_VELOCITY = (
    *("velocityLimit", "effortLimit", "lowerVelocityLimit", "lowerEffortLimit"),
    *(*OF_DRIVES, "rotorInertia", "rotorGearRatio"),
)
"""The vectors of a `pinocchio.Model` that must follow its joints into another."""


class Mimic(NamedTuple):
    """A joint whose position is `multiplier * leader + offset`."""

    follower: str
    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


class Loop(NamedTuple):
    """Two links that are joined outside the tree: at a point or, if `rigid`, in pose."""

    name: str
    first: str
    in_first: Pose
    second: str
    in_second: Pose
    rigid: bool


class LinkInertia(NamedTuple):
    """One link's part of an inertia of the model, which merges links that are rigidly joined.

    Attributes:
        mass: in kg.
        moments: the principal ones as the file states them, in rising order, in kg m².
        spatial: the 6 by 6 matrix that went into the model, in the link's frame.
    """

    mass: float
    moments: Array
    spatial: Array

    @classmethod
    def of(cls, inertia: Any) -> "LinkInertia":
        """Return that of a `pinocchio.Inertia` in the link's frame."""
        return cls(inertia.mass, np.linalg.eigvalsh(inertia.inertia), inertia.matrix())


@dataclass
class Description:
    """A `pinocchio.Model`, with everything about the robot that it does not hold."""

    model: Any
    visuals: list[Shape] = field(default_factory=list)
    collisions: list[Shape] = field(default_factory=list)
    groups: dict[str, list[str]] = field(default_factory=dict)
    postures: dict[str, dict[str, Any]] = field(default_factory=dict)
    mimics: list[Mimic] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    inertias: dict[str, LinkInertia | None] = field(default_factory=dict)
    """By link of a file, its inertia, or None if the file gives it none."""
    cones: dict[str, float] = field(default_factory=dict)
    """By ball joint, the largest angle in rad by which it may turn from its zero."""
    disabled_pairs: set[frozenset[str]] = field(default_factory=set)
    """Links that are never checked against each other for collision."""
    bases: dict[str, str] = field(default_factory=dict)
    """The kind of each mobile base, by the prefix of its joints' names."""
    mounts: dict[str, Pose] = field(default_factory=dict)
    """Where the origin of the robot's own model is in the world, or each part's, by that prefix."""
    parts: list[str] = field(default_factory=list)
    """The robots that a composed one is made of."""
    remarks: list[str] = field(default_factory=list)
    """What is suspect in the robot's files, and what was made of it."""
    cautions: list[str] = field(default_factory=list)
    """Remarks that change how the robot moves, and so are part of its one warning."""
    states_speeds: bool = True
    """Whether its format has velocity limits at all. MJCF has none."""
