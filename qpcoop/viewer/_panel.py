"""The panel's text: each source's status, its binding constraints, and who leads."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qpcoop.report._html import Markup, join, tag
from qpcoop.report._palette import GRID, MUTED, nth_color

# Closer weights than this are a tie, or the lead would flicker with rounding.
_LEAST_LEAD = 0.05
_MOST_ROWS_LISTED = 6
_STATUS_COLORS = {"ok": "#11602f", "recovering": "#a86500", "degraded": "#c22f26"}


class Source(NamedTuple):
    """One source in one tick. `binding` holds task and row; `weight` is NaN outside a team."""

    name: str
    status: str
    binding: Sequence[tuple[str, str]]
    weight: float


def panel(scene: str, time: float, sources: Sequence[Source]) -> str:
    """Return the panel as HTML, in which every name is escaped."""
    html = tag(
        "div",
        tag("div", tag("strong", scene), tag("span", f"{time:.2f} s", style="float:right")),
        tag("div", _leader(sources)),
        *(_source(source, nth_color(index)) for index, source in enumerate(sources)),
        id="status",
        style="padding:4px 12px;font-size:14px;line-height:1.5;overflow-wrap:anywhere",
    )
    # viser cannot send a subclass of str.
    return str(html)


def _leader(sources: Sequence[Source]) -> str:
    agents = sorted((s for s in sources if math.isfinite(s.weight)), key=lambda s: -s.weight)
    if len(agents) < 2:
        return ""
    clear = agents[0].weight - agents[1].weight >= _LEAST_LEAD
    return f"{agents[0].name} leads" if clear else "No single leader"


def _source(source: Source, color: str) -> Markup:
    rows = [f"{task}: {row}" for task, row in source.binding]
    if len(rows) > _MOST_ROWS_LISTED:
        rows[_MOST_ROWS_LISTED - 1 :] = [f"and {len(rows) - _MOST_ROWS_LISTED + 1} more"]
    status_style = f"float:right;color:{_STATUS_COLORS.get(source.status, MUTED)}"
    return tag(
        "div",
        tag("strong", source.name, style=f"color:{color}"),
        tag("span", source.status, style=status_style),
        _weight(source.weight, color),
        tag("div", "Binding:" if rows else "No constraint binds", style=f"color:{MUTED}"),
        *(tag("div", row) for row in rows),
        style=f"margin-top:8px;padding-top:8px;min-height:7em;border-top:1px solid {GRID}",
    )


def _weight(weight: float, color: str) -> Markup:
    if not math.isfinite(weight):
        return join([])
    bar = tag("div", style=f"height:6px;width:{weight:.0%};background:{color}")
    return join([f" weight {weight:.2f}", tag("div", bar, style=f"margin:4px 0;background:{GRID}")])
