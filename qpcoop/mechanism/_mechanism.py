"""A description, and the tables that follow from its model."""

from typing import Self

import pinocchio as pin

from qpcoop.mechanism._bases import base_groups
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints


class Mechanism:
    """What the library knows of a robot beyond its public attributes.

    Attributes:
        description: what its files say.
        joints: by name, with their limits.
        frames: each frame's index in the model, by name.
    """

    joints: Joints
    frames: dict[str, int]

    def __init__(self, description: Description) -> None:
        self.description = description
        self._as_read: object = None
        self.reread()

    def reread(self) -> Self:
        """Take up the limits and frames of the model, which its user may have edited."""
        model, description = self.description.model, self.description
        limits = (
            model.lowerPositionLimit,
            model.upperPositionLimit,
            model.velocityLimit,
            model.lowerVelocityLimit,
        )
        if (now := (model.nframes, *(limit.tobytes() for limit in limits))) != self._as_read:
            groups = description.groups | base_groups(description)
            self.joints, self._as_read = Joints(model, groups, description.mimics), now
            # A link and a joint may share a name, and then the link is meant.
            frames = sorted(enumerate(model.frames), key=lambda entry: entry[1].type == pin.BODY)
            self.frames = {frame.name: index for index, frame in frames}
        return self
