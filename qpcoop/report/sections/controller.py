"""What a controller outside a team achieves and commands."""

from collections.abc import Iterator

import numpy as np

from qpcoop.report._charts import Chart, Section, column_panels, extent, row_maximum
from qpcoop.report._record import Record
from qpcoop.report.sections._activation import activation_chart

_NEGLIGIBLE_ERROR = 1e-9
_MOST_ROWS_DRAWN = 8
_PLANAR_BASE = ["base_x", "base_y", "base_yaw"]


def section(record: Record) -> Section:
    """Return the task errors, activations and commands of every source that is not an agent."""
    charts: list[Chart] = []
    for source in record.sources:
        if source not in record.agents:
            charts += _errors(record, source)
            key, title = f"activation/{source}", f"Task activation of {source}"
            activation = activation_chart(record, [source], key, title)
            if activation.panels[0].curves:
                charts.append(activation)
    for robot in record.owners("command"):
        if robot not in record.agents:
            charts += _commands(record, robot)
    return Section("Tasks and commands", charts)


def _errors(record: Record, source: str) -> Iterator[Chart]:
    for task, error in record.tasks(source, "error").items():
        if extent(np.abs(error))[1] < _NEGLIGIBLE_ERROR:
            continue
        names = _column_names(record, f"{source}/tasks/{task}/rows", error.shape[1])
        if len(names) > _MOST_ROWS_DRAWN:
            names, error = [f"largest of {len(names)} rows"], row_maximum(np.abs(error))[:, None]
        yield Chart(
            f"error/{source}/{task}",
            f"Error of {task}" + (f" ({source})" if len(record.sources) > 1 else ""),
            "How far each row lies from its target or outside its bounds.",
            column_panels("error (row's SI unit)", names, error),
        )


def _commands(record: Record, robot: str) -> Iterator[Chart]:
    command = record.table(f"{robot}/command")
    names = _column_names(record, f"{robot}/joint_names", command.shape[1])
    base = len(_PLANAR_BASE) if names[: len(_PLANAR_BASE)] == _PLANAR_BASE else 0
    panels = [
        *column_panels("base (m/s, rad/s)", names[:base], command[:, :base]),
        *column_panels("joints (rad/s)", names[base:], command[:, base:]),
    ]
    if panels:
        caption = "The velocities that the controller sent. A prismatic joint's is in m/s."
        yield Chart(f"command/{robot}", f"Commands to {robot}", caption, panels)


def _column_names(record: Record, key: str, columns: int) -> list[str]:
    """Return the names under `key`, or indices if they do not pair with the columns.

    A floating or differential base has fewer velocities than positions.
    """
    names = record.names(key)
    return names if len(names) == columns else [f"[{index}]" for index in range(columns)]
