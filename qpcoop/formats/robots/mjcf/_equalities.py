"""Compiled equalities as mimic joints and closed loops."""

from collections.abc import Sequence
from typing import Any

import mujoco

from qpcoop.formats.robots._xml import Element
from qpcoop.formats.robots.mjcf._compiler import Compiled
from qpcoop.formats.robots.mjcf._poses import pose_of
from qpcoop.formats.robots.mjcf._source import Source
from qpcoop.mechanism._description import Description, Loop, Mimic
from qpcoop.mechanism._mimics import resolved


def add_equalities(
    description: Description, compiled: Compiled, source: Source, bodies: Sequence[str]
) -> None:
    """Add a model's mimics and loops, given the names of its bodies."""
    model, mimics, written = compiled.model, [], dict[str, Element]()
    for equality in compiled.spec.equalities:
        element = source.element(equality.info)
        if equality.type != mujoco.mjtEq.mjEQ_JOINT:
            loop = _loop(model, equality.id, bodies)
            description.loops.append(loop)
            # They are neighbours, like the two links of a joint.
            description.disabled_pairs.add(frozenset((loop.first, loop.second)))
            continue
        follower, leader = equality.name1, equality.name2
        offset, multiplier = equality.data[:2].tolist()
        offset += model.joint(follower).qpos0.item() - multiplier * model.joint(leader).qpos0.item()
        if follower in written and multiplier:
            follower, leader = leader, follower
            multiplier, offset = 1 / multiplier, -offset / multiplier
        if follower in written:
            description.cautions.append(element.remark("is an equality that is not held."))
        else:
            mimics.append(Mimic(follower, leader, multiplier, offset))
            written[follower] = element
    description.mimics = resolved(mimics, lambda follower, cause: written[follower].error(cause))


def _loop(model: Any, index: int, bodies: Sequence[str]) -> Loop:
    data, ends = model.eq_data[index], [model.eq_obj1id[index], model.eq_obj2id[index]]
    weld = mujoco.mjtEq(model.eq_type[index]) == mujoco.mjtEq.mjEQ_WELD
    if mujoco.mjtObj(model.eq_objtype[index]) == mujoco.mjtObj.mjOBJ_SITE:
        in_first, in_second = (pose_of(model.site_pos[end], model.site_quat[end]) for end in ends)
        ends = model.site_bodyid[ends]
    elif weld:
        in_first, in_second = pose_of(data[3:6], data[6:10]), pose_of(data[:3])
    else:
        in_first, in_second = pose_of(data[:3]), pose_of(data[3:6])
    first, second = (bodies[end] for end in ends)
    name = model.equality(index).name or f"{first} to {second}"
    # A weld whose `torquescale` is zero leaves the bodies free to turn.
    return Loop(name, first, in_first, second, in_second, rigid=bool(weld and data[10]))
