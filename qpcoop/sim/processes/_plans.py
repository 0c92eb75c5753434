"""How a run in lockstep bears the real seconds that a plan takes."""

from qpcoop.control.missions._mission import Mission
from qpcoop.team._team import Team
from qpcoop.team.planned._planner import longest_search
from qpcoop.team.planned._reference import PlannedReference, planner_of


def await_plans(team: Team | Mission) -> None:
    """Hold the plant's clock until this member's searches are over, so that every run is the same.

    With `wait=False` the clock runs on, as a real robot's does.
    """
    for reference in _planned(team):
        if reference.wait is None:
            planner_of(reference).catch_up()


def time_for_plans(team: Team | Mission) -> float:
    """Return the real seconds that a member's turn may spend on a plan."""
    return max((longest_search(own.time_limit) for own in _planned(team)), default=0.0)


def _planned(team: Team | Mission) -> list[PlannedReference]:
    every = [team] if isinstance(team, Team) else [own.controller for own in team.actions.values()]
    references = (own.reference for own in every if isinstance(own, Team))
    return [reference for reference in references if isinstance(reference, PlannedReference)]
