"""The foot of the page: events, solver statistics, settings and versions."""

import json
from collections.abc import Mapping
from typing import Any

from qpcoop.report._html import Markup, join, table, tag

_MOST_EVENTS_LISTED = 100


def details(summary: Mapping[str, Any]) -> Markup:
    """Return the tables that tell what happened and how to repeat the run."""
    return join(
        [
            tag("section", tag("h2", "Events"), _events(summary), _sources(summary)),
            tag(
                "div",
                _listing("Settings", "Setting", "Value", summary.get("settings", {})),
                _listing("Versions", "Package", "Version", summary.get("versions", {})),
                class_="columns",
            ),
        ]
    )


def _events(summary: Mapping[str, Any]) -> Markup:
    events = summary.get("events", [])
    if not events:
        return tag("p", "No status changed during the run.", class_="note")
    listed = events
    note = ""
    if len(events) > _MOST_EVENTS_LISTED:
        # The last events tell how the run ended, so the cut is in the middle.
        half = _MOST_EVENTS_LISTED // 2
        listed = events[:half] + events[-half:]
        note = f"The first and last {half} of {len(events):,} events; summary.json has them all."
    rows = [[f"{e['t']:.3f}", str(e["source"] or ""), str(e["message"])] for e in listed]
    return join([table(["Time (s)", "Source", "Event"], rows), tag("p", note, class_="note")])


def _sources(summary: Mapping[str, Any]) -> Markup:
    rows = []
    for source, counts in summary.get("statuses", {}).items():
        times = summary.get("tick_time", {}).get(source) or {}
        statuses = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
        rows.append(
            [source, statuses, *(_milliseconds(times.get(k)) for k in ("median", "p99", "max"))]
        )
    header = ["Source", "Ticks", "Median tick", "99th percentile", "Longest"]
    return table(header, rows) if rows else join([])


def _milliseconds(seconds: float | None) -> str:
    return f"{1e3 * seconds:.2f} ms" if seconds is not None and seconds >= 0 else ""


def _listing(title: str, key: str, value: str, entries: Mapping[str, Any]) -> Markup:
    rows = [
        [name, entry if isinstance(entry, str) else json.dumps(entry, ensure_ascii=False)]
        for name, entry in entries.items()
    ]
    return tag("section", tag("h2", title), table([key, value], rows))
