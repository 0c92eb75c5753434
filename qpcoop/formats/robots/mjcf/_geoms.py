"""Compiled geoms as shapes, and the pairs of bodies that MuJoCo lets pass through each other."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import mujoco
import numpy as np

from qpcoop.formats.robots.mjcf._compiled import Compiled
from qpcoop.formats.robots.mjcf._meshes import compiled_mesh, terrain_mesh
from qpcoop.formats.robots.mjcf._poses import pose_of
from qpcoop.formats.robots.mjcf._structure import colliding, on_bodies
from qpcoop.geometry._shapes import (
    Box,
    Capsule,
    Cylinder,
    HalfSpace,
    Mesh,
    Shape,
    ShapeOptions,
    Sphere,
)
from qpcoop.mechanism._description import Description

SCENERY = (mujoco.mjtGeom.mjGEOM_PLANE, mujoco.mjtGeom.mjGEOM_HFIELD)
"""The kinds of geom that are never a part of a robot."""

_FIRST_HIDDEN_GROUP = 3
_UNPAINTED = (0.5, 0.5, 0.5, 1.0)


def add_geoms(description: Description, compiled: Compiled, bodies: Sequence[str]) -> None:
    """Add a robot's shapes and disabled pairs, given the names of the model's bodies."""
    model, collides = compiled.model, colliding(compiled.model)
    masks: dict[int, tuple[int, int]] = {}
    for geom in on_bodies(model.geom_bodyid, compiled.bodies):
        body, kind = int(model.geom_bodyid[geom]), mujoco.mjtGeom(model.geom_type[geom])
        options = ShapeOptions(name=bodies[body], frame=bodies[body])
        if kind in SCENERY or (shape := shape_of(model, geom, options, compiled.mesh)) is None:
            continue
        if kind == mujoco.mjtGeom.mjGEOM_ELLIPSOID:
            remark = compiled.origin("geom", geom).remark("is an ellipsoid, read as its box.")
            description.remarks.append(remark)
        if collides[geom]:
            description.collisions.append(shape)
            contype, conaffinity = masks.get(body, (0, 0))
            masks[body] = (
                contype | model.geom_contype[geom],
                conaffinity | model.geom_conaffinity[geom],
            )
        if model.geom_group[geom] < _FIRST_HIDDEN_GROUP:
            description.visuals.append(shape)
    disabled = {
        frozenset((bodies[first], bodies[second]))
        for first, second in itertools.combinations(masks, 2)
        if not (masks[first][0] & masks[second][1] or masks[first][1] & masks[second][0])
    }
    disabled |= {
        frozenset(bodies[body] for body in pair)
        for pair in (divmod(int(signature), 1 << 16) for signature in model.exclude_signature)
        if all(body in compiled.bodies for body in pair)
    }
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


def shape_of(
    model: Any,
    geom: int,
    options: ShapeOptions,
    mesh: Callable[[Any, int, ShapeOptions], Mesh | None] = compiled_mesh,
) -> Shape | None:
    """Return a geom as a shape in its body's frame, unless nothing is known about its mesh."""
    kinds, options = mujoco.mjtGeom, options | ShapeOptions(color=_color(model, geom))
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
        case kinds.mjGEOM_PLANE:
            return HalfSpace(placed, **options)
        case kinds.mjGEOM_HFIELD:
            return terrain_mesh(model, geom, options)
    return mesh(model, geom, options)
