"""What all velocity controllers share."""

from collections.abc import Callable

from qpcoop.control._base import BaseController
from qpcoop.control._step import Step
from qpcoop.control.tick._pipeline import Pipeline


class VelocityController(BaseController[Step]):
    """A controller whose commands are velocities, or the set-points that those add up to."""

    @property
    def command(self) -> str:
        """What the robot is sent: `velocity`, or `position`."""
        return self._pipeline.command

    def _pipeline_for(self, robot: str) -> Pipeline:
        return self._pipeline


def pipeline_for(policy: object, robot: str) -> Pipeline | None:
    """Return what commands a robot at present, if a policy is ours and gives it velocities.

    Velocity controllers, navigators, teams and missions answer by their `_pipeline_for`.
    """
    ask: Callable[[str], Pipeline | None] | None = getattr(policy, "_pipeline_for", None)
    return None if ask is None else ask(robot)
