"""One robot out of a MuJoCo scene that is in memory."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import mujoco

from qpcoop.errors import InvalidInputError
from qpcoop.formats.robots.mjcf._compiled import (
    NOT_HELD,
    RANGE_NOT_HELD,
    TIED_TO_MOCAP,
    Compiled,
)
from qpcoop.formats.robots.mjcf._meshes import compiled_mesh
from qpcoop.formats.robots.mjcf._reader import describe
from qpcoop.formats.robots.mjcf._roots import roots_of
from qpcoop.formats.robots.mjcf._structure import is_on_mocap, subtrees, tendon_bodies
from qpcoop.mechanism._description import Description

_KINDS = mujoco.mjtEq


class _Part(NamedTuple):
    """A part of a model, which has no line in a file to be known by."""

    model: Any
    kind: str
    number: int

    def remark(self, text: str) -> str:
        name = getattr(self.model, self.kind)(self.number).name
        return f"The {self.kind} {name or self.number!r} {text}"

    def error(self, text: str) -> InvalidInputError:
        return InvalidInputError(self.remark(text))


def describe_mujoco(source: Any, root: str | Iterable[str] | None) -> Description:
    """Return the subtree of a body in a `mujoco.MjModel` or a `mujoco.MjSpec`."""
    model = _model_of(source)
    bodies = subtrees(model, roots_of(model, root))
    own, origin = set(bodies), partial(_Part, model)
    cautions = [
        origin("tendon", tendon).remark(RANGE_NOT_HELD)
        for tendon in range(model.ntendon)
        if model.tendon_limited[tendon] and own & tendon_bodies(model, tendon)
    ]
    held = []
    for equality in range(model.neq):
        ends = _ends(model, equality)
        if not model.eq_active0[equality] or not own & ends:
            continue
        if cause := _why_not_held(model, equality, ends - own):
            cautions.append(origin("equality", equality).remark(cause))
        else:
            held.append(equality)
    name = model.names.partition(b"\0")[0].decode()
    return describe(Compiled(model, name, bodies, held, origin, compiled_mesh, cautions))


def _model_of(source: Any) -> Any:
    if isinstance(source, mujoco.MjModel):
        return source
    if not isinstance(source, mujoco.MjSpec):
        raise InvalidInputError(
            f"Robot.from_mujoco takes a mujoco.MjModel or a mujoco.MjSpec, not "
            f"{type(source).__name__}. For a file, give mujoco.MjModel.from_xml_path(path)."
        )
    try:
        # Compiling changes a spec, and would cut it off from the model that its user has made of it.
        return source.copy().compile()
    except (ValueError, mujoco.FatalError) as refusal:
        raise InvalidInputError(f"MuJoCo cannot compile the spec: {refusal}") from None


def _ends(model: Any, equality: int) -> set[int]:
    """Return the bodies that an equality acts on."""
    kind = _KINDS(model.eq_type[equality])
    ends = [int(end) for end in (model.eq_obj1id[equality], model.eq_obj2id[equality]) if end >= 0]
    if kind == _KINDS.mjEQ_TENDON:
        return {body for end in ends for body in tendon_bodies(model, end)}
    if kind == _KINDS.mjEQ_JOINT:
        return set(model.jnt_bodyid[ends].tolist())
    if kind not in (_KINDS.mjEQ_CONNECT, _KINDS.mjEQ_WELD):
        return set()
    on_sites = mujoco.mjtObj(model.eq_objtype[equality]) == mujoco.mjtObj.mjOBJ_SITE
    return set(model.site_bodyid[ends].tolist() if on_sites else ends)


def _why_not_held(model: Any, equality: int, outside: set[int]) -> str:
    kind = _KINDS(model.eq_type[equality])
    if any(is_on_mocap(model, body) for body in outside):
        return TIED_TO_MOCAP
    if any(model.body_weldid[body] for body in outside):
        return "ties the robot to a body that moves and is not its own, and is not held."
    linear = model.eq_obj2id[equality] >= 0 and not model.eq_data[equality, 2:5].any()
    if kind == _KINDS.mjEQ_TENDON or (kind == _KINDS.mjEQ_JOINT and not linear):
        return NOT_HELD
    return ""
