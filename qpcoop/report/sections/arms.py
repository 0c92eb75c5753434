"""Two arms on one object.

The charts follow Figures 3 to 5 of Wang, Smith, Karayiannidis and Ögren, "Cooperative control of a
serial-to-parallel structure using a virtual kinematic chain in a mobile dual-arm manipulation
application".
"""

from collections.abc import Iterator

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Curve, Panel, Section, column_panels
from qpcoop.report._palette import AXIS_COLORS, INK, nth_color
from qpcoop.report._record import Record

_VISIBLE_SLACK = 1e-5
_SAME_HEIGHT = 1e-6


def section(record: Record) -> Section:
    """Return the push on the object, and the charts of every robot with two arms."""
    charts = [_push(record)] if "object/push" in record else []
    for robot in record.owners("arms/dual_manipulability"):
        charts += _charts(record, robot)
    return Section("Two arms", charts)


def _push(record: Record) -> Chart:
    wrench = record.table("object/push", 6)
    panels = [
        Panel(
            label,
            [Curve(axis, wrench[:, first + i], AXIS_COLORS[i]) for i, axis in enumerate("xyz")],
        )
        for first, label in ((0, "force (N)"), (3, "torque (N m)"))
    ]
    return Chart("push", "Wrench on the object", "What the person applies, in world axes.", panels)


def _charts(record: Record, robot: str) -> Iterator[Chart]:
    def pair(key: str) -> list[Curve]:
        table = record.table(f"{robot}/arms/{key}", 2)
        return [
            Curve("first arm", table[:, 0], nth_color(0)),
            Curve("second arm", table[:, 1], nth_color(1), "--"),
        ]

    yield Chart(
        f"hand_speed/{robot}",
        "What each arm adds to the common part's motion",
        "The norm of each hand's twist relative to the common part. Where the two differ, no one "
        "motion of the common part could serve both arms' needs.",
        [Panel("twist (m/s, rad/s)", pair("hand_speed"))],
    )
    dual = Curve("", record.series(f"{robot}/arms/dual_manipulability"), INK)
    yield Chart(
        f"manipulability/{robot}",
        "Manipulability",
        "The volume of each arm's velocity ellipsoid at the virtual end-effector, and of their "
        "intersection.",
        [Panel("each arm", pair("manipulability")), Panel("dual arm", [dual])],
    )
    if f"{robot}/chain/velocity" in record:
        names = record.names(f"{robot}/chain/names")
        table = record.table(f"{robot}/chain/velocity", len(names))
        caption = "The first cascade's answer, which the arms are asked to follow."
        yield Chart(
            f"chain/{robot}",
            "Virtual joint velocities",
            caption,
            column_panels("velocity (m/s, rad/s)", names, table),
        )
    slacks = {
        task: np.linalg.norm(np.nan_to_num(table), axis=1)
        for task, table in record.tasks(robot, "slack").items()
    }
    shown = {task: norm for task, norm in slacks.items() if norm.max(initial=0) > _VISIBLE_SLACK}
    if shown:
        caption = (
            "The norm of the rate that each task misses. Tasks that are always met are left out."
        )
        panels = column_panels(
            "slack (m/s, rad/s)", list(shown), np.column_stack(list(shown.values()))
        )
        yield Chart(f"slack/{robot}", "Slack", caption, panels)
    heights = record.table(f"{robot}/arms/hand_height", 2)
    span = (float(heights[0].min()), float(heights[0].max())) if len(heights) else (0.0, 0.0)
    caption = "Each hand's height above the floor."
    limit = _height_limit(record, robot, heights)
    bound = None if limit is None else (f"limit, {limit:.3g} m", limit)
    panel = Panel("height (m)", pair("hand_height"), span, bound)
    yield Chart(f"height/{robot}", "Hand height", caption, [panel])


def _height_limit(record: Record, robot: str, heights: Array) -> float | None:
    """Return the bound on a hand's height that is crossed farthest, if any is crossed.

    The log holds no bounds, but outside one a row's value minus its error is that bound.
    """
    errors = record.tasks(robot, "error")
    farthest, limit = 0.0, None
    for task, values in record.tasks(robot, "value").items():
        if task not in errors:
            continue
        for value, error in zip(values.T, np.nan_to_num(errors[task]).T, strict=True):
            crossed = np.abs(error).max(initial=0)
            if crossed > farthest and any(np.allclose(value, hand) for hand in heights.T):
                bounds = (value - error)[error != 0]
                # A target that moves is not a limit.
                if np.ptp(bounds) < _SAME_HEIGHT:
                    farthest, limit = crossed, float(bounds[0])
    return limit
