"""Compiled equalities as mimic joints and closed loops."""

import mujoco

from qpcoop.formats.robots._tree import Origin
from qpcoop.formats.robots.mjcf._compiled import NOT_HELD, Compiled
from qpcoop.formats.robots.mjcf._names import Names
from qpcoop.formats.robots.mjcf._poses import pose_of, rest_pose
from qpcoop.geometry._spatial import Pose
from qpcoop.mechanism._description import Description, Loop, Mimic
from qpcoop.mechanism._mimics import resolved


def add_equalities(description: Description, compiled: Compiled, names: Names) -> None:
    """Add a robot's mimics and loops."""
    model, mimics, written = compiled.model, [], dict[str, Origin]()
    for equality in compiled.equalities:
        element = compiled.origin("equality", equality)
        if mujoco.mjtEq(model.eq_type[equality]) != mujoco.mjtEq.mjEQ_JOINT:
            loop = _loop(compiled, equality, names.bodies)
            description.loops.append(loop)
            # They are neighbours, like the two links of a joint.
            description.disabled_pairs.add(frozenset((loop.first, loop.second)))
            continue
        ends = [model.eq_obj1id[equality], model.eq_obj2id[equality]]
        follower, leader = (names.joints[end] for end in ends)
        offset, multiplier = model.eq_data[equality, :2].tolist()
        offset += float(model.qpos0[model.jnt_qposadr[ends]] @ (1, -multiplier))
        if follower in written and multiplier:
            follower, leader = leader, follower
            multiplier, offset = 1 / multiplier, -offset / multiplier
        if follower in written:
            description.cautions.append(element.remark(NOT_HELD))
        else:
            mimics.append(Mimic(follower, leader, multiplier, offset))
            written[follower] = element
    description.mimics = resolved(mimics, lambda follower, cause: written[follower].error(cause))


def _loop(compiled: Compiled, index: int, bodies: list[str]) -> Loop:
    model = compiled.model
    data, ends = model.eq_data[index], [model.eq_obj1id[index], model.eq_obj2id[index]]
    weld = mujoco.mjtEq(model.eq_type[index]) == mujoco.mjtEq.mjEQ_WELD
    if mujoco.mjtObj(model.eq_objtype[index]) == mujoco.mjtObj.mjOBJ_SITE:
        in_first, in_second = (pose_of(model.site_pos[end], model.site_quat[end]) for end in ends)
        ends = model.site_bodyid[ends]
    elif weld:
        in_first, in_second = pose_of(data[3:6], data[6:10]), pose_of(data[:3])
    else:
        in_first, in_second = pose_of(data[:3]), pose_of(data[3:6])

    def anchored(body: int, pose: Pose) -> tuple[str, Pose]:
        own = body in compiled.bodies
        return (bodies[body], pose) if own else (bodies[0], rest_pose(model, body) * pose)

    (first, in_first), (second, in_second) = map(anchored, ends, (in_first, in_second))
    name = model.equality(index).name or f"{first} to {second}"
    # A weld whose `torquescale` is zero leaves the bodies free to turn.
    return Loop(name, first, in_first, second, in_second, rigid=bool(weld and data[10]))
