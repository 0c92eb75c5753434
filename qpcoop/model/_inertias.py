"""Whether a robot's inertias are fit to compute torques from.

A body is all the links that one joint carries rigidly. The dynamics know only bodies, so those are
judged. Links are judged too, as their file states them, since a sound neighbour can hide a fault.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Mesh, Shape
from qpcoop.geometry._solids import inertia_of
from qpcoop.mechanism._description import Description, LinkInertia
from qpcoop.model._robot_model import RobotModel, description_of, joints_of

_LAST_DECIMAL = 2e-6
"""In kg m². Files round their moments to six decimals."""
_TWO_DIGITS = 0.1
"""The share of the largest moment by which rounding to two digits can break the triangle inequality."""
_NEGLIGIBLE = 0.01
"""The share of its body's inertia about the joint below which a link's fault changes no torque much."""
_PLACEHOLDER_MASS, _PLACEHOLDER_MOMENT = 1e-3, 4e-3
"""In kg and kg m². Files give helper links up to 0.001 of everything, for their simulator's sake."""
_LEAST_SIZE = 1.0
"""In m. A robot's frames may not show how far its links extend, as with a lone wheel."""
_DENSITY, _NOTICEABLE = 1000.0, 0.05
"""Shapes need a mass if, at this density in kg/m³, they add this share to what their joint carries."""
_SINGULAR = 1e-10
_MOST_NAMED = 12

_NO_MASS = "No mass in all that a joint moves"
_NOT_STATED = "Shapes but no inertia"
_MASSLESS_MOTION = "Can move without moving any inertia, so the mass matrix is singular"
_ADVICE = (
    "Give each link its mass in kg and its inertia about its centre of mass in kg m², as an "
    "<inertial> in a URDF or MJCF file, or set robot.model.inertias[robot.model.getJointId(joint)] "
    "to a pinocchio.Inertia of all that the joint carries rigidly."
)
_FURTHER_ADVICE = {
    _NO_MASS: "A Denavit-Hartenberg table has no inertias. locked= leaves out unneeded joints.",
    _NOT_STATED: "A link that truly weighs nothing needs an <inertial> with a mass of 0.",
    _MASSLESS_MOTION: "If the drives have inertia of their own, state it with rotor_inertia=.",
}


def require_inertias(robot: RobotModel) -> None:
    """Raise if inertias are missing or impossible, naming the links. What never moves is not judged."""
    model, description = robot.model, description_of(robot)
    links: list[dict[str, Any]] = [{} for _ in range(model.njoints)]
    for frame in model.frames:
        if frame.type == pin.BODY:
            links[frame.parentJoint][frame.name] = frame.placement

    def names(joint: int) -> list[str]:
        return list(links[joint]) or [f"the body of {model.names[joint]}"]

    found: defaultdict[str, list[str]] = defaultdict(list)
    size, carried = _size(model), _carried_masses(model)
    for joint in range(1, model.njoints):
        body = model.inertias[joint]
        if not np.isfinite(spatial := body.matrix()).all():
            found["An inertia that is not finite"] += names(joint)
        elif body.mass < 0:
            found["A negative mass"] += names(joint)
        elif carried[joint] == 0:
            found[_NO_MASS] += names(joint)
        else:
            least = _LAST_DECIMAL + _NEGLIGIBLE * np.abs(spatial[3:, 3:]).max()
            stated = _as_stated(description, links[joint], spatial)
            faults = [
                (fault, name)
                for name, link in stated.items()
                if link and (fault := _fault(link.mass, link.moments, least, size))
            ]
            if not faults and (
                fault := _fault(body.mass, np.linalg.eigvalsh(body.inertia), least, size)
            ):
                faults = [(fault, name) for name in names(joint)]
            faults += [
                (_NOT_STATED, name) for name in _forgotten(description, stated, carried[joint])
            ]
            for fault, name in faults:
                found[fault].append(name)
    if not found:
        for joint in joints_of(robot).owner[_massless_motions(model)]:
            found[_MASSLESS_MOTION] += names(int(joint))
    if found:
        raise InvalidInputError(_message(robot.name, found))


def _size(model: Any) -> float:
    """Return the longest way in m from a root, over the joints, to a frame."""
    ways = [0.0]
    for joint in range(1, model.njoints):
        # Where a root stands in the world is no part of the robot's size.
        parent, offset = model.parents[joint], model.jointPlacements[joint].translation
        ways.append(ways[parent] + float(np.linalg.norm(offset)) if parent else 0.0)
    ends = (
        ways[frame.parentJoint] + float(np.linalg.norm(frame.placement.translation))
        for frame in model.frames
        if frame.parentJoint
    )
    return max([_LEAST_SIZE, *ways, *ends])


def _carried_masses(model: Any) -> list[float]:
    masses = [abs(inertia.mass) for inertia in model.inertias]
    for joint in range(model.njoints - 1, 0, -1):
        masses[model.parents[joint]] += masses[joint]
    return masses


def _as_stated(
    description: Description, placements: Mapping[str, Any], spatial: Array
) -> dict[str, LinkInertia | None]:
    """Return a body's links as read, or none if they do not add up to it: its user has edited it."""
    stated = {
        name: description.inertias[name] for name in placements if name in description.inertias
    }
    total = np.zeros((6, 6))
    for name, link in stated.items():
        if link:
            to_link = placements[name].toActionMatrixInverse()
            total += to_link.T @ link.spatial @ to_link
    return stated if np.abs(total - spatial).max() <= 1e-9 * np.abs(spatial).max() else {}


def _fault(mass: float, moments: Array, least: float, size: float) -> str:
    """Return what no solid has, if it is by more than `least` in kg m². The moments rise."""
    small, middle, large = moments
    if mass <= _PLACEHOLDER_MASS and max(-small, large) <= _PLACEHOLDER_MOMENT:
        return ""
    if -small > least:
        return "A negative principal moment of inertia"
    if large - middle - small > max(least, _TWO_DIGITS * large):
        return "A principal moment of inertia above the sum of the other two"
    if large - mass * size**2 > least:
        return "An inertia so large for its mass that the link would be larger than the robot"
    return ""


def _forgotten(
    description: Description, stated: Mapping[str, LinkInertia | None], carried: float
) -> Iterator[str]:
    """Yield the links of one body that have no inertia, and look as if they weigh something."""
    if all(stated.values()):
        return
    masses = {
        name: link.mass for name, link in stated.items() if link and link.mass > _PLACEHOLDER_MASS
    }
    drawn = {shape.frame for shape in (*description.visuals, *description.collisions)}
    # Files often draw one link and put its mass in another, such as `base` and `base_inertia`.
    if masses and max(masses, key=masses.__getitem__) not in drawn:
        return
    # Beside a link that has a mass, a link with collision shapes alone is its padding.
    kinds = [description.visuals] if masses else [description.visuals, description.collisions]
    for name in (name for name, link in stated.items() if link is None):
        shapes = ([shape for shape in kind if shape.frame == name] for kind in kinds)
        if any(_are_bulky(own, carried) for own in shapes):
            yield name


def _are_bulky(shapes: Sequence[Shape], carried: float) -> bool:
    # A mesh is a real part and not a marker, and reading it would take long.
    if any(isinstance(shape, Mesh) for shape in shapes):
        return True
    return bool(_DENSITY * sum(inertia_of(shape).mass for shape in shapes) > _NOTICEABLE * carried)


def _massless_motions(model: Any) -> list[int]:
    """Return the entries of the velocity that take part in a motion with no kinetic energy."""
    if not model.nv:
        return []
    data, entries = model.createData(), []
    # A gimbal of massless rings is singular where it locks, so try two unremarkable configurations.
    for phase in 1.0, 2.0:
        q = pin.integrate(
            model, pin.neutral(model), 0.7 * np.sin(phase * np.arange(1, model.nv + 1))
        )
        matrix = np.atleast_2d(pin.crba(model, data, q))
        if not np.isfinite(matrix).all():
            raise InvalidInputError(
                f"The armature or a joint placement of {model.name!r} is not finite."
            )
        # A unit diagonal lets a finger be compared with a torso. The floor keeps round-off at zero.
        scale = np.maximum(matrix.diagonal(), 1e-4 * np.abs(matrix).max() + 1e-12) ** -0.5
        energies, motions = np.linalg.eigh(scale[:, None] * matrix * scale, UPLO="U")
        if energies[0] > _SINGULAR:
            return []
        shares = np.linalg.norm(motions[:, energies <= _SINGULAR], axis=1)
        entries = np.flatnonzero(shares > 0.1 * shares.max()).tolist()
    return entries


def _message(robot: str, found: Mapping[str, Sequence[str]]) -> str:
    lines = [f"Torques cannot be computed from the inertias of {robot!r}."]
    for fault, links in found.items():
        names = list(dict.fromkeys(links))
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        lines.append(f"{fault}: {', '.join(names[:_MOST_NAMED])}{more}.")
    further = [advice for fault, advice in _FURTHER_ADVICE.items() if fault in found]
    return " ".join([*lines, _ADVICE, *further])
