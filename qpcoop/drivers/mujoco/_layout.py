"""Where a robot's joints and bodies are in a MuJoCo model."""

from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.formats.robots.mjcf._names import Names
from qpcoop.formats.robots.mjcf._poses import pose_of, position_entries
from qpcoop.formats.robots.mjcf._structure import ancestors, on_bodies, subtrees
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of

_KINDS = mujoco.mjtJoint
_SAME_POSE = 1e-4
"""In m and rad. Two files of one robot round their numbers differently."""


class Layout:
    """Converts `qpos` and `qvel` by the joints' names.

    Attributes:
        joints: MuJoCo's index of each of the robot's joints, in the robot's order.
        bodies: MuJoCo's bodies that are the robot.
        dofs: per entry of the robot's velocity, its entry of `qvel`.
    """

    def __init__(self, model: Any, robot: Robot) -> None:
        self._model, self._robot, self._names = model, robot, Names(model)
        self._indices = {name: body for body, name in enumerate(self._names.bodies) if body}
        self.joints = [self._joint(index) for index in range(1, robot.model.njoints)]
        links = {frame.name for frame in robot.model.frames if frame.type == pin.BODY}
        moving = subtrees(model, model.jnt_bodyid[self.joints].tolist())
        self.bodies = sorted({*moving, *(self._indices[n] for n in links & self._indices.keys())})
        own = list(robot.model.joints)[1:]
        self.dofs = [
            int(model.jnt_dofadr[joint]) + axis
            for joint, ours in zip(self.joints, own, strict=True)
            for axis in range(ours.nv)
        ]
        self._entries = position_entries(model, self.joints)
        self._free = [(joint.idx_q, joint.idx_v) for joint in own if joint.nv == 6]
        tops = {int(model.body_rootid[body]) for body in self.bodies}
        self._mocaps = [model.body_mocapid[top] for top in tops if model.body_mocapid[top] >= 0]
        self._chain = sorted({b for body in self.bodies for b in (body, *ancestors(model, body))})
        self._as_checked: bytes | None = None

    def _joint(self, index: int) -> int:
        model, ours = self._model, self._robot.model
        name, size = ours.names[index], ours.joints[index].nv
        found = [self._names.joints.index(name)] if name in self._names.joints else []
        if size == 6:
            # A floating base is called `base` whatever its joint was, so it is known by its link.
            links = [f.name for f in ours.frames if f.type == pin.BODY and f.parentJoint == index]
            bodies = [self._indices[link] for link in links if link in self._indices]
            found = on_bodies(model.jnt_bodyid, bodies) or found
        if not found:
            raise InvalidInputError(
                f"The MuJoCo model has no joint {name!r}, which the robot has. Make the robot with "
                "Robot.from_mujoco(model), or lock that joint."
            )
        kind = _KINDS(model.jnt_type[found[0]])
        turns = joints_of(self._robot).turns(ours.joints[index].idx_v)
        scalar = _KINDS.mjJNT_HINGE if turns else _KINDS.mjJNT_SLIDE
        if kind != {(7, 6): _KINDS.mjJNT_FREE, (4, 3): _KINDS.mjJNT_BALL}.get(
            (ours.joints[index].nq, size), scalar if size == 1 else None
        ):
            raise InvalidInputError(
                f"The joint {name!r} is a {kind.name[6:].lower()} joint in the MuJoCo model, and "
                "of another kind in the robot."
            )
        return found[0]

    def configuration(self, data: Any) -> Array:
        """Return the robot's `q`."""
        return joints_of(self._robot).configuration(data.qpos[self._entries])

    def velocity(self, data: Any, q: Array) -> Array:
        """Return the robot's velocity."""
        velocity: Array = data.qvel[self.dofs]
        for entry, column in self._free:
            # MuJoCo has a free joint's linear velocity in world axes, and only the angular in its own.
            rotation = pin.Quaternion(q[entry + 3 : entry + 7]).matrix()
            velocity[column : column + 3] = velocity[column : column + 3] @ rotation
        return velocity

    def check_placement(self, placed: Any) -> None:
        """Raise unless the robot stands where MuJoCo's kinematics have it, as obstacles assume."""
        model, robot, chain, mocaps = self._model, self._robot, self._chain, self._mocaps
        mounts = [model.body_pos[chain], model.body_quat[chain]]
        mounts += [placed.mocap_pos[mocaps], placed.mocap_quat[mocaps]]
        if (as_placed := b"".join(part.tobytes() for part in mounts)) == self._as_checked:
            return
        state, frames = robot.state(self.configuration(placed)), set(robot.frame_names)
        # A joint that the robot has locked may be anywhere, and so may all beyond it.
        locked = np.delete(model.jnt_bodyid, self.joints).tolist()
        for body in sorted(set(model.jnt_bodyid[self.joints]) - set(subtrees(model, locked))):
            if (name := self._names.bodies[body]) not in frames:
                continue
            gap = state.pose(name).actInv(pose_of(placed.xpos[body], placed.xquat[body]))
            far, turned = np.linalg.norm(gap.translation), np.linalg.norm(pin.log3(gap.rotation))
            if max(far, turned) > _SAME_POSE:
                raise InvalidInputError(
                    f"MuJoCo has the body {name!r} {far:.3g} m and {turned:.3g} rad from where the "
                    "robot has it. Make the robot with Robot.from_mujoco from the model as it is "
                    "now. A base that moves needs joints, and not a mocap body."
                )
        self._as_checked = as_placed
