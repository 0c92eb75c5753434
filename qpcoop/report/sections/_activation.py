"""The chart of task activation, which teams and lone controllers share."""

from collections.abc import Sequence

from qpcoop.report._charts import Chart, Curve, Panel, extent, row_maximum
from qpcoop.report._palette import nth_color, nth_style
from qpcoop.report._record import Record

_VISIBLE_ACTIVATION = 0.01


def activation_chart(record: Record, sources: Sequence[str], key: str, title: str) -> Chart:
    """Plot the most active row of each task that comes near a bound.

    An equality is fully active at every tick. Such tasks are named in the caption instead, since
    their curves would hide the others.
    """
    shown, constant = {}, []
    for source in sources:
        for task, table in record.tasks(source, "activation").items():
            activation = row_maximum(table)
            low, high = extent(activation, including=(1.0, 1.0))[0], extent(activation)[1]
            if high >= _VISIBLE_ACTIVATION and low < 1:
                shown[source, task] = activation
            elif high >= 1:
                constant.append(task if len(sources) == 1 else f"{source}: {task}")

    tasks = list(dict.fromkeys(task for _, task in shown))
    curves = [
        Curve(task, values, nth_color(tasks.index(task)))
        if len(sources) == 1
        else Curve(f"{source}: {task}", values, record.color(source), nth_style(tasks.index(task)))
        for (source, task), values in shown.items()
    ]
    caption = (
        "The most active row of each task that comes near a bound: 0 far from it, 1 at it."
        if curves
        else "No task's activation changes during the run."
    )
    if constant:
        caption += f" Active throughout, and not drawn: {', '.join(constant)}."
    return Chart(key, title, caption, [Panel("activation", curves, span=(0, 1))])
