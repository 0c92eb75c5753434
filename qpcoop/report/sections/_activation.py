"""The chart of task activation, which teams and lone controllers share."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Curve, Panel, row_maximum
from qpcoop.report._palette import nth_color
from qpcoop.report._record import Record

_VISIBLE_ACTIVATION = 0.01


def activation_chart(record: Record, sources: Sequence[str], key: str, title: str) -> Chart:
    """Plot the most active row of each task that comes near a bound, in one panel per source.

    An equality is fully active at every tick. Such tasks are named in the caption instead, since
    their curves would hide the others.
    """
    shown: dict[str, dict[str, Array]] = {}
    constant = []
    for source in sources:
        for task, table in record.tasks(source, "activation").items():
            activation = row_maximum(table)
            known = activation[~np.isnan(activation)]
            if len(known) and known.min() >= 1:
                constant.append(task if len(sources) == 1 else f"{task} of {source}")
            elif len(known) and known.max() >= _VISIBLE_ACTIVATION:
                shown.setdefault(source, {})[task] = activation

    # Tasks take the colours after the robots', which mean something else in neighbouring charts.
    tasks = dict.fromkeys(task for of_source in shown.values() for task in of_source)
    colors = {task: nth_color(index) for index, task in enumerate(tasks, len(record.robots))}
    prefix = "{}: " if len(sources) > 1 else ""
    groups = [
        [Curve(prefix.format(source) + task, values, colors[task]) for task, values in own.items()]
        for source, own in shown.items()
    ]
    caption = (
        "The most active row of each task that comes near a bound: 0 far from it, 1 at it."
        if groups
        else "No task becomes active during the run."
    )
    if constant:
        caption += f" Active throughout, and not drawn: {', '.join(constant)}."
    panels = [Panel("activation", curves, span=(0, 1)) for curves in groups or [[]]]
    return Chart(key, title, caption, panels)
