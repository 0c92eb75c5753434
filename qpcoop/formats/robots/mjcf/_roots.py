"""Finding the robot in a MuJoCo scene."""

from collections.abc import Iterable
from typing import Any

import mujoco

from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.formats.robots.mjcf._names import Names
from qpcoop.formats.robots.mjcf._structure import ancestors, driven_joints, on_bodies, subtrees


def roots_of(model: Any, root: str | Iterable[str] | None) -> list[int]:
    """Return the bodies whose subtrees are the robot."""
    names = Names(model).bodies
    if root is None:
        return [_only_robot(model, names)]
    given = list(root) if isinstance(root, Iterable) and not isinstance(root, str) else [root]
    if not given or not all(isinstance(name, str) for name in given):
        raise InvalidInputError(f"root must be the name of a body, or several, not {root!r}.")
    roots = []
    for name in given:
        if name not in names:
            raise unknown_name("body", name, names)
        body = names.index(name)
        # The world's own geoms are never the robot's.
        roots += [body] if body else on_bodies(model.body_parentid, [0])[1:]
    own = subtrees(model, roots)
    for body in roots:
        if moving := [b for b in ancestors(model, body) if model.body_jntnum[b] and b not in own]:
            raise InvalidInputError(
                f"The root {names[body]!r} hangs from {names[moving[-1]]!r}, which has a joint. "
                f"Give root={names[moving[-1]]!r}, and the joints that are not yours as passive=."
            )
    return roots


def _only_robot(model: Any, names: list[str]) -> int:
    """Return the root of the one mechanism that has actuators, or else of the one with any links."""
    trees = {
        body: on_bodies(model.jnt_bodyid, subtrees(model, [body]))
        for body in range(1, model.nbody)
        if model.body_jntnum[body] and not model.body_jntnum[ancestors(model, body)].any()
    }
    if not trees:
        raise InvalidInputError("The MuJoCo model has no joint, so no robot. Name a body as root=.")
    driven = {joint for each in range(model.nactuator) for joint in driven_joints(model, each)}
    free = int(mujoco.mjtJoint.mjJNT_FREE)
    actuated = [body for body, joints in trees.items() if driven.intersection(joints)]
    jointed = [body for body, joints in trees.items() if (model.jnt_type[joints] != free).any()]
    # The fixed body that carries the first joint is the robot's base link.
    bases = {int(model.body_parentid[body]) or body for body in actuated or jointed or trees}
    found = sorted(body for body in bases if not bases.intersection(ancestors(model, body)))
    if len(found) > 1:
        raise InvalidInputError(
            f"The MuJoCo model has {len(found)} bodies that could be the robot's root: "
            f"{', '.join(repr(names[body]) for body in found)}. Give one, or a list, as root=."
        )
    return found[0]
