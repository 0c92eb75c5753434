"""The routes that were planned, among the obstacles."""

from collections.abc import Iterator, Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.log._routes import Route
from qpcoop.report._bodies import FARTHEST_DRAWN, drawn_poses, has_frames
from qpcoop.report._charts import Map, Section, Track, View
from qpcoop.report._palette import EARLIER_ROUTE, INK, ROUTE
from qpcoop.report._record import Record
from qpcoop.report.maps._obstacles import obstacles
from qpcoop.report.maps._views import evenly, views

# Older routes are plain lines, since a moving target can leave hundreds.
_DETAILED_ROUTES = 8
# In m. What moves less leaves no line, and should not widen the frame.
_STILL = 1e-3


def section(record: Record) -> Section:
    """Return a map for each source that has planned a route."""
    maps = []
    for source, routes in record.routes().items():
        drawable = (Route(route.time, _drawable(route.points)) for route in routes)
        if planned := [route for route in drawable if len(route.points)]:
            tracks = [*_planned(planned), *filter(_moves, _travelled(record, source))]
            seen, turn = views(tracks, list(obstacles(record)), _heights(record))
            caption = _caption(planned[-1].points, seen, turn)
            maps.append(Map(f"route/{source}", f"Route of {source}", caption, seen))
    return Section("Routes", maps)


def _drawable(points: Array) -> Array:
    return points[(np.abs(points) <= FARTHEST_DRAWN).all(axis=1)]


def _moves(track: Track) -> bool:
    points = _drawable(track.points)
    return bool((np.abs(points - points[:1]) > _STILL).any())


def _planned(routes: Sequence[Route]) -> Iterator[Track]:
    *earlier, last = routes
    for index, route in enumerate(earlier):
        label = "" if index else "earlier routes"
        recent = len(routes) - index <= _DETAILED_ROUTES
        yield Track(label, evenly(route.points), EARLIER_ROUTE, width=1.2, planned=recent)
    yield Track(f"route from {last.time:.4g} s", evenly(last.points), ROUTE, width=3, planned=True)


def _travelled(record: Record, source: str) -> Iterator[Track]:
    if "object/pose" in record:
        yield Track("object", record.table("object/pose", 7)[:, :3], INK, width=1.0)
    for robot in [source] if source in record.robots else record.robots:
        if record.names(f"{robot}/joint_names")[:2] == ["base_x", "base_y"]:
            base = np.pad(record.table(f"{robot}/joints", 2)[:, :2], ((0, 0), (0, 1)))
            yield Track(f"base of {robot}", base, record.color(robot), "-.", 1.2)


def _heights(record: Record) -> Array:
    """Return the height of each link of the robots in the last frame."""
    if not has_frames(record):
        return np.empty(0)
    bodies = zip(record.json("scene/bodies"), drawn_poses(record)[-1], strict=False)
    return np.array(
        [pose[2] for body, pose in bodies if body.get("owner") and np.isfinite(pose[2])]
    )


def _caption(route: Array, seen: Sequence[View], turn: int) -> str:
    start, goal = (", ".join(f"{value:z.2f}" for value in end) for end in route[[0, -1]])
    sentences = [f"From ({start}) to ({goal}) m{', seen from above' if len(seen) == 1 else ''}."]
    if len(seen) > 1:
        sentences.append("A number marks the same point in every view.")
    if turn:
        sentences.append(f"x' and y' are x and y turned by {turn}° about z, to face the obstacles.")
    if any(view.shadows for view in seen):
        sentences.append(
            "Nearby obstacles are see-through, and stand where the run left them. They are dark"
            " where they block the way, and pale where one can pass in front or behind."
        )
    return " ".join(sentences)
