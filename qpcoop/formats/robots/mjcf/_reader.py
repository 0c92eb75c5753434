"""A compiled model as a robot. Positions are MuJoCo's `qpos`, but a quaternion ends with w."""

import copy
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from qpcoop._support._paths import is_file
from qpcoop.errors import FileError
from qpcoop.formats.robots._paths import Packages
from qpcoop.formats.robots._tree import Limits, Place, Tree, body_inertia, joint_along
from qpcoop.formats.robots._xml import Element
from qpcoop.formats.robots.mjcf._compiled import Compiled
from qpcoop.formats.robots.mjcf._compiler import compiled
from qpcoop.formats.robots.mjcf._drives import drive_of
from qpcoop.formats.robots.mjcf._equalities import add_equalities
from qpcoop.formats.robots.mjcf._geoms import add_geoms
from qpcoop.formats.robots.mjcf._names import Names
from qpcoop.formats.robots.mjcf._poses import pose_of, position_entries, rest_pose
from qpcoop.formats.robots.mjcf._source import Source
from qpcoop.formats.robots.mjcf._structure import on_bodies
from qpcoop.geometry._shapes import Mesh
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints
from qpcoop.mechanism._mounting import free_root

_KINDS = mujoco.mjtJoint


def describe_mjcf(root: Element, packages: Packages, encoding: str | None) -> Description:
    """Return the robot in a `<mujoco>` element."""
    try:
        # A source changes the elements that it is given.
        model = compiled(Source(_copied(root), packages, encoding, actuators=True))
    except FileError as fault:
        # A fault that is not in the actuators is raised again here.
        model = compiled(Source(root, packages, encoding, actuators=False))
        model.cautions.append(f"The actuators are left out, and their effort limits too. {fault}")
    return describe(model)


def _copied(root: Element) -> Element:
    """Unlike `deepcopy`, this copes with the deepest nesting that a file may have."""
    twin = copy.copy(root)
    for element in twin.walk():
        element.attributes = dict(element.attributes)
        element.children = [copy.copy(child) for child in element.children]
    return twin


def describe(compiled: Compiled) -> Description:
    """Return the robot in a compiled model."""
    return _Reader(compiled).description


class _Reader:
    def __init__(self, compiled: Compiled) -> None:
        model, self._origin = compiled.model, compiled.origin
        self._model, self._tree = model, Tree(compiled.name)
        self._names = names = Names(model, compiled.reserved)
        self._joints = on_bodies(model.jnt_bodyid, compiled.bodies)
        self.description = Description(self._tree.model, states_speeds=False)
        self._body_names = {names.bodies[body] for body in (0, *compiled.bodies)}
        self._joint_names = {names.joints[joint] for joint in self._joints}
        self._renamed: list[str] = []
        world = self._tree.world
        if 0 not in compiled.bodies:
            world = self._tree.add_frame(self._origin("body", 0), names.bodies[0], pin.BODY, world)
        places: dict[int, Place] = {}
        for body in compiled.bodies:
            parent = model.body_parentid[body]
            above = places.get(parent) or places.get(0, world).moved(rest_pose(model, parent))
            places[body] = self._add_body(body, above)
        self.description.cautions = self._cautions() + self._tree.cautions + compiled.cautions
        self.description.postures = self._postures()
        add_geoms(self.description, compiled, names.bodies)
        add_equalities(self.description, compiled, names)
        self._add_inertias(compiled)

    def _add_inertias(self, compiled: Compiled) -> None:
        """A body of no mass is meant so, unless it has a joint or a mesh that could not be weighed."""
        description = self.description
        unweighed = {
            shape.frame
            for shape in (*description.visuals, *description.collisions)
            if isinstance(shape, Mesh) and not is_file(shape.path)
        }
        for body in compiled.bodies:
            name = self._names.bodies[body]
            link = self._tree.inertias[name]
            if body in compiled.impossible_moments:
                link = link._replace(moments=compiled.impossible_moments[body])
            doubtful = name in unweighed or self._model.body_jntnum[body]
            description.inertias[name] = None if doubtful and not link.spatial.any() else link

    def _cautions(self) -> list[str]:
        cautions, tree = [], self._tree.model
        if self._renamed:
            cautions.append(
                "A site shares its name with a body or a joint, so call it "
                f"{', '.join(self._renamed)}."
            )
        base = free_root(tree)
        if base is not None and len(tree.subtrees[base]) == 1 < len(self._joints):
            # It carries no joint, so the robot is something else.
            base = None
        if loose := [
            self._names.bodies[self._model.jnt_bodyid[joint]]
            for index, joint in enumerate(self._joints, 1)
            if _KINDS(self._model.jnt_type[joint]) == _KINDS.mjJNT_FREE and index != base
        ]:
            cautions.append(
                "Free objects become part of the robot, each with six joints that a controller "
                f"commands: {', '.join(loose)}. To have them as obstacles, use Robot.from_mujoco "
                "with the robot's root, and a MujocoDriver."
            )
        return cautions

    def _add_body(self, body: int, above: Place) -> Place:
        built, element = self._model.body(body), self._origin("body", body)
        at = above.moved(pose_of(built.pos, built.quat))
        for joint in on_bodies(self._model.jnt_bodyid, [body]):
            at = self._add_joint(joint, at)
        at = self._tree.add_frame(element, self._names.bodies[body], pin.BODY, at)
        xx, yy, zz = built.inertia
        inertia = body_inertia(element, built.mass.item(), [xx, 0, yy, 0, 0, zz])
        self._tree.add_mass(
            self._names.bodies[body], pose_of(built.ipos, built.iquat).act(inertia), at
        )
        for site in on_bodies(self._model.site_bodyid, [body]):
            if self._model.site(site).name:
                self._add_site(site, at)
        return at

    def _add_site(self, index: int, body: Place) -> None:
        element, site = self._origin("site", index), self._model.site(index)
        at = body.moved(pose_of(site.pos, site.quat))
        if site.name not in self._body_names:
            self._tree.add_frame(element, site.name, pin.OP_FRAME, at)
        if site.name in self._body_names or site.name in self._joint_names:
            self._renamed.append(f"site:{site.name}")
            self._tree.add_frame(element, self._renamed[-1], pin.OP_FRAME, at)

    def _add_joint(self, joint: int, at: Place) -> Place:
        """Add one of a body's joints, and return the place of the body after it."""
        element, built = self._origin("joint", joint), self._model.joint(joint)
        name, kind = self._names.joints[joint], _KINDS(built.type[0])
        limits = Limits(**drive_of(self._model, joint)._asdict())
        before = anchor = pose_of(built.pos)
        if kind == _KINDS.mjJNT_FREE:
            # Its position is the body's pose in the world.
            model, at = pin.JointModelFreeFlyer(), at._replace(pose=pin.SE3.Identity())
            before = anchor = pin.SE3.Identity()
        elif kind == _KINDS.mjJNT_BALL:
            model = pin.JointModelSpherical()
            if built.limited[0]:
                self.description.cones[name] = float(built.range[1])
        else:
            slides = kind == _KINDS.mjJNT_SLIDE
            model = joint_along("prismatic" if slides else "revolute", built.axis)
            # The file draws the body with the joint at `ref`.
            twist = np.r_[built.axis, 0, 0, 0] if slides else np.r_[0, 0, 0, built.axis]
            before = anchor * pin.exp6(-built.qpos0[0] * twist)
            if built.limited[0]:
                limits = limits._replace(lower=built.range[0], upper=built.range[1])
        after = self._tree.add_joint(element, name, model, at.moved(before), limits)
        return after.moved(anchor.inverse())

    def _postures(self) -> dict[str, dict[str, Any]]:
        model, tree = self._model, self._tree.model
        order = position_entries(model, self._joints)
        rest = np.clip(model.qpos0[order], tree.lowerPositionLimit, tree.upperPositionLimit)
        keys = {
            model.key(k).name or f"key_{k}": model.key_qpos[k, order] for k in range(model.nkey)
        }
        names = Joints(tree, {}).names
        return {
            posture: dict(zip(names, q.tolist(), strict=True))
            for posture, q in ({"home": rest} | keys).items()
        }
