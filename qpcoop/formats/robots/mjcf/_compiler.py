"""Running MuJoCo's compiler, and turning its refusals into errors about the user's file."""

import re
from typing import Any

import mujoco
import numpy as np

from qpcoop.errors import FileError
from qpcoop.formats.robots._tree import MOST_JOINTS
from qpcoop.formats.robots.mjcf._compiled import NOT_HELD, TIED_TO_MOCAP, Compiled
from qpcoop.formats.robots.mjcf._geoms import SCENERY
from qpcoop.formats.robots.mjcf._meshes import Meshes
from qpcoop.formats.robots.mjcf._source import Source

_WEIGHTLESS = 1e-14
_REFUSALS = (ValueError, mujoco.FatalError)


def compiled(source: Source) -> Compiled:
    """Return the mechanism in a file."""
    try:
        spec = mujoco.MjSpec.from_string(source.text, include=source.attached)
    except _REFUSALS as refusal:
        raise _error(source, str(refusal)) from None
    if len(spec.bodies) < 2:
        raise source.root.error("has no <body> in a <worldbody>.")
    if len(spec.joints) > MOST_JOINTS:
        raise source.root.error(f"makes too many joints; the limit is {MOST_JOINTS:,}.")
    scenery = _scenery_cautions(spec, source)
    _prepare_geoms(spec)
    _prepare_equalities(spec, source)
    for joint in spec.joints:
        _prepare_joint(joint, source)
        if not joint.actfrcrange.any():
            joint.actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
    meshes = Meshes(spec, source)
    model = _weighed(spec, meshes, source)
    parts = {
        "body": spec.bodies,
        "joint": spec.joints,
        "site": spec.sites,
        "geom": spec.geoms,
        "equality": spec.equalities,
    }
    lines = {(kind, part.id): part.info for kind in parts for part in parts[kind]}
    return Compiled(
        model,
        name=source.root.get("model", source.root.path.stem),
        bodies=list(range(model.nbody)),
        equalities=list(range(model.neq)),
        origin=lambda kind, index: source.element(lines[kind, index]),
        mesh=meshes.shape,
        cautions=source.cautions + scenery,
        reserved=source.names,
        impossible_moments={
            body.id: moments
            for body in spec.bodies
            if (moments := source.impossible_moments(source.element(body.info))) is not None
        },
    )


def _scenery_cautions(spec: Any, source: Source) -> list[str]:
    """Name what a robot can hit in MuJoCo, and will not find there once it has been read."""
    paired = {name for pair in spec.pairs for name in (pair.geomname1, pair.geomname2)}
    solid = [geom for geom in spec.geoms if geom.contype or geom.conaffinity or geom.name in paired]
    left_out = [geom.name or geom.type.name[7:].lower() for geom in solid if geom.type in SCENERY]
    frozen = [
        geom.parent.name or geom.name or "unnamed" for geom in solid if _is_moved_by_hand(geom)
    ]
    cautions = {
        "Planes and height fields are left out, so nothing keeps the robot off them": left_out,
        "Mocap bodies stay where the file puts them": frozen,
    }
    return [
        f"{text}: {', '.join(dict.fromkeys(names))}." for text, names in cautions.items() if names
    ]


def _weighed(spec: Any, meshes: Meshes, source: Source) -> Any:
    """Compile a model whose moving bodies may have no mass, which MuJoCo itself does not allow."""
    for body in spec.bodies:
        body.mocap, settings = False, body.compiler
        settings.boundmass = max(settings.boundmass, _WEIGHTLESS)
        settings.boundinertia = max(settings.boundinertia, _WEIGHTLESS)
    total, spec.compiler.settotalmass = spec.compiler.settotalmass, -1
    armatures = [(joint, joint.armature) for joint in spec.joints]
    for joint, _ in armatures:
        # The compiler inverts the mass matrix.
        joint.armature = 1.0
    model = None
    while model is None:
        try:
            model = spec.compile()
        except _REFUSALS as refusal:
            if not meshes.give_way(str(refusal), _cause(str(refusal))):
                raise _error(source, str(refusal)) from None
    for joint, armature in armatures:
        model.dof_armature[model.dof_jntid == joint.id] = armature
    for values in model.body_mass, model.body_inertia:
        values[values <= _WEIGHTLESS] = 0.0
    if total > 0 and model.body_mass.any():
        mujoco.mj_setTotalmass(model, total)
    return model


def _prepare_geoms(spec: Any) -> None:
    materials = {material.name for material in spec.materials}
    for part in *spec.geoms, *spec.meshes:
        if part.material not in materials:
            part.material = ""
    for geom in spec.geoms:
        if geom.type in SCENERY:
            spec.delete(geom)
        elif not np.isnan(geom.fromto[0]):
            geom.pos = np.zeros(3)
    names = {geom.name for geom in spec.geoms}
    for pair in spec.pairs:
        if not {pair.geomname1, pair.geomname2} <= names:
            spec.delete(pair)
    for flex in spec.flexes:
        spec.delete(flex)


def _prepare_equalities(spec: Any, source: Source) -> None:
    """Keep those that a controller can hold."""
    kinds = mujoco.mjtEq
    for equality in spec.equalities:
        cause = ""
        if equality.type in (kinds.mjEQ_CONNECT, kinds.mjEQ_WELD):
            on_sites = equality.objtype == mujoco.mjtObj.mjOBJ_SITE
            for name in filter(None, (equality.name1, equality.name2)):
                end = spec.site(name) if on_sites else spec.body(name)
                if end is None:
                    cause = f"names {name!r}, which the model lacks, and is not held."
                elif _is_moved_by_hand(end):
                    cause = TIED_TO_MOCAP
        elif equality.type != kinds.mjEQ_JOINT or not equality.name2 or equality.data[2:5].any():
            cause = NOT_HELD
        if cause and equality.active:
            source.cautions.append(source.element(equality.info).remark(cause))
        if cause or not equality.active:
            spec.delete(equality)


def _is_moved_by_hand(part: Any) -> bool:
    """Return whether a body or a site is on a mocap body, which is a target and not a support."""
    while part is not None and not getattr(part, "mocap", False):
        part = part.parent
    return part is not None


def _prepare_joint(joint: Any, source: Source) -> None:
    element, (lower, upper) = source.element(joint.info), joint.range
    if joint.type == mujoco.mjtJoint.mjJNT_FREE:
        if joint.parent.name == "world" or joint.parent.parent.name != "world":
            raise element.error(
                "is free, so must be the only joint of a body that is directly in <worldbody>."
            )
    elif joint.limited == mujoco.mjtLimited.mjLIMITED_FALSE:
        return
    elif lower > upper:
        raise element.error(f"has a lower limit, {lower:g}, above its upper limit, {upper:g}.")
    elif lower == upper:
        joint.limited = mujoco.mjtLimited.mjLIMITED_FALSE
        if upper:
            source.cautions.append(
                element.remark("has an empty range, which MuJoCo takes as none.")
            )
    elif joint.type == mujoco.mjtJoint.mjJNT_BALL:
        joint.range = 0.0, upper


def _cause(refusal: str) -> str:
    """Return MuJoCo's words without its place, which is in a text that the user never saw."""
    words = " ".join(line for line in refusal.splitlines() if not line.startswith("Element "))
    return re.sub(r"(XML )?Error: |Schema violation: ", "", words).strip(" .")[:500]


def _error(source: Source, refusal: str) -> FileError:
    if sizes := re.search(r"invalid qpos size, expected (\d+), got (\d+)", refusal):
        for key in source.root.entries("keyframe"):
            if len(key.get("qpos").split()) == int(sizes[2]):
                return key.error(
                    f"has {sizes[2]} numbers in its qpos, but the model has {sizes[1]}."
                )
    return source.element(refusal).error(f"is refused by MuJoCo: {_cause(refusal)}.")
