"""Another path to the readers of recordings, which programs may import."""

from qpcoop.formats.recordings import Recording, read_waypoints

__all__ = ["Recording", "read_waypoints"]
