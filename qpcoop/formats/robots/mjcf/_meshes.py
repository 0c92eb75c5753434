"""The meshes of an MJCF file: what MuJoCo is given for each, and the shape that it becomes."""

import hashlib
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop._support._files import replacing
from qpcoop._support._paths import as_written, is_file
from qpcoop.errors import FileError
from qpcoop.formats.robots.mjcf._poses import pose_of
from qpcoop.formats.robots.mjcf._source import Source
from qpcoop.geometry._shapes import Mesh, ShapeOptions
from qpcoop.geometry._solids import triangles_of
from qpcoop.geometry._spatial import Pose

_SPECK = 1e-4 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_SPECK_FACES = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


class _File(NamedTuple):
    """A mesh file that collision tasks can read as it is, and its place in a geom."""

    path: Path
    placement: Pose
    scale: Array
    exact: bool


class Meshes:
    """Lets MuJoCo read only the meshes that decide a mass or a size, and gives it specks for others."""

    def __init__(self, spec: Any, source: Source) -> None:
        self._spec, self._source = spec, source
        self._files = {mesh.name: _file_of(mesh) for mesh in spec.meshes if mesh.file}
        self._users: dict[str, list[Any]] = {}
        self._specks: set[str] = set()
        for geom in spec.geoms:
            self._users.setdefault(geom.meshname, []).append(geom)
        for mesh in spec.meshes:
            file, users = self._files.get(mesh.name), self._users.get(mesh.name, [])
            if not users or (file and file.exact and not any(map(_needs_vertices, users))):
                self._shrink(mesh)
            elif file and not is_file(file.path):
                self._do_without(mesh, f"{as_written(file.path)} does not exist")

    def give_way(self, refusal: str, cause: str) -> bool:
        """If MuJoCo has refused a mesh, offer it something else and return true."""
        element = self._source.element(refusal)
        refused = [
            mesh
            for mesh in self._spec.meshes
            if self._source.element(mesh.info) is element and mesh.name not in self._specks
        ]
        for mesh in refused:
            try:
                if not mesh.file:
                    raise FileError(cause)
                # COLLADA and STL as text are beyond MuJoCo.
                _fill(mesh, *triangles_of(Mesh(self._files[mesh.name].path)))
            except FileError:
                self._do_without(mesh, cause)
        return bool(refused)

    def shape(self, model: Any, geom: int, options: ShapeOptions) -> Mesh | None:
        """Return a compiled geom's mesh, unless nothing is known about it."""
        index = model.geom_dataid[geom]
        name, placed = model.mesh(index).name, pose_of(model.geom_pos[geom], model.geom_quat[geom])
        file = self._files.get(name)
        if file and (file.exact or name in self._specks):
            # MuJoCo moves a mesh to its centre and principal axes, and its geoms the other way.
            placed = placed * pose_of(model.mesh_pos[index], model.mesh_quat[index]).inverse()
            return Mesh(file.path, placed * file.placement, scale=file.scale, **options)
        if name in self._specks:
            return None
        return compiled_mesh(model, geom, options)

    def _do_without(self, mesh: Any, cause: str) -> None:
        lost = "so adds no mass" if mesh.name in self._files else "and is left out"
        if mesh.name not in self._files or any(map(_needs_vertices, self._users[mesh.name])):
            remark = self._source.element(mesh.info).remark(f"cannot be measured, {lost}: {cause}.")
            self._source.cautions.append(remark)
        self._shrink(mesh)

    def _shrink(self, mesh: Any) -> None:
        self._specks.add(mesh.name)
        _fill(mesh, _SPECK, _SPECK_FACES)
        mesh.scale, mesh.refpos, mesh.refquat = np.ones(3), np.zeros(3), np.eye(4)[0]
        mesh.plugin.active = False
        for geom in self._users.get(mesh.name, []):
            geom.type, geom.density, geom.plugin.active = mujoco.mjtGeom.mjGEOM_MESH, 0.0, False


def compiled_mesh(model: Any, geom: int, options: ShapeOptions) -> Mesh:
    """Return a geom's mesh from the vertices that the model itself holds."""
    index, placed = model.geom_dataid[geom], pose_of(model.geom_pos[geom], model.geom_quat[geom])
    vertices = model.mesh_vert[model.mesh_vertadr[index] :][: model.mesh_vertnum[index]]
    faces = model.mesh_face[model.mesh_faceadr[index] :][: model.mesh_facenum[index]]
    return Mesh(_saved(vertices[faces]), placed, **options)


def terrain_mesh(model: Any, geom: int, options: ShapeOptions) -> Mesh:
    """Return the top of a height field, with its cells cut into triangles as MuJoCo cuts them."""
    field = model.hfield(model.geom_dataid[geom])
    (rows, columns), (half_x, half_y, height, _) = field.data.shape, field.size
    x, y = np.meshgrid(np.linspace(-half_x, half_x, columns), np.linspace(-half_y, half_y, rows))
    grid = np.stack([x, y, height * field.data], axis=2)
    near, far = grid[:-1, :-1], grid[1:, 1:]
    halves = [np.stack(t, axis=2) for t in ((near, grid[:-1, 1:], far), (near, far, grid[1:, :-1]))]
    placed = pose_of(model.geom_pos[geom], model.geom_quat[geom])
    return Mesh(_saved(np.reshape(halves, (-1, 3, 3))), placed, convex=False, **options)


def _file_of(mesh: Any) -> _File:
    # MuJoCo moves the vertices to the reference pose first, and scales them afterwards.
    turn, scale = pose_of(np.zeros(3), mesh.refquat).rotation.T, np.array(mesh.scale)
    own_scale = turn.T @ np.diag(scale) @ turn
    sheared = np.abs(own_scale - np.diag(np.diag(own_scale))).max() > 1e-6 * np.abs(scale).max()
    path, placement = Path(mesh.file), pin.SE3(turn, -scale * (turn @ mesh.refpos))
    exact = not sheared and path.suffix.lower() != ".msh"
    return _File(path, placement, np.diag(own_scale), exact)


def _needs_vertices(geom: Any) -> bool:
    """Return whether a geom is fitted to its mesh, or adds that mesh's mass to its body."""
    body, modes = geom.parent, mujoco.mjtInertiaFromGeom
    mode, (first, last) = body.compiler.inertiafromgeom, body.compiler.inertiagrouprange
    weighed = mode == modes.mjINERTIAFROMGEOM_TRUE or (
        mode == modes.mjINERTIAFROMGEOM_AUTO and not body.explicitinertial
    )
    heavy = geom.density if np.isnan(geom.mass) else geom.mass
    return geom.type not in (mujoco.mjtGeom.mjGEOM_MESH, mujoco.mjtGeom.mjGEOM_SDF) or bool(
        weighed and heavy and body.name != "world" and first <= geom.group <= last
    )


def _fill(mesh: Any, vertices: Array, faces: Any) -> None:
    mesh.file = mesh.content_type = ""
    mesh.uservert, mesh.userface = vertices.ravel().tolist(), faces.ravel().tolist()
    mesh.usernormal = mesh.usertexcoord = mesh.userfacenormal = mesh.userfacetexcoord = []


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """Return a folder that lasts as long as the process."""
    return tempfile.TemporaryDirectory(prefix="qpcoop-meshes-")


def _saved(corners: Array) -> Path:
    """Return a binary STL file of triangles that only MuJoCo can read or make."""
    facets = np.zeros(len(corners), _FACET)
    facets["corners"] = corners
    data = bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes()
    path = Path(_scratch().name) / f"{hashlib.sha256(data).hexdigest()[:32]}.stl"
    if not path.exists():
        with replacing(path) as file:
            file.write(data)
    return path
