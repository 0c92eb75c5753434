"""Whether the computation fits the control period."""

from qpcoop.report._charts import Chart, Curve, Panel, Section
from qpcoop.report._record import Record


def section(record: Record) -> Section:
    """Return each source's tick time against the period."""
    curves = [
        Curve(source, 1e3 * record.series(f"{source}/tick_time"), record.color(source), width=0.7)
        for source in record.owners("tick_time")
    ]
    if not curves:
        return Section("Timing", [])
    caption = "The time spent computing each command."
    bound = None
    if dt := record.summary.get("dt"):
        bound = (f"period, {1e3 * dt:g} ms", 1e3 * dt)
        late = (f"{(c.values > 1e3 * dt).sum():,} for {c.label}" for c in curves)
        caption += f" Ticks longer than the period, out of {len(record.t):,}: {', '.join(late)}."
    panel = Panel("tick time (ms)", curves, span=(0.5, 1), bound=bound, logarithmic=True)
    return Section("Timing", [Chart("tick_time", "Tick time", caption, [panel])])
