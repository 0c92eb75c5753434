"""A compiled model as a robot. Positions are MuJoCo's `qpos`, but a quaternion ends with w."""

import math
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from qpcoop.formats.robots._paths import Packages
from qpcoop.formats.robots._tree import Limits, Place, Tree, body_inertia, joint_along
from qpcoop.formats.robots._xml import Element
from qpcoop.formats.robots.mjcf._compiler import compiled
from qpcoop.formats.robots.mjcf._equalities import add_equalities
from qpcoop.formats.robots.mjcf._geoms import add_geoms
from qpcoop.formats.robots.mjcf._poses import pose_of
from qpcoop.formats.robots.mjcf._source import Source
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints

_KINDS = mujoco.mjtJoint


def describe_mjcf(root: Element, packages: Packages, encoding: str | None) -> Description:
    """Return the robot in a `<mujoco>` element."""
    return _Reader(Source(root, packages, encoding)).description


class _Reader:
    def __init__(self, source: Source) -> None:
        self._tree = Tree(source.root.get("model", source.root.path.stem))
        result = compiled(source)
        self._source, self._model, spec = source, result.model, result.spec
        self.description = Description(self._tree.model, cautions=source.cautions)
        self._body_names = {body.name for body in spec.bodies}
        self._joint_names = {joint.name for joint in spec.joints}
        self._taken = source.names | self._body_names | self._joint_names
        self._taken |= {site.name for site in spec.sites}
        self._renamed: list[str] = []
        places, names = list[Place](), list[str]()
        for body in sorted(spec.bodies, key=lambda body: body.id):
            names.append(body.name or self._new_name(f"body_{body.id}"))
            above = places[self._model.body_parentid[body.id]] if body.id else self._tree.world
            places.append(self._add_body(body, names[-1], above))
        if self._renamed:
            self.description.cautions.append(
                "A site shares its name with a body or a joint, so call it "
                f"{', '.join(self._renamed)}."
            )
        self.description.postures = self._postures()
        add_geoms(self.description, result, source, names)
        add_equalities(self.description, result, source, names)

    def _new_name(self, stem: str) -> str:
        name, number = stem, 1
        while name in self._taken:
            name = f"{stem}_{(number := number + 1)}"
        self._taken.add(name)
        return name

    def _add_body(self, body: Any, name: str, above: Place) -> Place:
        built = self._model.body(body.id)
        at = above.moved(pose_of(built.pos, built.quat))
        for joint in sorted(body.joints, key=lambda joint: joint.id):
            at = self._add_joint(joint, joint.name or self._new_name(f"{name}_joint"), at)
        element = self._source.element(body.info)
        at = self._tree.add_frame(element, name, pin.BODY, at)
        xx, yy, zz = built.inertia
        inertia = body_inertia(element, built.mass.item(), [xx, 0, yy, 0, 0, zz])
        self._tree.add_mass(inertia, at.moved(pose_of(built.ipos, built.iquat)))
        for site in body.sites:
            if site.name:
                self._add_site(site, at)
        return at

    def _add_site(self, site: Any, body: Place) -> None:
        element, built = self._source.element(site.info), self._model.site(site.id)
        at = body.moved(pose_of(built.pos, built.quat))
        if site.name not in self._body_names:
            self._tree.add_frame(element, site.name, pin.OP_FRAME, at)
        if site.name in self._body_names or site.name in self._joint_names:
            self._renamed.append(f"site:{site.name}")
            self._tree.add_frame(element, self._renamed[-1], pin.OP_FRAME, at)

    def _add_joint(self, joint: Any, name: str, at: Place) -> Place:
        """Add one of a body's joints, and return the place of the body after it."""
        element, built = self._source.element(joint.info), self._model.joint(joint.id)
        limits = Limits(
            effort=np.abs(self._model.jnt_actfrcrange[joint.id]).max() or math.inf,
            friction=built.frictionloss[0],
            damping=built.damping[0],
        )
        before = anchor = pose_of(built.pos)
        if joint.type == _KINDS.mjJNT_FREE:
            # Its position is the body's pose in the world.
            model, at = pin.JointModelFreeFlyer(), at._replace(pose=pin.SE3.Identity())
            before = anchor = pin.SE3.Identity()
        elif joint.type == _KINDS.mjJNT_BALL:
            model = pin.JointModelSpherical()
            if built.limited[0]:
                self.description.cones[name] = float(built.range[1])
        else:
            slides = joint.type == _KINDS.mjJNT_SLIDE
            model = joint_along("prismatic" if slides else "revolute", built.axis)
            # The file draws the body with the joint at `ref`.
            twist = np.r_[built.axis, 0, 0, 0] if slides else np.r_[0, 0, 0, built.axis]
            before = anchor * pin.exp6(-built.qpos0[0] * twist)
            if built.limited[0]:
                limits = limits._replace(lower=built.range[0], upper=built.range[1])
        after = self._tree.add_joint(element, name, model, at.moved(before), limits)
        self._tree.model.armature[-model.nv :] = built.armature
        return after.moved(anchor.inverse())

    def _postures(self) -> dict[str, dict[str, Any]]:
        model, tree, order = self._model, self._tree.model, np.arange(self._model.nq)
        for kind, start in zip(map(_KINDS, model.jnt_type), model.jnt_qposadr, strict=True):
            if kind in (_KINDS.mjJNT_FREE, _KINDS.mjJNT_BALL):
                w = start + 3 * (kind == _KINDS.mjJNT_FREE)
                order[w : w + 4] = np.roll(order[w : w + 4], -1)
        rest = np.clip(model.qpos0[order], tree.lowerPositionLimit, tree.upperPositionLimit)
        keys = {
            model.key(k).name or f"key_{k}": model.key_qpos[k, order] for k in range(model.nkey)
        }
        names = Joints(tree, {}).names
        return {
            posture: dict(zip(names, q.tolist(), strict=True))
            for posture, q in ({"home": rest} | keys).items()
        }
