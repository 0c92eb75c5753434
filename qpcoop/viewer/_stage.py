"""The 3D scene: bodies, the robots' names, trails, routes and the camera."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._bodies import ROLE_COLORS, ROUTE_COLOR, drawn_shapes
from qpcoop.report._record import Record
from qpcoop.report._triangles import triangles
from qpcoop.viewer._server import Handle, Server

_MOST_TRAIL_POINTS = 300
_FIELD_OF_VIEW = 0.55
_TOWARD_CAMERA = np.array([0.45, -0.77, 0.45])
# Not white, or a white robot would vanish.
_BACKGROUND = (232, 237, 243)
_BODY_REACH = 0.3
_LABEL_HEIGHT = 0.22


class Stage:
    """Draws the scene of a log, with the camera on all of its frames and `room` m around them.

    Nodes are named by number, since viser reads a slash in a name as a level of its tree.
    """

    def __init__(self, server: Server, record: Record, poses: Array, room: float = 0.0) -> None:
        self._server = server
        self._bodies: list[Handle] = []
        self._labels: dict[str, tuple[Handle, list[int]]] = {}
        self._lines: dict[str, Handle] = {}
        self._routes: dict[int, Array] = {}
        server.scene.set_background_image(np.full((2, 2, 3), _BACKGROUND, np.uint8), format="png")
        server.scene.configure_environment_map("city", environment_intensity=0.35)
        server.scene.add_grid(
            "/floor",
            infinite_grid=True,
            fade_distance=25.0,
            cell_color=(222, 226, 231),
            section_color=(196, 202, 210),
        )
        self.add_bodies(record, poses)
        self._aim(poses[..., :3].reshape(-1, 3), _BODY_REACH + room)

    def __len__(self) -> int:
        return len(self._bodies)

    def add_bodies(self, record: Record, poses: Array) -> None:
        """Add those bodies of the log that are not drawn yet."""
        scene = self._server.scene
        for index, body in list(enumerate(record.json("scene/bodies")))[len(self) :]:
            self._bodies.append(scene.add_frame(f"/bodies/{index}", show_axes=False))
            for number, shape in enumerate(drawn_shapes(body, poses[:, index])):
                self._add_shape(f"/bodies/{index}/{number}", shape, record)
            if body["role"] == "robot" and (owner := body.get("owner")):
                if owner not in self._labels:
                    # For a character that its font lacks, viser's page would fetch another font.
                    text = owner.encode("ascii", "replace").decode()
                    label = scene.add_label(
                        f"/labels/{index}", text, anchor="bottom-center", font_screen_scale=1.5
                    )
                    self._labels[owner] = label, []
                self._labels[owner][1].append(index)

    def show(self, poses: Array, trails: Sequence[Array], routes: Sequence[Array]) -> None:
        """Place every body, hide those whose pose is NaN, and draw each trail and route."""
        present = np.asarray(np.isfinite(poses).all(axis=1))
        with self._server.atomic():
            for body, pose, visible in zip(self._bodies, poses, present, strict=True):
                body.visible = bool(visible)
                if visible:
                    body.position, body.wxyz = pose[:3], wxyz(pose)
            for label, links in self._labels.values():
                points = poses[links, :3][present[links]]
                label.visible = len(points) > 0
                if len(points):
                    label.position = *points[:, :2].mean(axis=0), points[:, 2].max() + _LABEL_HEIGHT
            for index, points in enumerate(trails):
                known = points[np.isfinite(points).all(axis=1)]
                self._draw_line(f"/trails/{index}", known, ROLE_COLORS["object"], 0.008)
            for index, points in enumerate(routes):
                if points is not self._routes.get(index):
                    self._routes[index] = points
                    self._draw_line(f"/routes/{index}", points, ROUTE_COLOR, 0.006)

    def _add_shape(self, name: str, shape: dict[str, Any], record: Record) -> None:
        logged, pose = shape["kind"] == "mesh", np.array(shape["pose"], dtype=float)
        vertices, faces = (
            record.mesh(shape["mesh"]) if logged else triangles(shape["kind"], shape["size"])
        )
        opacity = shape["color"][3]
        self._server.scene.add_mesh_simple(
            name,
            vertices,
            faces,
            color=_bytes(shape["color"]),
            opacity=opacity if opacity < 1 else None,
            flat_shading=logged,
            side="double" if logged else "front",
            cast_shadow=opacity >= 1,
            receive_shadow=False,
            position=pose[:3],
            wxyz=wxyz(pose),
        )

    def _draw_line(self, name: str, points: Array, color: Sequence[float], width: float) -> None:
        if not (visible := len(points) > 0):
            points = np.zeros((1, 3))
        count = np.clip(len(points), 2, _MOST_TRAIL_POINTS)
        points = points[np.linspace(0, len(points) - 1, count).round().astype(int)]
        segments = np.stack((points[:-1], points[1:]), axis=1).astype(np.float32)
        if name in self._lines:
            self._lines[name].points = segments
        else:
            self._lines[name] = self._server.scene.add_line_segments(
                name, segments, _bytes(color), thickness=width
            )
        self._lines[name].visible = visible

    def _aim(self, points: Array, reach: float) -> None:
        points = points[np.isfinite(points).all(axis=1)]
        low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 3))
        middle, radius = (low + high) / 2, np.linalg.norm(high - low) / 2 + reach
        camera = self._server.initial_camera
        camera.fov, camera.look_at = _FIELD_OF_VIEW, middle
        camera.position = middle + _TOWARD_CAMERA * 0.9 * radius / np.tan(_FIELD_OF_VIEW / 2)


def wxyz(pose: Array) -> Array:
    """Return the quaternion of a logged pose in viser's order."""
    return pose[[6, 3, 4, 5]]


def _bytes(color: Sequence[float]) -> tuple[int, ...]:
    return tuple(round(255 * min(max(channel, 0.0), 1.0)) for channel in color[:3])
