"""Building a `pinocchio.Model` link by link, for any file format."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.formats.robots._xml import Element
from qpcoop.geometry._spatial import Pose
from qpcoop.mechanism._description import LinkInertia

MOST_JOINTS = 1000
MOST_FRAMES = 5000

_ALONG_AXES = {
    "revolute": ("RX", "RY", "RZ", "RevoluteUnaligned"),
    "continuous": ("RUBX", "RUBY", "RUBZ", "RevoluteUnboundedUnaligned"),
    "prismatic": ("PX", "PY", "PZ", "PrismaticUnaligned"),
}
_ONE_WHEEL = (
    '<robot name="r"><link name="a"/><link name="b"/><joint name="j" type="continuous">'
    '<parent link="a"/><child link="b"/><axis xyz="{!r} {!r} {!r}"/></joint></robot>'
)


class Origin(Protocol):
    """Where a part of a robot was written, such as an element of a file."""

    def remark(self, text: str) -> str:
        """Return a sentence about the part."""

    def error(self, text: str) -> Exception:
        """Return the error for a fault in the part."""


class Place(NamedTuple):
    """A pose in the frame of a moving joint, and the frame that it hangs from."""

    joint: int
    frame: int
    pose: Pose

    def moved(self, by: Pose) -> "Place":
        """Return the place at a pose relative to this one."""
        return self._replace(pose=self.pose * by)


class Limits(NamedTuple):
    """What a file says about a joint that moves. Of a free or planar one, it bounds each translation."""

    lower: float = -math.inf
    upper: float = math.inf
    speed: float = math.inf
    effort: float = math.inf
    friction: float = 0.0
    damping: float = 0.0
    armature: float = 0.0


def direction(element: Element, key: str, default: tuple[float, ...]) -> Array:
    """Return an attribute as a vector of unit length."""
    vector = np.array(element.numbers(key, len(default), default))
    if (length := math.hypot(*vector)) < 1e-12:
        raise element.error(f"has a {key} of zero length.")
    return np.asarray(vector / length)


def body_inertia(source: Origin, mass: float, moments: list[float]) -> Any:
    """Return an inertia from xx, xy, yy, xz, yz and zz about the centre of mass."""
    if mass < 0:
        raise source.error("has a negative mass.")
    # The constructor refuses the slightly negative moments that published robots have.
    inertia = pin.Inertia.FromDynamicParameters(np.array([1.0, 0.0, 0.0, 0.0, *moments]))
    inertia.mass = mass
    return inertia


def joint_along(kind: str, axis: Array) -> Any:
    """Return a revolute, continuous or prismatic joint."""
    *aligned, unaligned = (getattr(pin, f"JointModel{name}") for name in _ALONG_AXES[kind])
    for joint, unit in zip(aligned, np.eye(3), strict=True):
        if np.abs(axis - unit).max() < 1e-12:
            return joint()
    if kind == "continuous":
        # Pinocchio's bindings give this joint no constructor with an axis, but its parser has one.
        urdf = _ONE_WHEEL.format(*axis.tolist())
        return pin.buildModelFromXML(urdf).joints[1].extract()
    return unaligned(*axis)


class Tree:
    """A model that grows from the world outward.

    Attributes:
        inertias: those that were added, by link.
        cautions: what was changed, and may matter.
    """

    def __init__(self, name: str) -> None:
        self.inertias: dict[str, LinkInertia] = {}
        self.cautions: list[str] = []
        self.model = pin.Model()
        self.model.name = name
        self.world = Place(0, 0, pin.SE3.Identity())

    def add_joint(self, source: Origin, name: str, joint: Any, at: Place, limits: Limits) -> Place:
        """Add a moving joint, and return the place just after it."""
        if self.model.njoints > MOST_JOINTS:
            raise source.error(f"is one moving joint too many; the limit is {MOST_JOINTS:,}.")
        if self.model.existJointName(name):
            raise source.error(f"cannot be called {name!r}: that name is taken.")
        if limits.lower > limits.upper:
            raise source.error(
                f"has a lower limit, {limits.lower:g}, above its upper limit, {limits.upper:g}."
            )

        def both_ways(limit: float) -> tuple[Array, Array]:
            return np.full(joint.nv, -limit), np.full(joint.nv, limit)

        bounds = np.outer([limits.lower, limits.upper], np.ones(joint.nq))
        if joint.nq == 2:
            # Pinocchio's own bounds on a cosine and a sine.
            bounds[:] = [[-1.01], [1.01]]
        elif joint.nq > 1:
            bounds[:, {3: 2, 6: 3}[joint.nv] :] = [[-math.inf], [math.inf]]
        for key in "friction", "damping", "armature":
            if (value := getattr(limits, key)) < 0:
                self.cautions.append(source.remark(f"has a negative {key}, {value:g}, taken as 0."))
                limits = limits._replace(**{key: 0.0})
        index = self.model.addJoint(
            at.joint,
            joint,
            at.pose,
            name,
            # Files write zero for a limit that they do not know.
            *both_ways(limits.effort or math.inf),
            # With no lower limit of its own, a joint follows edits to the upper one both ways.
            np.full(joint.nv, -math.inf),
            np.full(joint.nv, limits.speed),
            *bounds,
            *both_ways(limits.friction),
            np.full(joint.nv, limits.damping),
        )
        self.model.armature[-joint.nv :] = limits.armature
        return self.add_frame(source, name, pin.JOINT, Place(index, at.frame, pin.SE3.Identity()))

    def add_frame(self, source: Origin, name: str, kind: Any, at: Place) -> Place:
        """Add a frame, and return its place."""
        if self.model.nframes > MOST_FRAMES:
            raise source.error(f"is one frame too many; the limit is {MOST_FRAMES:,}.")
        frame = pin.Frame(name, at.joint, at.frame, at.pose, kind)
        return at._replace(frame=self.model.addFrame(frame, False))

    def add_mass(self, link: str, inertia: Any, at: Place) -> None:
        """Add a link's inertia, which is given in the link's frame, at the link's place."""
        self.inertias[link] = LinkInertia.of(inertia)
        if inertia.mass or inertia.inertia.any():
            self.model.appendBodyToJoint(at.joint, inertia, at.pose)
