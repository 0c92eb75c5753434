"""Recorded wrenches, recorded twists and waypoints, read from users' CSV files and bags."""

from qpcoop.formats.recordings._recording import Recording
from qpcoop.formats.recordings._waypoints import read_waypoints

__all__ = ["Recording", "read_waypoints"]
