"""Shapes as coal sees them."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull

from qpcoop._support._arrays import Array
from qpcoop.geometry._mesh_files import digest_of, read_surface
from qpcoop.geometry._shapes import Mesh, Shape
from qpcoop.geometry._spatial import Pose

_THINNEST = 1e-6
_FEW_CORNERS = 16


@dataclass(frozen=True, eq=False, slots=True)
class Solid:
    """A shape's geometry, in the shape's own frame.

    Attributes:
        key: equal for solids that are alike.
        geometry: coal's.
        corners, rim, padding: the convex hull is that of the corners, swept by a disc of radius
            `rim` about z and by a ball of radius `padding`.
        centre, radius: a ball that holds the solid. A half-space's or a cloud's is infinite.
        is_surface: whether it is only its triangles, with no inside.
    """

    key: Hashable
    geometry: Any
    corners: Array
    rim: float = 0.0
    padding: float = 0.0
    centre: Array = field(default_factory=lambda: np.zeros(3))
    radius: float = math.inf
    is_surface: bool = False

    def extent(self, pose: Pose, direction: Array) -> float:
        """Return how far a bounded solid at a pose reaches along a unit vector of the world."""
        local = direction.dot(pose.rotation)
        swept = self.rim * math.hypot(local[0], local[1]) + self.padding
        return float(self.corners.dot(local).max() + swept + direction.dot(pose.translation))

    def triangle(self, index: int) -> "Solid":
        """Return one face of a surface, as a convex solid."""
        face = self.geometry.tri_indices(index)
        corners = self.corners[[face[0], face[1], face[2]]]
        points, faces = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
        points.extend(list(corners))
        faces.append(coal.Triangle(0, 1, 2))
        return _bounded((self.key, index), coal.Convex(points, faces), corners)


@lru_cache(maxsize=512)
def edges_of(solid: Solid) -> Array:
    """Return which corners of a large hull are neighbours, or nothing if it is small or no hull.

    Entries `k` and `k + 1` are where in the same array the neighbours of corner `k` start and end.
    """
    count = len(solid.corners)
    if solid.is_surface or count <= _FEW_CORNERS:
        return np.empty(0)
    faces = ConvexHull(solid.corners, qhull_options="Qt").simplices
    sides = faces[:, list(itertools.permutations(range(3), 2))].reshape(-1, 2)
    if len(np.unique(faces)) < count:
        return np.empty(0)
    start, end = np.unique(sides, axis=0).T
    return np.array(np.r_[count + 1 + np.searchsorted(start, np.arange(count + 1)), end], float)


def solid_of(shape: Shape) -> Solid:
    """Return a shape's solid as it is now. Shapes that are alike share one."""
    if isinstance(shape, Mesh):
        return _mesh_solid(shape.path, digest_of(shape.path), shape.scale, shape.convex)
    return _primitive_solid(shape.kind, shape.size)


def _bounded(
    key: Hashable,
    geometry: Any,
    corners: Array,
    rim: float = 0.0,
    padding: float = 0.0,
    is_surface: bool = False,
) -> Solid:
    geometry.computeLocalAABB()
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    radius = math.hypot(np.linalg.norm(corners - centre, axis=1).max(), rim) + padding
    return Solid(key, geometry, corners, rim, padding, centre, radius, is_surface)


@lru_cache(maxsize=4096)
def _primitive_solid(kind: str, size: tuple[float, ...]) -> Solid:
    key = kind, size
    if kind == "halfspace":
        return Solid(key, coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0), np.zeros((1, 3)))
    if kind == "cloud":
        # Only its points' radius: they are replaced too often to be part of a solid.
        return Solid(key, None, np.zeros((1, 3)), padding=size[0])
    if kind == "sphere":
        return _bounded(key, coal.Sphere(*size), np.zeros((1, 3)), padding=size[0])
    if kind == "box":
        corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * size
        return _bounded(key, coal.Box(*size), corners)
    ends = np.outer((-0.5, 0.5), (0.0, 0.0, size[1]))
    if kind == "capsule":
        return _bounded(key, coal.Capsule(*size), ends, padding=size[0])
    return _bounded(key, coal.Cylinder(*size), ends, rim=size[0])


POINT = _primitive_solid("sphere", (0.0,))
POLE = _primitive_solid("capsule", (0.0, 2e3))
"""A point as seen from above."""


@lru_cache(maxsize=512)
def _mesh_solid(path: Path, digest: bytes, scale: tuple[float, ...], convex: bool) -> Solid:
    key, surface = (digest, scale, convex), read_surface(path, digest, scale)
    vertices = np.array(surface.vertices()).reshape(-1, 3)
    if not convex:
        return _bounded(key, surface, vertices, is_surface=True)
    # coal's own call of qhull is slow on a large mesh, so it gets only the corners.
    corners, points = _hull_corners(vertices), coal.StdVec_Vec3s()
    points.extend(list(corners))
    return _bounded(key, coal.Convex.convexHull(points, True, "Qt"), corners)


def _hull_corners(vertices: Array) -> Array:
    """Return the corners of the convex hull. A flat one is thickened, since qhull needs a volume."""
    middle = vertices.mean(axis=0)
    axes = np.linalg.eigh((vertices - middle).T @ (vertices - middle))[1]
    local = (vertices - middle) @ axes
    low, high = local.min(axis=0), local.max(axis=0)
    wide = high - low > _THINNEST
    if wide.all():
        return np.asarray(vertices[ConvexHull(vertices).vertices])
    bounds = np.column_stack((low - _THINNEST / 2, high + _THINNEST / 2))
    if wide.sum() < 2:
        return np.asarray(np.array(list(itertools.product(*bounds))) @ axes.T + middle)
    outline = local[ConvexHull(local[:, wide]).vertices]
    sides = [np.where(wide, outline, side) for side in bounds.T]
    return np.asarray(np.vstack(sides) @ axes.T + middle)


def triangles_of(mesh: Mesh) -> tuple[Array, Any]:
    """Return a mesh's vertices, and three indices for each face."""
    surface = _mesh_solid(mesh.path, digest_of(mesh.path), mesh.scale, False).geometry
    faces = (surface.tri_indices(face) for face in range(surface.num_tris))
    return np.array(surface.vertices()), np.array([(face[0], face[1], face[2]) for face in faces])


def inertia_of(shape: Shape) -> Any:
    """Return a primitive's `pinocchio.Inertia` at a density of one. Any other shape has none."""
    match shape.kind, shape.size:
        case "box", (x, y, z):
            return pin.Inertia.FromBox(x * y * z, x, y, z)
        case "sphere", (radius,):
            return pin.Inertia.FromSphere(4 / 3 * np.pi * radius**3, radius)
        case "cylinder", (radius, length):
            return pin.Inertia.FromCylinder(np.pi * radius**2 * length, radius, length)
        case "capsule", (radius, length):
            volume = np.pi * radius**2 * (length + 4 / 3 * radius)
            return pin.Inertia.FromCapsule(volume, radius, length)
    return pin.Inertia.Zero()
