"""Planning the way of a team's object."""

from qpcoop.team.planned._reference import PlannedReference

__all__ = ["PlannedReference"]
