"""The URDF reader.

It builds the model that Pinocchio's does, in the same order. That one goes through urdfdom, which
prints its complaints to the process's standard error and knows no line numbers.
"""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop.errors import FileError, InvalidInputError
from qpcoop.formats.robots._paths import Finder
from qpcoop.formats.robots._tree import Limits, Place, Tree, body_inertia, direction, joint_along
from qpcoop.formats.robots._xml import Element, by_name
from qpcoop.geometry._shapes import Box, Capsule, Cylinder, Mesh, Shape, ShapeOptions, Sphere
from qpcoop.geometry._spatial import Pose, pose
from qpcoop.mechanism._description import Description, Mimic
from qpcoop.mechanism._mimics import resolved

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_SOLIDS = ("box", "sphere", "cylinder", "capsule", "mesh")
_ZERO = (0.0, 0.0, 0.0)


def describe_urdf(root: Element, finder: Finder) -> Description:
    """Return the robot in a `<robot>` element."""
    links, joints = by_name(root.all("link")), by_name(root.all("joint"))
    if not links:
        raise root.error("has no <link>. If this is an SRDF, pass it as srdf= beside its URDF.")
    tree = _tree(root, links, joints)
    inertias = dict.fromkeys(links) | tree.inertias
    description = Description(tree.model, inertias=inertias, cautions=tree.cautions)
    description.mimics = _mimics(joints, description.cautions)
    colors = [m for m in root.walk() if m.tag == "material" and m.all("color") and m.get("name")]
    palette = {material.get("name"): material for material in reversed(colors)}
    for name, link in links.items():
        for element in link.all("collision"):
            description.collisions.append(_shape(element, name, None, finder))
        for element in link.all("visual"):
            try:
                description.visuals.append(_shape(element, name, _color(element, palette), finder))
            except FileError as error:
                description.remarks.append(f"A visual shape is left out. {error}")
    return description


def _tree(root: Element, links: dict[str, Element], joints: dict[str, Element]) -> Tree:
    below: dict[str, list[Element]] = {name: [] for name in links}
    above: dict[str, Element] = {}
    for _, joint in sorted(joints.items()):
        parent, child = (_end(joint, end, links) for end in ("parent", "child"))
        if child in above:
            raise joint.error(
                f"closes a loop: the link {child!r} is already the child of "
                f"{above[child].get('name')!r}. A URDF is a tree."
            )
        above[child] = joint
        below[parent].append(joint)
    roots = [name for name in links if name not in above]
    if len(roots) > 1:
        raise links[roots[1]].error(f"is not joined to {roots[0]!r}: neither is a joint's child.")
    tree = Tree(root.get("name", root.path.stem))
    waiting, unreached = [(name, tree.world) for name in roots], dict(links)
    while waiting:
        name, place = waiting.pop()
        link = unreached.pop(name)
        if name in above:
            place = _add_joint(tree, above[name], place.moved(_origin(above[name])))
        place = tree.add_frame(link, name, pin.BODY, place)
        if link.all("inertial"):
            tree.add_mass(name, _inertia(link.first("inertial")), place)
        waiting += [(joint.first("child").get("link"), place) for joint in reversed(below[name])]
    if unreached:
        raise above[next(iter(unreached))].error("is in or below a loop. A URDF is a tree.")
    return tree


def _end(joint: Element, end: str, links: dict[str, Element]) -> str:
    if not joint.all(end):
        raise joint.error(f'needs a <{end} link="..."/>.')
    return joint.first(end).choice("link", links)


def _origin(element: Element) -> Pose:
    origin = element.first("origin")
    placement = pose(origin.numbers("xyz", 3, _ZERO), origin.numbers("rpy", 3, _ZERO))
    if origin.get("quat_xyzw"):
        placement.rotation = pin.Quaternion(direction(origin, "quat_xyzw", (0, 0, 0, 1))).matrix()
    return placement


def _add_joint(tree: Tree, joint: Element, at: Place) -> Place:
    name, kind = joint.text("name"), joint.choice("type", _JOINT_TYPES)
    if kind == "fixed":
        return tree.add_frame(joint, name, pin.FIXED_JOINT, at)
    limits = _within_soft_limits(joint, _limits(joint), tree.cautions)
    if kind == "floating":
        return tree.add_joint(joint, name, pin.JointModelFreeFlyer(), at, limits)
    if kind == "planar":
        # Pinocchio's joint moves in its own x-y plane, and the file gives that plane's normal.
        turn = _z_along(joint.first("axis"))
        after = tree.add_joint(joint, name, pin.JointModelPlanar(), at.moved(turn), limits)
        tree.model.frames[after.frame].placement = turn.inverse()
        return after.moved(turn.inverse())
    axis = direction(joint.first("axis"), "xyz", (1, 0, 0))
    return tree.add_joint(joint, name, joint_along(kind, axis), at, limits)


def _z_along(axis: Element) -> Pose:
    """Return the least rotation that takes z to an axis. Exporters write zeros for no axis."""
    if not any(axis.numbers("xyz", 3, _ZERO)):
        return pin.SE3.Identity()
    x, y, z = direction(axis, "xyz", _ZERO)
    sine = math.hypot(x, y)
    about = np.array([-y, x, 0.0]) / sine if sine > 1e-12 else np.array([1.0, 0.0, 0.0])
    return pin.SE3(pin.exp3(about * math.atan2(sine, z)), np.zeros(3))


def _limits(joint: Element) -> Limits:
    limit, dynamics, kind = joint.first("limit"), joint.first("dynamics"), joint.get("type")
    limits = Limits(
        speed=abs(limit.number("velocity", math.inf, unbounded=True)),
        effort=abs(limit.number("effort", math.inf, unbounded=True)),
        friction=dynamics.number("friction", 0.0),
        damping=dynamics.number("damping", 0.0),
    )
    if kind == "continuous":
        return limits
    lower, upper = (limit.number(key, 0.0, unbounded=True) for key in ("lower", "upper"))
    if kind in ("floating", "planar") and lower == upper == 0:
        return limits
    return limits._replace(lower=lower, upper=upper)


def _within_soft_limits(joint: Element, limits: Limits, cautions: list[str]) -> Limits:
    """Return the limits within which the robot's own safety controller lets a joint move."""
    safety = joint.first("safety_controller")
    lower = safety.number("soft_lower_limit", -math.inf, unbounded=True)
    upper = safety.number("soft_upper_limit", math.inf, unbounded=True)
    if (
        lower == upper == 0
        or (lower, upper) == (-math.inf, math.inf)
        or limits.lower > limits.upper
    ):
        return limits
    if limits.lower or limits.upper:
        lower, upper = max(lower, limits.lower), min(upper, limits.upper)
    if joint.get("type") == "continuous":
        cautions.append(joint.remark("is continuous, so its soft limits are not held."))
    elif lower > upper or lower == upper == 0:
        cautions.append(joint.remark("has soft limits that leave it no room, and are not held."))
    else:
        return limits._replace(lower=lower, upper=upper)
    return limits


def _inertia(inertial: Element) -> Any:
    mass, tensor = inertial.first("mass"), inertial.first("inertia")
    moments = [tensor.number(key, 0.0) for key in ("ixx", "ixy", "iyy", "ixz", "iyz", "izz")]
    return _origin(inertial).act(body_inertia(mass, mass.number("value", 0.0), moments))


def _mimics(joints: dict[str, Element], cautions: list[str]) -> list[Mimic]:
    single = {n for n, joint in joints.items() if joint.get("type") in _JOINT_TYPES[:3]}
    mimics, guessed = [], []
    for name, joint in joints.items():
        if name in single and joint.all("mimic"):
            mimic = joint.first("mimic")
            leader = mimic.text("joint")
            if leader not in joints:
                # A macro that is used for a left and a right hand often forgets its prefix here.
                meant = {name[:end] + leader for end in range(len(name))} & single - {name}
                if len(meant) != 1:
                    raise mimic.unknown("joint", leader, joints)
                leader = meant.pop()
                guessed.append(f"{name} follows {leader}")
            if leader not in single:
                raise mimic.error(f"follows {leader!r}, which is {joints[leader].get('type')}.")
            factors = mimic.number("multiplier", 1.0), mimic.number("offset", 0.0)
            mimics.append(Mimic(name, leader, *factors))
    if guessed:
        cautions.append(f"A leader's name lacks its follower's prefix: {', '.join(guessed)}.")
    return resolved(mimics, lambda follower, cause: joints[follower].error(cause))


def _color(visual: Element, palette: dict[str, Element]) -> list[float] | None:
    material = visual.first("material")
    if not material.all("color"):
        material = palette.get(material.get("name"), material)
    rgba = material.first("color").numbers("rgba", None, ())
    return np.clip([*rgba, 1.0][:4], 0, 1).tolist() if len(rgba) >= 3 else None


def _shape(element: Element, link: str, color: list[float] | None, finder: Finder) -> Shape:
    if not element.first("geometry").children:
        raise element.error("needs a <geometry> with a shape in it.")
    solid, placement = element.first("geometry").children[0], _origin(element)
    options = ShapeOptions(name=link, frame=link, color=color)
    try:
        match solid.tag:
            case "box":
                return Box(solid.numbers("size", 3), placement, **options)
            case "sphere":
                return Sphere(solid.number("radius"), placement, **options)
            case "cylinder" | "capsule":
                rod = Cylinder if solid.tag == "cylinder" else Capsule
                return rod(solid.number("radius"), solid.number("length"), placement, **options)
            case "mesh":
                scale = solid.numbers("scale", None, [1.0])
                path = finder.file(solid.text("filename"))
                return Mesh(
                    path, placement, scale=scale * 3 if len(scale) == 1 else scale, **options
                )
    except InvalidInputError as error:
        raise solid.error(f"is wrong. {error}") from None
    raise solid.unknown("shape", solid.tag, _SOLIDS)
