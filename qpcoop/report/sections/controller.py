"""What a controller outside a team achieves and commands."""

from collections.abc import Iterator

import numpy as np

from qpcoop.report._charts import Chart, Section, extent
from qpcoop.report._record import Record
from qpcoop.report.sections._activation import activation_chart
from qpcoop.report.sections._errors import error_panels
from qpcoop.report.sections._joints import joint_panels

# A hundredth of a millimetre is the integrator's residue, not behaviour.
_NEGLIGIBLE_ERROR = 1e-5


def section(record: Record) -> Section:
    """Return the task errors, activations and commands of every source that is not an agent."""
    charts: list[Chart] = []
    for source in record.sources:
        if source not in record.agents:
            charts += _errors(record, source)
            key, title = f"activation/{source}", f"Task activation of {source}"
            activation = activation_chart(record, [source], key, title)
            if activation.panels[0].curves:
                charts.append(activation)
    for robot in record.owners("command"):
        if robot not in record.agents:
            charts += _commands(record, robot)
    return Section("Tasks and commands", charts)


def _errors(record: Record, source: str) -> Iterator[Chart]:
    for task, error in record.tasks(source, "error").items():
        # The error of the task that follows a path has its own chart, with the opposite sign.
        if task == record.path_task(source) or extent(np.abs(error))[1] < _NEGLIGIBLE_ERROR:
            continue
        names = record.column_names(f"{source}/tasks/{task}/rows", error.shape[1])
        yield Chart(
            f"error/{source}/{task}",
            f"Error of {task}" + (f" ({source})" if len(record.sources) > 1 else ""),
            "How far each row lies from its target or outside its bounds. A row that bounds a "
            "speed is per second.",
            error_panels(names, error),
        )


def _commands(record: Record, robot: str) -> Iterator[Chart]:
    quantity, quantities, per = (
        ("Acceleration", "accelerations", "s²")
        if record.command_order == 2
        else ("Velocity", "velocities", "s")
    )
    if panels := joint_panels(record, robot, "command", per):
        caption = f"The {quantities} that the controller sent. A prismatic joint's is in m/{per}."
        yield Chart(f"command/{robot}", f"{quantity} commands to {robot}", caption, panels)
