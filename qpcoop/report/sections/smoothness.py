"""Whether a real drive could follow the commands: their acceleration, jerk and trembling."""

from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.log._smoothness import TREMBLING_FLOOR, commanded, reversals
from qpcoop.report._charts import Chart, Curve, Panel, Section, row_maximum
from qpcoop.report._palette import INK
from qpcoop.report._record import Record

_PER = {"acceleration": "s²", "jerk": "s³"}


def section(record: Record) -> Section:
    """Return the three charts, with the limits that the run's checks state."""
    charts = []
    if len(record.t) > 1 and record.owners("command"):
        charts = [*(_peaks(record, quantity) for quantity in _PER), _trembling(record)]
    return Section("Smoothness", [chart for chart in charts if chart])


def _commanded(record: Record, quantity: str, robot: str) -> Array:
    return commanded(quantity, record.t, record.table(f"{robot}/command"), record.command_order)


def _stated(record: Record, quantity: str) -> list[tuple[dict[str, Any], dict[str, Array]]]:
    """Return each check of a quantity, with its thresholds by robot."""
    return [
        (check, {robot: _numbers(values) for robot, values in check["thresholds"].items()})
        for check in record.summary.get("checks", [])
        if check.get("quantity") == quantity
    ]


def _numbers(values: list[float | None]) -> Array:
    return np.array([np.inf if value is None else value for value in values])


def _joint(record: Record, robot: str, column: int) -> str:
    width = record.table(f"{robot}/command").shape[1]
    return f"{record.column_names(f'{robot}/joint_names', width)[column]} of {robot}"


def _peaks(record: Record, quantity: str) -> Chart | None:
    """Plot each robot's worst joint: in its unit under one limit or none, else against its own."""
    limits: dict[str, Array] = {}
    for _, thresholds in _stated(record, quantity):
        for robot, values in thresholds.items():
            limits[robot] = np.minimum(values, limits.get(robot, values))
    tables = {r: np.abs(_commanded(record, quantity, r)) for r in record.owners("command")}
    distinct = {float(v) for robot in tables for v in limits.get(robot, [np.inf])}
    unit = f"rad/{_PER[quantity]} or m/{_PER[quantity]}"
    label, bound = f"{quantity} ({unit})", None
    if len(distinct) > 1:
        tables = {robot: tables[robot] / values for robot, values in limits.items()}
        unit, label, bound = "times its limit", f"{quantity} / limit", ("limit", 1.0)
    elif limits:
        (limit,) = distinct
        bound = f"limit, {limit:g}", limit
    tables = {robot: table for robot, table in tables.items() if np.isfinite(table).any()}
    if not tables:
        return None
    worst = max(tables, key=lambda robot: float(np.nanmax(tables[robot])))
    tick, column = divmod(int(np.nanargmax(tables[worst])), tables[worst].shape[1])
    caption = (
        "The largest over each robot's joints, from rest. The peak, circled, is "
        f"{tables[worst][tick, column]:.4g} {unit}, for {_joint(record, worst, column)} "
        f"at {record.t[tick]:g} s."
    )
    curves = [
        Curve(r, row_maximum(table), record.color(r), width=1.0) for r, table in tables.items()
    ]
    # A start at full speed peaks on the first tick, where the axis would hide the curve.
    panel = Panel(label, curves, span=(0, 0.01), bound=bound, instants=[float(record.t[tick])])
    return Chart(quantity, f"Commanded {quantity}", caption, [panel])


def _trembling(record: Record) -> Chart:
    floors = {robot: np.array([TREMBLING_FLOOR]) for robot in record.owners("command")}
    bound = None
    for check, thresholds in _stated(record, "trembling")[:1]:
        floors, bound = thresholds, (f"allowed, {check['at_most']:g}", check["at_most"])
    flips = {r: reversals(_commanded(record, "acceleration", r), f) for r, f in floors.items()}
    ticks = {robot: table.any(axis=1) for robot, table in flips.items()}
    curves = [Curve(r, np.cumsum(mask, dtype=float), record.color(r)) for r, mask in ticks.items()]
    total = np.cumsum(np.any(list(ticks.values()), axis=0), dtype=float)
    if len(curves) > 1:
        curves.append(Curve("any robot", total, INK, ":"))
    distinct = {float(value) for values in floors.values() for value in values}
    floor = f"{min(distinct):g} rad/s² or m/s²" if len(distinct) == 1 else "its floor"
    caption = (
        f"Ticks on which some joint's commanded acceleration changes sign, above {floor} on both "
        f"sides: {total[-1]:,.0f} of {len(total):,}."
    )
    if total[-1]:
        counts = {robot: table.sum(axis=0) for robot, table in flips.items()}
        worst = max(counts, key=lambda robot: int(counts[robot].max()))
        caption += f" Most often it is {_joint(record, worst, int(counts[worst].argmax()))}."
    panel = Panel("ticks so far", curves, span=(0, 5), bound=bound)
    return Chart("trembling", "Trembling", caption, [panel])
