"""How a run in lockstep bears the real seconds that a plan takes."""

from qpcoop.control.missions._mission import Mission
from qpcoop.team._team import Team
from qpcoop.team.network._plans import planned_by
from qpcoop.team.planned._planner import longest_search
from qpcoop.team.planned._reference import planner_of


def await_plans(name: str, team: Team | Mission) -> None:
    """Hold the plant's clock until this member's searches are over, so that every run is the same.

    With `wait=False` the clock runs on, as a real robot's does.
    """
    for reference in planned_by(name, team):
        if reference.wait is None:
            planner_of(reference).catch_up()


def time_for_plans(name: str, team: Team | Mission) -> float:
    """Return the real seconds that a member's turn may spend on a plan."""
    return max((longest_search(own.time_limit) for own in planned_by(name, team)), default=0.0)


def end_plans(name: str, team: Team | Mission) -> None:
    """End the planning processes that a node has started."""
    for reference in planned_by(name, team):
        reference.close()
