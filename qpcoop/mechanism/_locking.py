"""Making joints rigid."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.mechanism._bases import BASE_JOINTS
from qpcoop.mechanism._description import BY_POSITION, BY_VELOCITY, Description
from qpcoop.mechanism._groups import joints_of

Locked: TypeAlias = str | Iterable[str] | Mapping[str, ArrayLike]


def with_locked(description: Description, locked: Locked) -> Description:
    """Return a robot without some joints, whose frames and masses stay where they were locked."""
    names = [locked] if isinstance(locked, str) else list(locked or ())
    if not names:
        return description
    model, joints = description.model, joints_of(description)
    home = joints.in_posture(joints.neutral(), description.postures.get("home", {}))
    q = joints.updated(home, locked) if isinstance(locked, Mapping) else home
    gone = {model.names[int(index)] for index in joints.owner[joints.columns(names)]}
    gone |= {mimic.follower for mimic in description.mimics if mimic.leader in gone}
    bases = {}
    for prefix, kind in description.bases.items():
        moving = [name for name in BASE_JOINTS[kind] if prefix + name not in gone]
        if len(moving) == len(BASE_JOINTS[kind]):
            bases[prefix] = kind
        elif moving:
            raise InvalidInputError("A base can only be locked whole, as the group 'base'.")
    positions = set(joints.position_names(list(gone)))
    columns = set(joints.columns(gone).tolist())
    return replace(
        description,
        model=_reduced(model, gone, q),
        bases=bases,
        groups={
            group: [joints.velocity_names[c] for c in joints.columns(members) if c not in columns]
            for group, members in description.groups.items()
        },
        postures={
            name: {k: v for k, v in joints.spelt_out(posture).items() if k not in positions}
            for name, posture in description.postures.items()
        },
        mimics=[mimic for mimic in description.mimics if mimic.follower not in gone],
        cones={joint: angle for joint, angle in description.cones.items() if joint not in gone},
    )


def _reduced(model: Any, gone: Collection[str], q: Array) -> Any:
    """Unlike `buildReducedModel`, this keeps the frames' order and lets frames share a name."""
    data, reduced = model.createData(), pin.Model()
    pin.forwardKinematics(model, data, q)
    reduced.name, reduced.gravity = model.name, model.gravity
    reduced.appendBodyToJoint(0, model.inertias[0], pin.SE3.Identity())
    carriers = [(0, pin.SE3.Identity())]
    entries: list[int] = []
    columns: list[int] = []
    for index in range(1, model.njoints):
        joint, name = model.joints[index], model.names[index]
        parent, offset = carriers[model.parents[index]]
        if name in gone:
            carriers.append((parent, offset * data.liMi[index]))
        else:
            kept = reduced.addJoint(parent, joint, offset * model.jointPlacements[index], name)
            carriers.append((kept, pin.SE3.Identity()))
            entries += range(joint.idx_q, joint.idx_q + joint.nq)
            columns += range(joint.idx_v, joint.idx_v + joint.nv)
        reduced.appendBodyToJoint(carriers[-1][0], model.inertias[index], carriers[-1][1])
    for keys, chosen in (BY_POSITION, entries), (BY_VELOCITY, columns):
        for key in keys:
            setattr(reduced, key, getattr(model, key)[chosen])
    for frame in list(model.frames)[1:]:
        parent, offset = carriers[frame.parentJoint]
        kind = pin.FIXED_JOINT if frame.type == pin.JOINT and frame.name in gone else frame.type
        reduced.addFrame(
            pin.Frame(frame.name, parent, frame.parentFrame, offset * frame.placement, kind), False
        )
    return reduced
