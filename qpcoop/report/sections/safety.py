"""How close the robots come to obstacles, and how well they keep their grasp."""

import numpy as np

from qpcoop.report._charts import Chart, Curve, Panel, Section
from qpcoop.report._palette import INK
from qpcoop.report._record import Record


def section(record: Record) -> Section:
    """Return the clearance and the grasp error, where the log has them."""
    charts = (_clearance(record), _grasp(record))
    return Section("Safety", [chart for chart in charts if chart])


def _clearance(record: Record) -> Chart | None:
    curves = [
        Curve(robot, record.series(f"{robot}/clearance"), record.color(robot))
        for robot in record.owners("clearance")
    ]
    # A scene without obstacles has no finite clearance.
    curves = [curve for curve in curves if np.isfinite(curve.values).any()]
    if not curves:
        return None
    least = min(curves, key=lambda curve: float(np.nanmin(curve.values)))
    return Chart(
        "clearance",
        "Clearance from obstacles",
        "The distance to the nearest keep-out zone, negative inside it. The least is "
        f"{1e3 * np.nanmin(least.values):z.1f} mm, for {least.label}.",
        [Panel("clearance (m)", curves, bound=("edge of the keep-out zone", 0.0))],
    )


def _grasp(record: Record) -> Chart | None:
    if "object/gap" not in record:
        return None
    gap = 1e3 * record.table("object/gap", 2)
    return Chart(
        "grasp",
        "Grasp error",
        "The largest disagreement between the object poses that two grippers imply.",
        [
            Panel("distance (mm)", [Curve("", gap[:, 0], INK)], span=(0, 0.01)),
            Panel("angle (mrad)", [Curve("", gap[:, 1], INK)], span=(0, 0.01)),
        ],
    )
