"""The MJCF reader. Positions are MuJoCo's `qpos`, except that a quaternion ends with w."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop.model._description import Description, Mimic
from qpcoop.model._files._mjcf_document import Document
from qpcoop.model._files._mjcf_geoms import Geoms
from qpcoop.model._files._paths import Finder
from qpcoop.model._files._tree import Limits, Place, Tree, body_inertia, direction, joint_along
from qpcoop.model._files._xml import Element, by_name
from qpcoop.model._joints import Joints
from qpcoop.model._mimics import resolved
from qpcoop.model._spatial import Pose

_GENERATORS = ("replicate", "attach", "composite", "flexcomp")
_ORDER_IN_QPOS = {4: [1, 2, 3, 0], 7: [0, 1, 2, 4, 5, 6, 3]}


class _Part(NamedTuple):
    """Something in a body, with its pose's reference in that body and its inherited class."""

    element: Element
    frame: Pose
    inherited: str


def describe_mjcf(root: Element, finder: Finder, encoding: str | None) -> Description:
    """Return the robot in a `<mujoco>` element."""
    return _Reader(Document(root, encoding), finder).description


class _Reader:
    def __init__(self, document: Document, finder: Finder) -> None:
        self._document, root = document, document.root
        self._tree = Tree(root.get("model", root.path.stem))
        self.description = Description(self._tree.model)
        self._geoms = Geoms(document, finder, self.description)
        self._rest: dict[str, list[float]] = {}
        self._bodies: list[str] = []
        world = Element("worldbody", {"name": "world"}, root.path, root.line)
        world.children = document.entries("worldbody")
        inside = list(world.walk())
        if not any(element.tag == "body" for element in inside):
            raise root.error("has no <body> in a <worldbody>.")
        for tags in ("worldbody", "body"), ("joint", "freejoint"), ("site",):
            by_name(element for element in inside if element.tag in tags and element.get("name"))
        self._taken = {element.get("name") for element in inside}
        self._add_body(world, self._tree.world, "main")
        self.description.mimics = self._mimics()
        self.description.postures = self._postures()
        self.description.disabled_pairs = {
            frozenset(pair.choice(key, self._bodies) for key in ("body1", "body2"))
            for pair in document.entries("contact", "exclude")
        }
        self._scale_mass()

    def _name(self, element: Element, stem: str) -> str:
        name, number = element.get("name", stem), 1
        while not element.get("name") and name in self._taken:
            name = f"{stem}_{(number := number + 1)}"
        self._taken.add(name)
        return name

    def _parts(self, parent: Element, frame: Pose, inherited: str) -> Iterator[_Part]:
        inherited = self._document.child_class(parent, inherited)
        for element in parent.children:
            if element.tag in _GENERATORS:
                raise element.error("is not read. Save the model from MuJoCo, which writes it out.")
            if element.tag == "frame":
                yield from self._parts(
                    element, frame * self._document.placement(element), inherited
                )
            elif element.tag in ("joint", "geom", "site"):
                yield _Part(self._document.with_defaults(element, inherited), frame, inherited)
            else:
                yield _Part(element, frame, inherited)

    def _add_body(self, body: Element, at: Place, inherited: str) -> None:
        name, document = self._name(body, f"body_{len(self._bodies)}"), self._document
        self._bodies.append(name)
        parts = list(self._parts(body, pin.SE3.Identity(), inherited))
        for element, frame, _ in parts:
            if element.tag in ("joint", "freejoint"):
                at = self._add_joint(element, self._name(element, f"{name}_joint"), frame, at)
        at = self._tree.add_frame(body, name, pin.BODY, at)
        source = document.compiler.choice("inertiafromgeom", ("auto", "true", "false"), "auto")
        stated = any(part.element.tag == "inertial" for part in parts)
        weigh = body.tag == "body" and (source == "true" or (source == "auto" and not stated))
        first, last = document.compiler.numbers("inertiagrouprange", 2, (0, 5))
        for element, frame, below in parts:
            if element.tag == "geom":
                counts = weigh and first <= element.number("group", 0) <= last
                self._tree.add_mass(self._geoms.add(element, name, frame, weigh=counts), at)
            elif element.tag in ("inertial", "site", "body"):
                place = at.moved(frame * document.placement(element))
                if element.tag == "body":
                    self._add_body(element, place, below)
                elif element.tag == "inertial" and not weigh:
                    self._tree.add_mass(_inertia(element), place)
                elif element.tag == "site" and element.get("name"):
                    self._tree.add_frame(element, element.get("name"), pin.OP_FRAME, place)

    def _add_joint(self, joint: Element, name: str, frame: Pose, at: Place) -> Place:
        """Add one of a body's joints, and return the place of the body after it."""
        default = "free" if joint.tag == "freejoint" else "hinge"
        kind = joint.choice("type", ("hinge", "slide", "ball", "free"), default)
        if kind == "free":
            if at.joint:
                raise joint.error(
                    "is free, so must be the only joint between its body and the world."
                )
            self._rest[name] = pin.SE3ToXYZQUAT(at.pose).tolist()
            origin = at._replace(pose=pin.SE3.Identity())
            return self._tree.add_joint(joint, name, pin.JointModelFreeFlyer(), origin, Limits())
        anchor = pin.SE3(np.eye(3), frame.act(np.array(joint.numbers("pos", 3, (0, 0, 0)))))
        unit = 1.0 if kind == "slide" else self._document.radians
        limits, before = _limits(joint, unit), anchor
        if kind == "ball":
            if limits.upper < math.inf:
                self.description.cautions.append(
                    joint.remark("is a ball, whose range is not held.")
                )
            self._rest[name], model, limits = [0, 0, 0, 1], pin.JointModelSpherical(), Limits()
        else:
            axis = frame.rotation @ direction(joint, "axis", (0, 0, 1))
            model = joint_along("prismatic" if kind == "slide" else "revolute", axis)
            # The file draws the body with the joint at `ref`.
            self._rest[name] = [joint.number("ref", 0.0) * unit]
            twist = np.concatenate([axis, np.zeros(3)] if kind == "slide" else [np.zeros(3), axis])
            before = anchor * pin.exp6(-self._rest[name][0] * twist)
        after = self._tree.add_joint(joint, name, model, at.moved(before), limits)
        self._tree.model.armature[-model.nv :] = joint.number("armature", 0.0)
        return after.moved(anchor.inverse())

    def _mimics(self) -> list[Mimic]:
        single = [name for name, rest in self._rest.items() if len(rest) == 1]
        mimics, sources = [], dict[str, Element]()
        for entry in self._document.entries("equality"):
            equality = self._document.with_defaults(entry, kind="equality")
            if equality.choice("active", ("true", "false"), "true") == "false":
                continue
            given = equality.numbers("polycoef", None, ())
            offset, multiplier, *higher = given + [0.0, 1.0][len(given) :]
            if equality.tag == "joint" and equality.get("joint2") and not any(higher):
                follower, leader = (equality.choice(key, single) for key in ("joint1", "joint2"))
                offset += self._rest[follower][0] - multiplier * self._rest[leader][0]
                if follower in sources and multiplier:
                    follower, leader = leader, follower
                    multiplier, offset = 1 / multiplier, -offset / multiplier
                if follower not in sources:
                    mimics.append(Mimic(follower, leader, multiplier, offset))
                    sources[follower] = equality
                    continue
            self.description.cautions.append(equality.remark("is an equality that is not held."))
        return resolved(mimics, lambda follower, cause: sources[follower].error(cause))

    def _postures(self) -> dict[str, dict[str, Any]]:
        joints, model = Joints(self._tree.model, {}), self._tree.model
        rest = np.array([value for values in self._rest.values() for value in values], dtype=float)
        inside = np.clip(rest, model.lowerPositionLimit, model.upperPositionLimit)
        postures = {"home": dict(zip(joints.names, inside.tolist(), strict=True))}
        keys = self._document.entries("keyframe", "key")
        by_name(key for key in keys if key.get("name"))
        for number, key in enumerate(keys):
            qpos, q, start = key.numbers("qpos", None, ()), rest.copy(), 0
            for size in map(len, self._rest.values()):
                # As in MuJoCo, a short key leaves the joints after it at rest.
                if start >= len(qpos):
                    break
                values = qpos[start : start + size]
                if len(values) < size or (size > 1 and not any(values[-4:])):
                    raise key.error(
                        f"has no whole quaternion for {joints.names[start]!r} in its qpos."
                    )
                q[start : start + size] = np.take(values, _ORDER_IN_QPOS.get(size, [0]))
                start += size
            if len(qpos) > model.nq:
                raise key.error(
                    f"has {len(qpos)} numbers in its qpos, but the model has {model.nq}."
                )
            postures[key.get("name", f"key_{number}")] = dict(
                zip(joints.names, q.tolist(), strict=True)
            )
        return postures

    def _scale_mass(self) -> None:
        inertias = self._tree.model.inertias
        wanted, total = (
            self._document.compiler.number("settotalmass", -1),
            sum(i.mass for i in inertias),
        )
        if wanted > 0 and total > 0:
            for index, inertia in enumerate(list(inertias)):
                if inertia.mass:
                    scaled = inertia.toDynamicParameters() * wanted / total
                    inertias[index] = pin.Inertia.FromDynamicParameters(scaled)


def _limits(joint: Element, unit: float) -> Limits:
    limits = Limits(
        effort=max(map(abs, joint.numbers("actuatorfrcrange", 2, [0], unbounded=True))) or math.inf,
        friction=joint.number("frictionloss", 0.0),
        damping=joint.numbers("damping", None, [0.0])[0],
    )
    lower, upper = joint.numbers("range", 2, (0, 0), unbounded=True)
    if joint.choice("limited", ("auto", "true", "false"), "auto") == "false" or lower == upper == 0:
        return limits
    return limits._replace(lower=lower * unit, upper=upper * unit)


def _inertia(inertial: Element) -> Any:
    diagonal = [*inertial.numbers("diaginertia", 3, (0, 0, 0)), 0, 0, 0]
    xx, yy, zz, xy, xz, yz = inertial.numbers("fullinertia", 6, diagonal)
    return body_inertia(inertial, inertial.number("mass"), [xx, xy, yy, xz, yz, zz])
