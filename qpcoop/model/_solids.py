"""Shapes as coal sees them."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from qpcoop._arrays import Array
from qpcoop.errors import FileError
from qpcoop.model._shapes import Mesh, Shape
from qpcoop.model._spatial import Pose


class Solid(NamedTuple):
    """A shape's geometry, and a ball that holds it, in the shape's own frame."""

    geometry: Any
    centre: Array
    radius: float


POINT = coal.Sphere(0.0)


def solid_of(shape: Shape) -> Solid:
    """Return a shape's solid. Shapes that are alike share one."""
    if isinstance(shape, Mesh):
        return _mesh_solid(shape.path, shape.scale, shape.convex)
    return _primitive_solid(shape.kind, shape.size)


def _bounded(geometry: Any) -> Solid:
    geometry.computeLocalAABB()
    return Solid(geometry, np.array(geometry.aabb_center), float(geometry.aabb_radius))


@lru_cache(maxsize=4096)
def _primitive_solid(kind: str, size: tuple[float, ...]) -> Solid:
    if kind == "halfspace":
        return Solid(coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0), np.zeros(3), np.inf)
    if kind == "sphere":
        return Solid(coal.Sphere(*size), np.zeros(3), size[0])
    return _bounded(
        {"box": coal.Box, "capsule": coal.Capsule, "cylinder": coal.Cylinder}[kind](*size)
    )


@lru_cache(maxsize=512)
def _mesh_solid(path: Path, scale: tuple[float, ...], convex: bool) -> Solid:
    if not path.is_file():
        raise FileError(
            f"The mesh {path} is missing. Pass its package's folder to Robot.from_file as "
            "packages=, or leave its link out of the collision task."
        )
    try:
        surface = coal.MeshLoader().load(str(path), np.array(scale))
    except (ValueError, RuntimeError) as error:
        cause = next((line for line in str(error).splitlines() if "message" in line), str(error))
        raise FileError(f"Cannot read the mesh {path}: {cause.strip()}") from None
    if not convex:
        return _bounded(surface)
    try:
        # coal's own call of qhull prints on a flat mesh, and is slow on a large one.
        corners = surface.vertices()[ConvexHull(surface.vertices()).vertices]
    except (QhullError, ValueError):
        return _bounded(surface)
    points = coal.StdVec_Vec3s()
    points.extend(list(corners))
    return _bounded(coal.Convex.convexHull(points, True, "Qt"))


def triangles_of(mesh: Mesh) -> tuple[Array, Any]:
    """Return a mesh's vertices, and three indices for each face."""
    surface = _mesh_solid(mesh.path, mesh.scale, False).geometry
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


class Gauge:
    """Measures signed distances. After a call, `result` holds the normal and the nearest points."""

    def __init__(self) -> None:
        self._request, self.result = coal.DistanceRequest(), coal.DistanceResult()
        # The default lets the normal wander by a milliradian, which a pressed arm would follow.
        self._request.gjk_tolerance = 1e-9

    def __reduce__(self) -> tuple[type["Gauge"], tuple[()]]:
        """Copy as a new one, since coal's request cannot be pickled."""
        return Gauge, ()

    def __call__(self, first: Any, first_pose: Pose, second: Any, second_pose: Pose) -> float:
        self.result.clear()
        return float(
            coal.distance(first, first_pose, second, second_pose, self._request, self.result)
        )
