"""Taking a robot out of what its camera sees."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, non_negative
from qpcoop.collision._body import Body
from qpcoop.collision._touches import are_within
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._scan import as_points, valid_points
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose, as_placement
from qpcoop.geometry._watch import Watch
from qpcoop.model._robot import Robot


def without_robot(
    points: ArrayLike,
    robot: Robot,
    q: ArrayLike,
    padding: float = 0.01,
    *,
    pose: Pose = (0.0, 0.0, 0.0),
    carried: Iterable[Shape] = (),
) -> Array:
    """Return the valid points that are not on a robot, as rows in the order and frame given.

    Args:
        points: as for a `PointCloud`.
        robot, q: the robot, and its configuration when the points were seen.
        padding: in m. Points this near its collision shapes go too, real obstacles among them, so
            keep it below the distance that the robot keeps.
        pose: of the points' frame in the world, as the cloud has it.
        carried: further shapes, each with the `frame` that carries it.
    """
    kept = valid_points(as_points(points, "The points"))
    padding, frame = non_negative(padding, "The padding"), as_placement(pose, "The pose")
    shapes = [*robot.collisions, *carried]
    if not shapes:
        raise InvalidInputError(f"{robot.name!r} has no collision shapes. Give some as carried=.")
    body, own = Body(robot, shapes, Watch().solids(shapes, None)), np.zeros(len(kept), bool)
    for solid, placed in zip(body.solids, body.place(robot.state(q))[0], strict=True):
        own |= are_within(solid, frame.actInv(placed), kept, padding)
    return kept[~own]
