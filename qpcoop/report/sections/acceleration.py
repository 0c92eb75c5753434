"""Following a path under mandatory constraints, at acceleration level.

The charts follow Figures 4, 5, 8 and 9 of Gracia, Sala and Garelli, "Robot coordination using
task-priority and sliding-mode techniques".
"""

from collections.abc import Iterator

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Curve, Panel, Section, readable_unit
from qpcoop.report._palette import INK, nth_color
from qpcoop.report._record import Record
from qpcoop.report._stills import still_times
from qpcoop.report.sections._errors import error_panels
from qpcoop.report.sections._joints import joint_panels
from qpcoop.report.sections._timeline import timeline_chart


def section(record: Record) -> Section:
    """Return the tracking, the constraints and the joint speeds of an acceleration controller."""
    charts: list[Chart | None] = []
    if record.command_order == 2:
        for source in record.sources:
            of = f" ({source})" if len(record.sources) > 1 else ""
            charts += [
                _tracking(record, source, f"Tracking error{of}"),
                _progress(record, source, f"Progress along the path{of}"),
                _mandatory(record, source, f"Mandatory constraints{of}"),
                timeline_chart(record, source, f"Active constraints{of}"),
            ]
        charts += _speeds(record)
    return Section("Path and constraints", [chart for chart in charts if chart])


def _tracking(record: Record, source: str, title: str) -> Chart | None:
    task = record.path_task(source)
    errors = record.tasks(source, "error")
    if task is None or task not in errors:
        return None
    names = record.column_names(f"{source}/tasks/{task}/rows", errors[task].shape[1])
    caption = f"The reference minus the actual value, for each row of the task {task}."
    return Chart(f"tracking/{source}", title, caption, error_panels(names, -errors[task]))


def _progress(record: Record, source: str, title: str) -> Chart | None:
    if f"{source}/path/parameter" not in record:
        return None
    speed, parameter = (record.series(f"{source}/path/{key}") for key in ("speed", "parameter"))
    instants = still_times(record)
    caption = "The share of full speed at which the reference moves, and how far it has come."
    if instants:
        caption += " The circles are the frames."
    panels = [
        Panel("speed factor (0 to 1)", [Curve("", speed, nth_color(0))], span=(0, 1)),
        Panel("path parameter", [Curve("", parameter, nth_color(0))], instants=instants),
    ]
    return Chart(f"path/{source}", title, caption, panels)


def _mandatory(record: Record, source: str, title: str) -> Chart | None:
    panels = []
    caption = "The worst hard row at each tick. A surface is a value plus its rate over the gain."
    if (equality := _measured(record, f"{source}/mandatory/equality")) is not None:
        unit, scale = readable_unit("m or rad", equality)
        curves = [
            Curve("surface", scale * equality[:, 0], nth_color(4), width=1.2),
            Curve("value", scale * equality[:, 1], INK, width=1.2),
        ]
        panels.append(Panel(f"equality error\n({unit})", curves, span=(0, 0.1)))
    if (inequality := _measured(record, f"{source}/mandatory/inequality")) is not None:
        unit, scale = readable_unit("m or rad", inequality[:, 0])
        curve = Curve("surface", scale * inequality[:, 0], nth_color(4))
        panels.append(Panel(f"inequality\n({unit})", [curve], bound=("bound", 0.0)))
        caption += " An inequality is negative inside its bound."
    return Chart(f"mandatory/{source}", title, caption, panels) if panels else None


def _measured(record: Record, key: str) -> Array | None:
    """Return a table of surface and value, unless the controller has no such constraint."""
    table = record.table(key, 2) if key in record else np.empty((0, 2))
    return table if np.isfinite(table).any() else None


def _speeds(record: Record) -> Iterator[Chart]:
    for robot in record.robots:
        if f"{robot}/velocity" not in record:
            continue
        if panels := joint_panels(record, robot, "velocity", "s"):
            caption = "The plant's velocities. A prismatic joint's is in m/s."
            yield Chart(f"speed/{robot}", f"Joint speeds of {robot}", caption, panels)
