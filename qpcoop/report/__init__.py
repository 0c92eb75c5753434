"""Figures and the HTML report, made from a run's log alone.

Example:
    log = numpy.load("out/log.npz")
    Path("report.html").write_text(render_report(log), encoding="utf-8")
    figures(log)["tick_time"].savefig("tick_time.pdf")
"""

from qpcoop.report._figures import figures
from qpcoop.report._page import render_report

__all__ = ["figures", "render_report"]
