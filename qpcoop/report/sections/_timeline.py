"""The chart of when each hard inequality binds."""

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Curve, Panel
from qpcoop.report._palette import nth_color
from qpcoop.report._record import Record
from qpcoop.report._stills import still_times

# A switching law leaves and meets its surface every few ticks while it slides along it.
_LONGEST_CLOSED_GAP = 0.02


def timeline_chart(record: Record, source: str, title: str) -> Chart | None:
    """Return one horizontal line for each row that ever binds, or None if none does."""
    rows = []
    bound = {
        task: table
        for task, table in record.tasks(source, "binding").items()
        if record.is_hard(source, task) and (table > 0).any()
    }
    for index, (task, table) in enumerate(bound.items()):
        names = record.column_names(f"{source}/tasks/{task}/rows", table.shape[1])
        for name, binding in zip(names, table.T > 0, strict=True):
            if binding.any():
                label = task if name == task else f"{task}: {name}"
                rows.append((label, _close_gaps(record.t, binding), nth_color(index)))
    if not rows:
        return None
    curves = [
        Curve("", np.where(active, -lane, np.nan), color, width=4)
        for lane, (_, active, color) in enumerate(rows)
    ]
    instants = still_times(record)
    caption = (
        "When the command presses against each hard inequality. Gaps under "
        f"{1e3 * _LONGEST_CLOSED_GAP:g} ms are closed, and rows that never bind are left out."
    )
    if instants:
        caption += " The dotted lines are the times of the frames."
    panel = Panel("constraint", curves, lanes=[label for label, _, _ in rows], instants=instants)
    return Chart(f"binding/{source}", title, caption, [panel])


def _close_gaps(t: Array, binding: NDArray[np.bool_]) -> NDArray[np.bool_]:
    previous = np.maximum.accumulate(np.where(binding, t, -np.inf))
    following = np.minimum.accumulate(np.where(binding, t, np.inf)[::-1])[::-1]
    return np.asarray(following - previous < _LONGEST_CLOSED_GAP)
