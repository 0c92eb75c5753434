"""Assembling the HTML page."""

import base64
import io

from qpcoop._support._arrays import Array
from qpcoop._support._quiet import muted
from qpcoop.report._animation import animation
from qpcoop.report._charts import Chart, Map, Section
from qpcoop.report._details import details
from qpcoop.report._draw import draw
from qpcoop.report._html import Markup, asset, tag
from qpcoop.report._record import LogArrays, Record
from qpcoop.report._stills import stills
from qpcoop.report._verdict import checks_table, headline, scene_name, verdict
from qpcoop.report.sections import sections


def render_report(log: LogArrays) -> str:
    """Return a run's report as one HTML page that needs no other file and no network.

    Args:
        log: The arrays of `log.npz`. Its keys decide which sections the page has.
    """
    record = Record(log)
    summary = record.summary
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{scene_name(summary)}: {verdict(summary)}"),
        tag("style", asset("page.css")),
    )
    body = tag(
        "body",
        headline(summary),
        tag("div", checks_table(summary), animation(record), class_="opening"),
        stills(record),
        *(_section(section, record.t) for section in sections(record)),
        details(summary),
    )
    page = f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
    # An ASCII page survives being written in any encoding.
    return page.encode("ascii", "xmlcharrefreplace").decode("ascii")


def _section(section: Section, t: Array) -> Markup:
    charts = (_figure(chart, t) for chart in section.charts)
    return tag("section", tag("h2", section.title), tag("div", *charts, class_="columns"))


def _figure(chart: Chart | Map, t: Array) -> Markup:
    svg = io.BytesIO()
    # A name in a script that matplotlib's font lacks is still legible in the page's text.
    with muted("Glyph .* missing|Matplotlib currently does not support"):
        draw(chart, t).savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode("ascii")
    parts = tag("img", src=source, alt=chart.title), tag("figcaption", chart.caption)
    if isinstance(chart, Map) and len(chart.views) > 1:
        return tag("figure", *parts, class_="wide")
    return tag("figure", *parts)
