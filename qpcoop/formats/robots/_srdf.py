"""The SRDF reader: groups, named postures, and links that need no collision check.

One SRDF often serves several variants of a robot, so a name that this variant lacks is a remark
and not an error.
"""

import math
from collections.abc import Container
from dataclasses import replace

import pinocchio as pin

from qpcoop.formats.robots._xml import MOST_DEPTH, Element
from qpcoop.mechanism._bases import BASE_JOINTS
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints
from qpcoop.mechanism._mounting import base_positions

_ROOT_JOINTS = ("root_joint", "base")


def with_srdf(description: Description, root: Element) -> Description:
    """Return a robot, which is already on its base, with what an SRDF says about it."""
    if root.tag != "robot" or any(joint.children for joint in root.all("joint")):
        raise root.error("is not an SRDF, which is a <robot> with groups and no joints of its own.")
    reader = _Reader(description, root)
    groups = {name: reader.group(name) for name in reader.groups}
    postures = {name: dict(posture) for name, posture in description.postures.items()}
    # States of one name, such as `home` for each arm, add up to one posture.
    for state in root.all("group_state"):
        for joint in state.all("joint"):
            postures.setdefault(state.text("name"), {}).update(reader.positions(joint))
    pairs = reader.disabled_pairs()
    remarks = [
        f"{root.path} names {kind}s that the robot lacks: {', '.join(names)}."
        for kind, names in reader.lacking.items()
    ]
    return replace(
        description,
        groups=description.groups | groups,
        postures=postures,
        disabled_pairs=description.disabled_pairs | pairs,
        remarks=description.remarks + remarks,
    )


class _Reader:
    def __init__(self, description: Description, root: Element) -> None:
        self._model, self._root = description.model, root
        self._joints, self._base = Joints(self._model, {}), description.bases.get("", "fixed")
        self._links = {f.name: f for f in self._model.frames if f.type == pin.BODY}
        self._fixed = {f.name for f in self._model.frames if f.type == pin.FIXED_JOINT}
        self._virtual = {*_ROOT_JOINTS, *(j.text("name") for j in root.all("virtual_joint"))}
        self._members: dict[str, list[str]] = {}
        self.groups = {group.text("name"): group for group in root.all("group")}
        self.lacking: dict[str, dict[str, None]] = {}

    def group(self, name: str, inside: tuple[str, ...] = ()) -> list[str]:
        """Return a group's moving joints, in the order that it names them."""
        if name in inside:
            raise self.groups[name].error("contains itself.")
        if len(inside) > MOST_DEPTH:
            raise self.groups[name].error(f"is nested too deeply; the limit is {MOST_DEPTH}.")
        if name not in self._members:
            members: list[str] = []
            for entry in self.groups[name].children:
                if entry.tag == "joint":
                    members += self._joint(entry.text("name"))
                elif entry.tag == "link" and self._has("link", entry.text("name"), self._links):
                    above = self._model.frames[self._links[entry.text("name")].parentFrame]
                    members += [above.name] if above.type == pin.JOINT else []
                elif entry.tag == "chain":
                    members += self._chain(entry.text("base_link"), entry.text("tip_link"))
                elif entry.tag == "group" and self._has("group", entry.text("name"), self.groups):
                    members += self.group(entry.text("name"), (*inside, name))
            self._members[name] = list(dict.fromkeys(members))
        return self._members[name]

    def positions(self, joint: Element) -> dict[str, float]:
        """Return the positions that one line of a state gives."""
        name, values = joint.text("name"), joint.numbers("value")
        if not self._joint(name):
            return {}
        if name in self._virtual and (name == "base" or not self._model.existJointName(name)):
            return self._root_pose(joint, values)
        names = self._joints.position_names([name])
        if len(values) == 2 and self._joints.continuous[self._joints.names.index(names[0])]:
            values = [math.atan2(values[1], values[0])]
        if len(values) != len(names):
            raise joint.error(f"has {len(values)} numbers as its value, but needs {len(names)}.")
        return dict(zip(names, values, strict=True))

    def disabled_pairs(self) -> set[frozenset[str]]:
        """Return the pairs of links that are never checked."""
        pairs = self._pairs("disable_collisions")
        for element in self._root.all("disable_default_collisions"):
            if self._has("link", link := element.text("link"), self._links):
                pairs |= {frozenset((link, other)) for other in self._links if other != link}
        return pairs - self._pairs("enable_collisions")

    def _pairs(self, tag: str) -> set[frozenset[str]]:
        named = ((pair.text("link1"), pair.text("link2")) for pair in self._root.all(tag))
        known = ({link for link in pair if self._has("link", link, self._links)} for pair in named)
        return {frozenset(pair) for pair in known if len(pair) == 2}

    def _has(self, kind: str, name: str, known: Container[str]) -> bool:
        if name not in known:
            self.lacking.setdefault(kind, {})[name] = None
        return name in known

    def _joint(self, name: str) -> list[str]:
        if name != "universe" and self._model.existJointName(name):
            return [name]
        if name in self._virtual:
            return list(BASE_JOINTS[self._base])
        self._has("joint", name, self._fixed)
        return []

    def _chain(self, base: str, tip: str) -> list[str]:
        if sum(self._has("link", link, self._links) for link in (base, tip)) < 2:
            return []
        up, down = (list(self._model.supports[self._links[end].parentJoint]) for end in (base, tip))
        path = [j for j in reversed(up) if j not in down] + [j for j in down if j not in up]
        return [self._model.names[joint] for joint in path]

    def _root_pose(self, joint: Element, values: list[float]) -> dict[str, float]:
        if len(values) == 3:
            x, y, yaw = values
            values = [x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]
        if len(values) != 7 or math.hypot(*values[3:]) < 1e-6:
            raise joint.error("needs x y yaw, or x y z and a unit quaternion qx qy qz qw.")
        return base_positions(self._base, values)
