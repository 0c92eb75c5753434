"""Joining kinematic trees."""

import copy
from typing import Any

import pinocchio as pin

from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose
from qpcoop.mechanism._description import BY_POSITION, BY_VELOCITY, Description


def graft(model: Any, branch: Any, parent: int, placement: Pose, prefix: str = "") -> None:
    """Append the whole of `branch` to a joint of `model`, keeping its order, with prefixed names."""
    nq, nv, first_frame = model.nq, model.nv, model.nframes - 1
    joints = [parent]
    model.appendBodyToJoint(parent, branch.inertias[0], placement)
    for index in range(1, branch.njoints):
        above, local = branch.parents[index], branch.jointPlacements[index]
        local = local if above else placement * local
        joints.append(
            model.addJoint(joints[above], branch.joints[index], local, prefix + branch.names[index])
        )
        model.appendBodyToJoint(joints[-1], branch.inertias[index], pin.SE3.Identity())
    for names, start in (BY_POSITION, nq), (BY_VELOCITY, nv):
        for name in names:
            values = getattr(model, name).copy()
            values[start:] = getattr(branch, name)
            setattr(model, name, values)
    for frame in list(branch.frames)[1:]:
        local = frame.placement if frame.parentJoint else placement * frame.placement
        above = first_frame + frame.parentFrame if frame.parentFrame else first_frame * bool(parent)
        model.addFrame(
            pin.Frame(prefix + frame.name, joints[frame.parentJoint], above, local, frame.type),
            False,
        )


def add_part(whole: Description, name: str, part: Description, placement: Pose) -> None:
    """Add one robot to a description of several, with its names after `name/`."""
    prefix = f"{name}/"
    first_joint = whole.model.njoints
    graft(whole.model, part.model, 0, placement, prefix)
    whole.model.addFrame(pin.Frame(f"{prefix}universe", 0, 0, placement, pin.OP_FRAME))

    def renamed(shape: Shape) -> Shape:
        moved = copy.copy(shape)
        moved.name, moved.frame = prefix + shape.name, f"{prefix}{shape.frame or 'universe'}"
        return moved

    whole.visuals += map(renamed, part.visuals)
    whole.collisions += map(renamed, part.collisions)
    whole.groups[name] = list(whole.model.names)[first_joint:]
    for group, members in part.groups.items():
        whole.groups[prefix + group] = [prefix + member for member in members]
    for posture, positions in part.postures.items():
        whole.postures.setdefault(posture, {}).update({prefix + k: v for k, v in positions.items()})
    whole.mimics += [
        m._replace(follower=prefix + m.follower, leader=prefix + m.leader) for m in part.mimics
    ]
    whole.loops += [
        loop._replace(
            name=prefix + loop.name, first=prefix + loop.first, second=prefix + loop.second
        )
        for loop in part.loops
    ]
    whole.inertias |= {prefix + link: inertia for link, inertia in part.inertias.items()}
    whole.cones |= {prefix + joint: angle for joint, angle in part.cones.items()}
    whole.disabled_pairs |= {
        frozenset(prefix + link for link in pair) for pair in part.disabled_pairs
    }
    whole.bases |= {prefix + inner: kind for inner, kind in part.bases.items()}
    mounts = {"": pin.SE3.Identity()} | part.mounts
    whole.mounts |= {prefix + inner: placement * mount for inner, mount in mounts.items()}
    whole.parts.append(name)
