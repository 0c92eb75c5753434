"""The families of charts.

A family is one module with a function `section(record) -> Section`, listed in `_FAMILIES`. It
looks for its own keys in the log and returns no charts if they are absent.
"""

from qpcoop.report._charts import Section
from qpcoop.report._record import Record
from qpcoop.report.sections import (
    acceleration,
    arms,
    controller,
    forces,
    routes,
    safety,
    smoothness,
    team,
    timing,
    torques,
)

_FAMILIES = (
    routes.section,
    team.section,
    arms.section,
    acceleration.section,
    torques.section,
    controller.section,
    forces.section,
    safety.section,
    smoothness.section,
    timing.section,
)


def sections(record: Record) -> list[Section]:
    """Return the sections for which the log holds data, in the order of the page."""
    return [section for family in _FAMILIES if (section := family(record)).charts]
