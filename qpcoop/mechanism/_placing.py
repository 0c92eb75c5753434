"""Standing a fixed robot somewhere in the world, under the names that it has."""

import copy
from dataclasses import replace

import pinocchio as pin

from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose, as_placement
from qpcoop.mechanism._description import Description, Loop

_WORLD = "universe"


def with_mount(description: Description, mount: Pose | None) -> Description:
    """Return the robot with the origin of its model at a pose in the world."""
    if mount is None:
        return description
    if description.bases:
        kind = next(iter(description.bases.values()))
        raise InvalidInputError(
            f"Only a fixed robot has a mount, but {description.model.name!r} has a {kind} base, "
            "whose pose is part of the configuration. Set it with "
            "robot.configuration({'base': ...}), or lock the group 'base'."
        )
    return moved(description, as_placement(mount, "The mount"))


def mount_of(description: Description, prefix: str = "") -> Pose:
    """Return where the robot stands, or its part whose names begin with `prefix`."""
    return description.mounts.get(prefix, pin.SE3.Identity())


def moved(description: Description, motion: Pose, prefix: str = "") -> Description:
    """Return a copy in which the robot, or one part, has made a rigid motion in the world."""
    model = description.model.copy()
    for index in range(1, model.njoints):
        if not model.parents[index] and model.names[index].startswith(prefix):
            model.jointPlacements[index] = motion * model.jointPlacements[index]
    for index in range(1, model.nframes):
        if not (frame := model.frames[index]).parentJoint and frame.name.startswith(prefix):
            frame.placement = motion * frame.placement
    mounts = {prefix: mount_of(description, prefix)} | description.mounts
    mounts |= {part: motion * pose for part, pose in mounts.items() if part.startswith(prefix)}
    if prefix:
        # A part has a frame of its own for what its file fixes in the world.
        return replace(description, model=model, mounts=mounts)
    model.inertias[0] = motion.act(model.inertias[0])
    return replace(
        description,
        model=model,
        mounts=mounts,
        visuals=[_moved_shape(shape, motion) for shape in description.visuals],
        collisions=[_moved_shape(shape, motion) for shape in description.collisions],
        loops=[_moved_loop(loop, motion) for loop in description.loops],
    )


def _moved_shape(shape: Shape, motion: Pose) -> Shape:
    if shape.frame not in (None, _WORLD):
        return shape
    twin = copy.copy(shape)
    twin.pose = motion * shape.pose
    return twin


def _moved_loop(loop: Loop, motion: Pose) -> Loop:
    return loop._replace(
        in_first=motion * loop.in_first if loop.first == _WORLD else loop.in_first,
        in_second=motion * loop.in_second if loop.second == _WORLD else loop.in_second,
    )
