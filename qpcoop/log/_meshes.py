"""The meshes of a run, coarse enough to travel in its log and its report."""

import contextlib
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import FileError
from qpcoop.geometry._mesh_files import Stamp, digest_of, stamp_of
from qpcoop.geometry._scan import Scan, thinned
from qpcoop.geometry._shapes import Mesh, PointCloud, Shape, scan_cell
from qpcoop.geometry._solids import triangles_of

_MOST_FACES = 3000
_MARK_CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / 3**0.5
_MARK_FACES = np.array([(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)])
_FIRST_PAUSE, _FURTHER_PAUSE = 0.2, 0.02
"""In s, between pictures of a cloud. They grow apart, or a camera would swamp a long log."""


class _Picture(NamedTuple):
    scan: Scan
    radius: float
    mesh: int
    time: float
    pause: float


class Meshes:
    """Numbers the distinct meshes, and keeps their triangles."""

    def __init__(self) -> None:
        self._triangles: dict[Hashable, tuple[Array, Any]] = {}
        self._files: dict[Path, tuple[Stamp | None, bytes]] = {}
        self._pictures: dict[PointCloud, _Picture] = {}

    def index(self, mesh: Mesh) -> int:
        """Return the number in the log of a mesh, as its file is now or last was."""
        stamp, known = stamp_of(mesh.path), self._files.get(mesh.path)
        if known is None or stamp not in (None, known[0]):
            known = self._files[mesh.path] = stamp, digest_of(mesh.path)
        key = known[1], mesh.scale
        if key not in self._triangles:
            self._triangles[key] = _coarsened(*triangles_of(mesh))
        return list(self._triangles).index(key)

    def picture(self, cloud: PointCloud, time: float) -> int:
        """Return the number in the log of a mesh that shows a cloud as it is, or lately was."""
        scan, last = scan_cell(cloud)[0], self._pictures.get(cloud)
        if (
            last
            and last.radius == cloud.radius
            and (last.scan is scan or time < last.time + last.pause)
        ):
            return last.mesh
        index, pause = len(self._triangles), last.pause + _FURTHER_PAUSE if last else _FIRST_PAUSE
        self._triangles[index] = _marks(scan.points, cloud.radius)
        self._pictures[cloud] = _Picture(scan, cloud.radius, index, time, pause)
        return index

    def drawable(self, shapes: Iterable[Shape]) -> list[Shape]:
        """Return the shapes without the meshes that cannot be read, which must not stop a run."""
        kept = []
        for shape in shapes:
            with contextlib.suppress(FileError):
                if isinstance(shape, Mesh):
                    self.index(shape)
                kept.append(shape)
        return kept

    def arrays(self) -> dict[str, Any]:
        """Return the log's keys."""
        arrays = {}
        for index, (vertices, faces) in enumerate(self._triangles.values()):
            arrays[f"scene/meshes/{index}/vertices"] = vertices.astype(np.float32)
            arrays[f"scene/meshes/{index}/faces"] = faces.astype(np.uint16)
        return arrays


def _marks(points: Array, radius: float) -> tuple[Array, Any]:
    """Return a small tetrahedron at each point of a thinned cloud."""
    points, spacing = thinned(points, _MOST_FACES // len(_MARK_FACES))
    vertices = points[:, None] + max(radius, 0.3 * spacing, 0.004) * _MARK_CORNERS
    faces = len(_MARK_CORNERS) * np.arange(len(points))[:, None, None] + _MARK_FACES
    return vertices.reshape(-1, 3), faces.reshape(-1, 3)


def _coarsened(vertices: Array, faces: Any) -> tuple[Array, Any]:
    """Merge the vertices in each cell of a grid, on ever coarser grids, until few faces are left."""
    cell = (np.ptp(vertices, axis=0).max() or 1.0) / 200
    while True:
        _, owner, count = np.unique(
            np.round(vertices / cell), axis=0, return_inverse=True, return_counts=True
        )
        merged = owner.ravel()[faces]
        merged = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
        merged = merged[np.unique(np.sort(merged, axis=1), axis=0, return_index=True)[1]]
        if len(merged) <= _MOST_FACES:
            centres = (
                np.array([np.bincount(owner.ravel(), axis) for axis in vertices.T]).T
                / count[:, None]
            )
            used, renumbered = np.unique(merged, return_inverse=True)
            return centres[used], renumbered.reshape(-1, 3)
        cell *= max(1.1, (len(merged) / _MOST_FACES) ** 0.4)
