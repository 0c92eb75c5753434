"""MJCF geoms as shapes and as masses."""

import math
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop.errors import FileError
from qpcoop.model._description import Description
from qpcoop.model._files._mjcf_document import Document, quaternion
from qpcoop.model._files._paths import Finder
from qpcoop.model._files._xml import Element
from qpcoop.model._shapes import Box, Capsule, Cylinder, Mesh, Shape, ShapeOptions, Sphere
from qpcoop.model._solids import inertia_of, triangles_of
from qpcoop.model._spatial import Pose

_SIZES = {"sphere": 1, "capsule": 2, "cylinder": 2, "box": 3, "ellipsoid": 3}
_SCENERY = ("plane", "hfield")
_FIRST_HIDDEN_GROUP = 3
_WATER = 1000.0


class Geoms:
    """Adds the geoms of one file to a description."""

    def __init__(self, document: Document, finder: Finder, description: Description) -> None:
        self._document, self._finder, self._description = document, finder, description
        self._meshes, self._materials = self._assets("mesh"), self._assets("material")
        pairs = document.entries("contact", "pair")
        self._paired = {pair.get(key) for pair in pairs for key in ("geom1", "geom2")} - {""}

    def add(self, geom: Element, link: str, frame: Pose, *, weigh: bool) -> Any:
        """Add a geom's shapes. Return its inertia in the link if `weigh`, or else none."""
        kind = geom.choice("type", [*_SIZES, "mesh", "sdf", *_SCENERY], "sphere")
        if kind in _SCENERY:
            return pin.Inertia.Zero()
        placement = frame * self._document.placement(geom)
        options = ShapeOptions(name=link, frame=link, color=self._color(geom))
        shape: Shape | None
        if kind in ("mesh", "sdf") or geom.get("mesh"):
            shape = self._mesh(geom, placement, options)
        else:
            shape = _primitive(kind, _size(geom, kind), placement, options)
        if shape is None:
            return pin.Inertia.Zero()
        if kind == "ellipsoid":
            self._description.remarks.append(geom.remark("is an ellipsoid, read as its box."))
        if (
            geom.number("contype", 1)
            or geom.number("conaffinity", 1)
            or geom.get("name") in self._paired
        ):
            self._description.collisions.append(shape)
        if geom.number("group", 0) < _FIRST_HIDDEN_GROUP:
            self._description.visuals.append(shape)
        return shape.pose.act(self._inertia(geom, kind, shape)) if weigh else pin.Inertia.Zero()

    def _assets(self, tag: str) -> dict[str, Element]:
        assets = map(self._document.with_defaults, self._document.entries("asset", tag))
        return {asset.get("name", _file(asset).stem): asset for asset in assets}

    def _color(self, geom: Element) -> list[float] | None:
        source = geom if geom.get("rgba") else self._materials.get(geom.get("material"), geom)
        return np.clip(source.numbers("rgba", 4), 0, 1).tolist() if source.get("rgba") else None

    def _mesh(self, geom: Element, placement: Pose, options: ShapeOptions) -> Shape | None:
        asset, compiler = self._meshes[geom.choice("mesh", self._meshes)], self._document.compiler
        scale = np.array(asset.numbers("scale", 3, (1, 1, 1)))
        if not asset.get("file"):
            corners = asset.numbers("vertex", None, ())
            if not corners or len(corners) % 3:
                self._description.cautions.append(asset.remark("has no file, and is left out."))
                return None
            self._description.remarks.append(asset.remark("has no file, and is read as its box."))
            points = np.reshape(corners, (-1, 3)) * scale
            centre = pin.SE3(np.eye(3), (points.min(axis=0) + points.max(axis=0)) / 2)
            return Box(np.ptp(points, axis=0), placement * centre, **options)
        name = _file(asset).name if compiler.get("strippath") == "true" else asset.get("file")
        folder = compiler.get("meshdir", compiler.get("assetdir", "."))
        absolute = "://" in name or PurePosixPath(name).is_absolute()
        path = self._finder.file(name if absolute else f"{folder}/{name}", asset.path.parent)
        # MuJoCo moves the vertices to the reference pose first, and scales them afterwards.
        turn, shift = (
            quaternion(asset, "refquat").T,
            np.array(asset.numbers("refpos", 3, (0, 0, 0))),
        )
        placement = placement * pin.SE3(turn, -scale * (turn @ shift))
        own_scale = turn.T @ np.diag(scale) @ turn
        if not np.allclose(own_scale, np.diag(np.diag(own_scale)), atol=1e-4 * np.abs(scale).max()):
            self._description.cautions.append(asset.remark("is sheared, which is left out."))
        return Mesh(path, placement, scale=np.diag(own_scale), **options)

    def _inertia(self, geom: Element, kind: str, shape: Shape) -> Any:
        density = geom.number("density", _WATER)
        if min(density, geom.number("mass", 0.0)) < 0:
            raise geom.error("has a negative mass or density.")
        if not geom.number("mass", density):
            return pin.Inertia.Zero()
        try:
            solid = _mesh_inertia(shape) if isinstance(shape, Mesh) else _inertia(kind, shape)
        except FileError as error:
            self._description.remarks.append(geom.remark(f"has no known volume. {error}"))
            return pin.Inertia(geom.number("mass", 0.0), np.zeros(3), np.zeros((3, 3)))
        if not solid.mass:
            return solid
        factor = geom.number("mass", density * solid.mass) / solid.mass
        return pin.Inertia.FromDynamicParameters(factor * solid.toDynamicParameters())


def _file(asset: Element) -> PurePosixPath:
    return PurePosixPath(asset.get("file").replace("\\", "/"))


def _size(geom: Element, kind: str) -> list[float]:
    """Return the radius and half length, or the three half lengths."""
    size, count = geom.numbers("size"), _SIZES[kind]
    if geom.get("fromto"):
        ends = geom.numbers("fromto", 6)
        size = [*size[:1] * (count - 1), math.dist(ends[:3], ends[3:]) / 2]
    if len(size) < count or min(size[:count]) <= 0:
        raise geom.error(f"is a {kind}, and needs a size of {count} positive numbers.")
    return size[:count]


def _primitive(kind: str, size: list[float], placement: Pose, options: ShapeOptions) -> Shape:
    if kind == "sphere":
        return Sphere(size[0], placement, **options)
    if kind in ("box", "ellipsoid"):
        return Box(2 * np.array(size), placement, **options)
    return (Capsule if kind == "capsule" else Cylinder)(size[0], 2 * size[1], placement, **options)


def _inertia(kind: str, shape: Shape) -> Any:
    """Return the inertia at a density of one."""
    if kind == "ellipsoid":
        return pin.Inertia.FromEllipsoid(
            math.pi / 6 * math.prod(shape.size), *np.divide(shape.size, 2)
        )
    return inertia_of(shape)


def _mesh_inertia(mesh: Mesh) -> Any:
    """Sum the tetrahedra between the faces and their centroid, which is exact for a convex mesh."""
    vertices, faces = triangles_of(mesh)
    corners = vertices[faces]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    if not areas.sum() > 0:
        return pin.Inertia.Zero()
    apex = areas @ corners.mean(axis=1) / areas.sum()
    edges = corners - apex
    volumes, sums = np.abs(np.linalg.det(edges)) / 6, edges.sum(axis=1)
    points = np.concatenate([edges, sums[:, None]], axis=1)
    second = np.einsum("f,fki,fkj->ij", volumes, points, points) / 20
    about_apex = (np.trace(second) * np.eye(3) - second)[np.tril_indices(3)]
    if not volumes.sum() > 0:
        return pin.Inertia.Zero()
    parameters = np.concatenate([[volumes.sum()], volumes @ sums / 4, about_apex])
    return pin.SE3(np.eye(3), apex).act(pin.Inertia.FromDynamicParameters(parameters))
