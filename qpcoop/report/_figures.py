"""The report's figures, for notebooks and papers."""

from matplotlib.figure import Figure

from qpcoop.report._draw import draw
from qpcoop.report._record import LogArrays, Record
from qpcoop.report.sections import sections


def figures(log: LogArrays) -> dict[str, Figure]:
    """Return the figures of the report by name, in the order of the page.

    A team has `reference`, `activation`, `proposal/<agent>`, `twist`, `difficulty`, `clearance`
    and `grasp`. A lone controller has `error/<source>/<task>`, `activation/<source>` and
    `command/<robot>`. An acceleration controller adds `tracking/<source>`, `path/<source>`,
    `mandatory/<source>`, `binding/<source>` and `speed/<robot>`. All have `acceleration`, `jerk`,
    `trembling` and `tick_time`, and whatever plans has `route/<source>`. Under torques,
    `torque/<robot>`, `torque_share/<robot>`, `friction/<robot>` and `bearing/<robot>` replace those of
    the commands. A figure is absent if the log lacks its data.
    """
    record = Record(log)
    return {
        chart.key: draw(chart, record.t) for section in sections(record) for chart in section.charts
    }
