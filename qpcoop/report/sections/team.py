"""How a team agrees on the object's twist.

The charts follow Figure 8 of Simetti, Casalino, Wanderlingh and Aicardi, "A task priority
approach to cooperative mobile manipulation: Theory and experiments" (2019).
"""

from qpcoop.report._charts import Chart, Curve, Panel, Section, extent
from qpcoop.report._palette import AXIS_COLORS
from qpcoop.report._record import Record
from qpcoop.report.sections._activation import activation_chart

_REFERENCE, _AGREED = "team/reference", "team/twist"
_HALVES = (("linear (m/s)", slice(0, 3)), ("angular (rad/s)", slice(3, 6)))
_LEAST_TWIST_SPAN = (-0.01, 0.01)


def section(record: Record) -> Section:
    """Return the twists, the activations and the leadership of a team."""
    if _REFERENCE not in record or _AGREED not in record:
        return Section("Cooperation", [])
    twists = _Twists(record)
    charts = [
        twists.chart(
            _REFERENCE,
            "reference",
            "Desired object twist",
            "What the reference generator asks for, in world axes.",
        ),
        activation_chart(record, record.agents, "activation", "Task activation"),
        *(
            twists.chart(
                f"{agent}/proposal",
                f"proposal/{agent}",
                f"Non-cooperative twist of {agent}",
                f"What {agent} would do alone. The dotted lines are the desired twist.",
            )
            for agent in record.agents
        ),
        twists.chart(
            _AGREED,
            "twist",
            "Cooperative twist",
            "What the team agrees on. The dotted lines are the desired twist.",
        ),
        _leadership(record),
    ]
    return Section("Cooperation", charts)


class _Twists:
    """The team's twists, drawn to one scale so that they can be compared by eye."""

    def __init__(self, record: Record) -> None:
        keys = [_REFERENCE, _AGREED, *(f"{agent}/proposal" for agent in record.agents)]
        self._tables = {key: record.table(key, 6) for key in keys}

    def chart(self, log_key: str, key: str, title: str, caption: str) -> Chart:
        panels = []
        for label, half in _HALVES:
            twist, desired = self._tables[log_key][:, half], self._tables[_REFERENCE][:, half]
            curves = [Curve(axis, twist[:, i], AXIS_COLORS[i]) for i, axis in enumerate("xyz")]
            if log_key != _REFERENCE:
                curves += [Curve("", desired[:, i], AXIS_COLORS[i], ":", 1.1) for i in range(3)]
            halves = (table[:, half] for table in self._tables.values())
            panels.append(Panel(label, curves, extent(*halves, including=_LEAST_TWIST_SPAN)))
        return Chart(key, title, caption, panels)


def _leadership(record: Record) -> Chart:
    def curves(quantity: str) -> list[Curve]:
        return [
            Curve(agent, record.series(f"{agent}/{quantity}"), record.color(agent))
            for agent in record.owners(quantity)
        ]

    return Chart(
        "difficulty",
        "Tracking error, and who leads",
        "The norm of the desired twist minus each agent's own, and each agent's share in the "
        "cooperative twist. The agent with the greatest weight leads.",
        [
            Panel("error (m/s, rad/s)", curves("difficulty"), span=(0, 0.01)),
            Panel("weight", curves("weight"), span=(0, 1)),
        ],
    )
