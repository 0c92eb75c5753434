"""Which parts of a MuJoCo model belong together."""

from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np

_TRANSMISSIONS = mujoco.mjtTrn


def subtrees(model: Any, roots: Iterable[int]) -> list[int]:
    """Return some bodies and all that hang from them, in rising order."""
    found = set(roots)
    for body in range(1, model.nbody):
        if model.body_parentid[body] in found:
            found.add(body)
    return sorted(found)


def ancestors(model: Any, body: int) -> list[int]:
    """Return the bodies between a body and the world, nearest first."""
    found = []
    while body := int(model.body_parentid[body]):
        found.append(body)
    return found


def on_bodies(owners: Any, bodies: Iterable[int]) -> list[int]:
    """Return the joints, geoms or sites of some bodies, given an array such as `jnt_bodyid`."""
    found: list[int] = np.flatnonzero(np.isin(owners, list(bodies))).tolist()
    return found


def is_on_mocap(model: Any, body: int) -> bool:
    """Return whether a body is a mocap body, or hangs from one."""
    return bool(model.body_mocapid[model.body_rootid[body]] >= 0)


def colliding(model: Any) -> Any:
    """Return for each geom whether MuJoCo lets it touch any other."""
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    collides[model.pair_geom1] = collides[model.pair_geom2] = True
    return collides


def tendon_joints(model: Any, tendon: int) -> dict[int, float]:
    """Return the coefficient of each joint in a fixed tendon. A spatial one has none."""
    wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    return {
        int(model.wrap_objid[wrap]): float(model.wrap_prm[wrap])
        for wrap in wraps
        if mujoco.mjtWrap(model.wrap_type[wrap]) == mujoco.mjtWrap.mjWRAP_JOINT
    }


def tendon_bodies(model: Any, tendon: int) -> set[int]:
    """Return the bodies whose joints or sites a tendon runs over."""
    kinds = mujoco.mjtWrap
    owners = {kinds.mjWRAP_JOINT: model.jnt_bodyid, kinds.mjWRAP_SITE: model.site_bodyid}
    wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    return {
        int(owners[kind][model.wrap_objid[wrap]])
        for wrap in wraps
        if (kind := kinds(model.wrap_type[wrap])) in owners
    }


def driven_joints(model: Any, actuator: int) -> dict[int, float]:
    """Return the joints that an actuator drives, directly or by a fixed tendon, and their coefficients."""
    kind = _TRANSMISSIONS(model.actuator_trntype[actuator])
    target, reference = model.actuator_trnid[actuator].tolist()
    if kind == _TRANSMISSIONS.mjTRN_TENDON:
        return tendon_joints(model, target)
    direct = kind in (_TRANSMISSIONS.mjTRN_JOINT, _TRANSMISSIONS.mjTRN_JOINTINPARENT)
    # An orientation servo on a site has a reference site, and one on a ball joint has none.
    return {target: 1.0} if direct or (kind == _TRANSMISSIONS.mjTRN_SO3 and reference < 0) else {}
