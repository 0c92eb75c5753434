"""Which member plans for which team."""

from qpcoop.control.missions._mission import Mission
from qpcoop.team._team import Team
from qpcoop.team.planned import PlannedReference


def planned_by(name: str, team: Team | Mission) -> list[PlannedReference]:
    """Return the planned references that a member hosts, in a team or in any action of a mission."""
    every = [team] if isinstance(team, Team) else [own.controller for own in team.actions.values()]
    hosted = (own for own in every if isinstance(own, Team) and own.agents[0].name == name)
    return [own.reference for own in hosted if isinstance(own.reference, PlannedReference)]
