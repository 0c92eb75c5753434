"""Choosing the views that show a set of tracks, and their frames."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Track, View
from qpcoop.report.maps._camera import Camera
from qpcoop.report.maps._geometry import normals
from qpcoop.report.maps._obstacles import Obstacle, Solid

# The room about the tracks: a share of their greatest extent, and at least so many metres.
_MARGIN, _LEAST_MARGIN = 0.25, 0.15
# A route is level if it climbs less than this share of its extent over the ground.
_LEVEL = 0.05
# Height over width of a lone view from above, and the least of a view from the side.
_PLAN_SHAPE, _FLATTEST = 0.75, 0.45
# Among views, a hidden length of route counts for this much, and this share of the best will do.
_WORTH_OF_HIDDEN, _AS_GOOD = 0.25, 0.99
_SECTIONS, _SAMPLES = 8, 241
_UP = np.array([0.0, 0.0, 1.0])
_ELEVATION, _AZIMUTHS = np.radians(22), np.radians([-150, 150, -120, 120, -60, 60, -30, 30])
# How well the upright faces must agree on a heading, from 0 to 1, and the least turn in degrees.
_AGREEMENT, _LEAST_TURN = 0.5, 3


def evenly(points: Array) -> Array:
    """Return points at equal distances along a line."""
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    steps = np.linspace(0, along[-1], _SAMPLES)
    return np.column_stack([np.interp(steps, along, column) for column in points.T])


def views(
    tracks: Sequence[Track], obstacles: Sequence[Obstacle], heights: Array
) -> tuple[list[View], int]:
    """Return the view from above if it tells all, else four views.

    Args:
        tracks: The lines to show. At least one is planned.
        obstacles: What they pass.
        heights: Those at which the robots are, where an obstacle matters to a level route too.

    Returns:
        The views, and the degrees by which their axes are turned about z.
    """
    low, high = _bounds(tracks)
    low[2], high[2] = heights.min(initial=low[2]), heights.max(initial=high[2])
    margin = max(_MARGIN * (high - low).max(), _LEAST_MARGIN)
    surroundings = Camera(np.eye(3), low - margin, high + margin)
    if _is_level(tracks, obstacles, surroundings):
        size = high - low + max(margin, 2 * _LEAST_MARGIN)
        width = max(size[0], size[1] / _PLAN_SHAPE)
        frame = np.array([width, width * _PLAN_SHAPE])
        labels = "x (m)", "y (m)"
        return [_square_on("", labels, surroundings, frame, tracks, obstacles, margin)], 0

    turn = _heading(obstacles, surroundings)
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    turned = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    tracks = [replace(track, points=track.points @ turned) for track in tracks]
    obstacles = [replace(obstacle, points=obstacle.points @ turned) for obstacle in obstacles]
    return _from_all_sides(tracks, obstacles, ("x'", "y'") if turn else ("x", "y")), turn


def _bounds(tracks: Sequence[Track]) -> tuple[Array, Array]:
    points = np.concatenate([track.points for track in tracks])
    return np.nanmin(points, axis=0), np.nanmax(points, axis=0)


def _is_level(tracks: Sequence[Track], obstacles: Sequence[Obstacle], above: Camera) -> bool:
    """Tell whether the routes keep their height, under nothing and over nothing but a floor."""
    points = np.concatenate([track.points for track in tracks if track.planned])
    extent = np.ptp(points, axis=0)
    if extent[2] > _LEVEL * np.hypot(*extent[:2]) or above.hidden(points, obstacles).any():
        return False
    below = replace(above, axes=np.diag([1.0, -1.0, -1.0]))
    overs = (below.hidden(points, [obstacle]) for obstacle in obstacles)
    return all(over.all() or not over.any() for over in overs)


def _heading(obstacles: Sequence[Obstacle], camera: Camera) -> int:
    """Return the degrees about z at which most upright faces stand square, so that gaps show."""
    parts = [normals(camera.triangles(each)) for each in obstacles if isinstance(each, Solid)]
    x, y, _ = np.concatenate([np.empty((0, 3)), *parts]).T
    # Four times the angle is the same for all sides of a box.
    areas = np.hypot(x, y)
    total = (areas * np.exp(4j * np.arctan2(y, x))).sum()
    turn = round(np.degrees(np.angle(total)) / 4)
    return turn if abs(total) > _AGREEMENT * areas.sum() + 1e-9 and abs(turn) >= _LEAST_TURN else 0


def _from_all_sides(
    tracks: Sequence[Track], obstacles: Sequence[Obstacle], names: tuple[str, str]
) -> list[View]:
    low, high = _bounds(tracks)
    margin = max(_MARGIN * (high - low).max(), _LEAST_MARGIN)
    low, high = low - margin, high + margin
    width = (high - low).max()
    square, strip = np.array([width, width]), np.array([width, high[2] - low[2]])
    strip[1] = max(strip[1], _FLATTEST * width)
    seen = []
    for along in 1, 0:
        right = np.cross(np.eye(3)[along], _UP)
        choices = [Camera(_upright(sign * right), low, high) for sign in (1, -1)]
        camera = _clearest(choices, tracks, obstacles)
        title = f"From the side, looking along {'+' if camera is choices[0] else '-'}{names[along]}"
        labels = f"{names[1 - along]} (m)", "z (m)"
        seen.append(_square_on(title, labels, camera, strip, tracks, obstacles, margin))
    above, labels = Camera(np.eye(3), low, high), (f"{names[0]} (m)", f"{names[1]} (m)")
    return [
        *seen,
        _square_on("From above", labels, above, square, tracks, obstacles, margin),
        _oblique(tracks, obstacles, low, high, names),
    ]


def _upright(right: Array) -> Array:
    return np.array([right, _UP, np.cross(right, _UP)])


def _clearest(
    cameras: Sequence[Camera], tracks: Sequence[Track], obstacles: Sequence[Obstacle]
) -> Camera:
    """Return the first of the cameras that show about the greatest length of the last route."""
    route = [track for track in tracks if track.planned][-1].points
    lengths = [
        np.linalg.norm(np.diff(camera.project(route), axis=0), axis=1)
        @ np.where(camera.hidden(route[1:], obstacles), _WORTH_OF_HIDDEN, 1)
        for camera in cameras
    ]
    return cameras[int(np.argmax(np.array(lengths) >= _AS_GOOD * max(lengths)))]


def _square_on(
    title: str,
    labels: tuple[str, str],
    camera: Camera,
    frame: Array,
    tracks: Sequence[Track],
    obstacles: Sequence[Obstacle],
    margin: float,
) -> View:
    """Return a view along an axis, of the width and height `frame`."""
    middle, depth = (camera.low + camera.high) / 2, (camera.high - camera.low) @ abs(camera.axes[2])
    # Wider than the frame, so that what goes on beyond it shows no edge there.
    half = np.r_[0.55 * frame, depth / 2] @ abs(camera.axes)
    # Unsigned, so that the ticks are true coordinates. The limits mirror the picture instead.
    axes, signs = np.vstack((abs(camera.axes[:2]), camera.axes[2])), camera.axes[:2].sum(axis=1)
    camera = Camera(axes, middle - half, middle + half)
    shares = (np.arange(_SECTIONS) + 0.5) / _SECTIONS - 0.5
    depths = (middle @ axes[2] + shares * (depth - 2 * margin)).tolist()
    limits = camera.project(middle)[:, None] + np.outer(signs * frame, [-0.5, 0.5])
    seen = _seen(camera, tracks, obstacles)
    return View(title, limits, seen, camera.shadows(obstacles, depths), labels)


def _oblique(
    tracks: Sequence[Track],
    obstacles: Sequence[Obstacle],
    low: Array,
    high: Array,
    names: tuple[str, str],
) -> View:
    cameras = [Camera(_looking_from(azimuth), low, high) for azimuth in _AZIMUTHS]
    camera = _clearest(cameras, tracks, obstacles)
    corners = camera.project(np.array(list(product(*zip(low, high, strict=True)))))
    half = 0.51 * np.ptp(corners, axis=0).max()
    return View(
        "From a corner",
        corners.mean(axis=0)[:, None] + [-half, half],
        _seen(camera, tracks, obstacles),
        camera.shadows(obstacles),
        compass=dict(zip((*names, "z"), camera.project(np.eye(3)), strict=True)),
    )


def _looking_from(azimuth: float) -> Array:
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    toward = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(_ELEVATION)]) * np.cos(_ELEVATION)
    return np.array([right, np.cross(toward, right), toward])


def _seen(camera: Camera, tracks: Sequence[Track], obstacles: Sequence[Obstacle]) -> list[Track]:
    return [
        replace(
            track,
            points=camera.project(track.points),
            hidden=camera.hidden(track.points, obstacles) if track.planned else None,
        )
        for track in tracks
    ]
