"""What all velocity controllers share."""

from collections.abc import Callable

from qpcoop.control._base import BaseController
from qpcoop.control._governor import Governor
from qpcoop.control._step import Step


class VelocityController(BaseController[Step]):
    """A controller whose commands go through a `Governor`."""

    def __init__(self, governor: Governor) -> None:
        super().__init__(governor)
        self._governor = governor

    @property
    def command(self) -> str:
        """What the robot is sent: `velocity`, or `position`."""
        return self._governor.command

    def _governor_for(self, robot: str) -> Governor:
        return self._governor


def governor_for(policy: object, robot: str) -> Governor | None:
    """Return what commands a robot at present, if a policy is ours and gives it velocities.

    Velocity controllers, navigators, teams and missions answer by their `_governor_for`.
    """
    ask: Callable[[str], Governor | None] | None = getattr(policy, "_governor_for", None)
    return None if ask is None else ask(robot)
