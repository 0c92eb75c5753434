"""Compiled geoms as shapes, and the pairs of bodies that MuJoCo lets pass through each other."""

import itertools
from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np

from qpcoop.formats.robots.mjcf._compiler import Compiled
from qpcoop.formats.robots.mjcf._poses import pose_of
from qpcoop.formats.robots.mjcf._source import Source
from qpcoop.geometry._shapes import Box, Capsule, Cylinder, Shape, ShapeOptions, Sphere
from qpcoop.mechanism._description import Description

_FIRST_HIDDEN_GROUP = 3
_UNPAINTED = (0.5, 0.5, 0.5, 1.0)


def add_geoms(
    description: Description, compiled: Compiled, source: Source, bodies: Sequence[str]
) -> None:
    """Add a model's shapes and disabled pairs, given the names of its bodies."""
    model = compiled.model
    paired = {*model.pair_geom1.tolist(), *model.pair_geom2.tolist()}
    masks: dict[int, tuple[int, int]] = {}
    for geom in sorted(compiled.spec.geoms, key=lambda geom: geom.id):
        body = int(model.geom_bodyid[geom.id])
        options = ShapeOptions(name=bodies[body], frame=bodies[body], color=_color(model, geom.id))
        if (shape := _shape(compiled, geom.id, options)) is None:
            continue
        if geom.type == mujoco.mjtGeom.mjGEOM_ELLIPSOID:
            remark = source.element(geom.info).remark("is an ellipsoid, read as its box.")
            description.remarks.append(remark)
        if geom.contype or geom.conaffinity or geom.id in paired:
            description.collisions.append(shape)
            contype, conaffinity = masks.get(body, (0, 0))
            masks[body] = contype | geom.contype, conaffinity | geom.conaffinity
        if geom.group < _FIRST_HIDDEN_GROUP:
            description.visuals.append(shape)
    disabled = {
        frozenset((bodies[first], bodies[second]))
        for first, second in itertools.combinations(masks, 2)
        if not (masks[first][0] & masks[second][1] or masks[first][1] & masks[second][0])
    }
    disabled |= {frozenset((pair.bodyname1, pair.bodyname2)) for pair in compiled.spec.excludes}
    # As in MuJoCo, a <pair> outranks both masks and excludes.
    stated = zip(*model.geom_bodyid[[model.pair_geom1, model.pair_geom2]], strict=True)
    description.disabled_pairs |= disabled - {frozenset((bodies[a], bodies[b])) for a, b in stated}


def _color(model: Any, geom: int) -> list[float] | None:
    rgba, material = model.geom_rgba[geom], model.geom_matid[geom]
    if tuple(rgba) == _UNPAINTED:
        if material < 0:
            return None
        rgba = model.mat_rgba[material]
    # MuJoCo keeps colours in single precision.
    return [round(float(part), 6) for part in np.clip(rgba, 0, 1)]


def _shape(compiled: Compiled, geom: int, options: ShapeOptions) -> Shape | None:
    model, kinds = compiled.model, mujoco.mjtGeom
    placed, half = pose_of(model.geom_pos[geom], model.geom_quat[geom]), model.geom_size[geom]
    match kinds(model.geom_type[geom]):
        case kinds.mjGEOM_SPHERE:
            return Sphere(half[0], placed, **options)
        case kinds.mjGEOM_CAPSULE:
            return Capsule(half[0], 2 * half[1], placed, **options)
        case kinds.mjGEOM_CYLINDER:
            return Cylinder(half[0], 2 * half[1], placed, **options)
        case kinds.mjGEOM_BOX | kinds.mjGEOM_ELLIPSOID:
            return Box(2 * half, placed, **options)
    return compiled.meshes.shape(model, geom, options)
