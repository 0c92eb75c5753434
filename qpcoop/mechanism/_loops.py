"""Loops that a robot cannot close, or does not start with closed."""

import math
from dataclasses import replace

import pinocchio as pin

from qpcoop.mechanism._description import Description
from qpcoop.mechanism._groups import joints_of

_CLOSED = 1e-3


def with_usable_loops(description: Description) -> Description:
    """Return a robot without the loops in which nothing moves, and with cautions for open ones."""
    if not description.loops:
        return description
    model, joints = description.model, joints_of(description)
    data, loops, cautions = model.createData(), [], []
    home = joints.in_posture(joints.neutral(), description.postures.get("home", {}))
    pin.framesForwardKinematics(model, data, home)
    for loop in description.loops:
        first, second = (model.getFrameId(link, pin.BODY) for link in (loop.first, loop.second))
        between = (data.oMf[first] * loop.in_first).actInv(data.oMf[second] * loop.in_second)
        gap = math.hypot(*between.translation)
        turn = math.hypot(*pin.log3(between.rotation)) * loop.rigid
        moves = model.frames[first].parentJoint != model.frames[second].parentJoint
        if moves:
            loops.append(loop)
        if max(gap, turn) > _CLOSED:
            cautions.append(
                f"The loop {loop.name!r} is open at home by {gap:.3g} m and {turn:.3g} rad, and "
                + ("a controller will first close it." if moves else "no joint in it moves.")
            )
    return replace(description, loops=loops, cautions=description.cautions + cautions)
