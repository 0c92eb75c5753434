"""Where obstacles are, and which of them are near."""

import math

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import PointCloud, Shape, blindness_of, memory_of
from qpcoop.geometry._solids import Solid
from qpcoop.geometry._spatial import Pose, as_pose, cross, unit_and_length
from qpcoop.geometry._watch import Watch


class Surroundings:
    """A list of obstacles that may change, with what the broad phase needs of them as arrays.

    Attributes:
        shapes, solids, names: as of the last `follow`. An obstacle with no name is numbered.
        round: which shapes are spheres.
        clouds: the point clouds among them, each after its name.
        radii: of a ball about each shape's origin that holds it.
    """

    def __init__(self) -> None:
        self._watch = Watch()
        self._refresh([], [])

    def __reduce__(self) -> tuple[type["Surroundings"], tuple[()]]:
        """Copy as an empty one, which then watches the copies of the shapes."""
        return Surroundings, ()

    def follow(self, obstacles: list[Shape], files: int | None) -> None:
        """Take up what has changed. See `Watch.solids`."""
        solids = self._watch.solids(obstacles, files)
        if solids is not self.solids:
            self._refresh(obstacles, solids)

    def _refresh(self, obstacles: list[Shape], solids: list[Solid]) -> None:
        for obstacle in obstacles:
            if obstacle.frame is not None:
                raise InvalidInputError(
                    f"The obstacle {obstacle.name!r} has a frame, so it moves with the robot. "
                    "Pass it as carried= instead."
                )
        self.shapes, self.solids = list(obstacles), solids
        self.names = [
            f"{shape.kind} {index}" if shape.name == shape.kind else shape.name
            for index, shape in enumerate(obstacles)
        ]
        self.round = [obstacle.kind == "sphere" for obstacle in obstacles]
        self.clouds = [
            (name, shape)
            for name, shape in zip(self.names, obstacles, strict=True)
            if isinstance(shape, PointCloud)
        ]
        # About each shape's origin, so that they hold it however it is turned.
        self.radii = np.array([solid.radius + math.hypot(*solid.centre) for solid in solids])
        # Views of the shapes' own memory: joining them is far quicker than asking each shape.
        self._views = [view for obstacle in obstacles for view in memory_of(obstacle)]
        self._as_read = b"", np.empty((0, 18))

    def blind(self) -> list[str]:
        """Return, in words, each cloud whose camera is blind."""
        return [
            f"the camera of {name} is blind: {blindness}"
            for name, cloud in self.clouds
            if (blindness := blindness_of(cloud)) is not None
        ]

    def frames(self) -> Array:
        """Return each obstacle's rotation by columns, position and twist, in a row of 18."""
        memory, (before, frames) = b"".join(self._views), self._as_read
        if memory != before:
            frames = np.ndarray((len(self.shapes), 18), float, memory)
            self._as_read = memory, frames
        return frames

    def centres(self, lead: float = 0.0) -> Array:
        """Return where the obstacles are, `lead` seconds from now."""
        frames = self.frames()
        centres: Array = frames[:, 9:12] + lead * frames[:, 12:15] if lead else frames[:, 9:12]
        if not math.isfinite(np.vdot(centres, centres)):
            lost = self.shapes[int(np.isfinite(centres).all(axis=1).argmin())]
            raise InvalidInputError(
                f"The position of the obstacle {lost.name!r} is NaN or infinite."
            )
        return centres

    def check(self) -> None:
        """Raise for a pose or a motion that was edited in place into nonsense."""
        for index in np.flatnonzero(~np.isfinite(self.frames()).all(axis=1)).tolist():
            name = self.shapes[index].name
            raise InvalidInputError(
                f"The pose or motion of the obstacle {name!r} is NaN or infinite."
            )

    def ahead(self, lead: float) -> Array:
        """Return `frames`, with the positions and velocities that they have `lead` seconds from now."""
        frames = self.frames()
        speeding = [shape.acceleration for shape in self.shapes] if lead else []
        if lead and (np.count_nonzero(frames[:, 12:15]) or np.count_nonzero(speeding)):
            frames = frames.copy()
            frames[:, 9:12] += lead * frames[:, 12:15]
            frames[:, 12:15] += lead * np.array(speeding)
        if not math.isfinite(np.vdot(frames, frames)):
            # It names an obstacle whose position is lost. A motion counts only if it is near.
            self.centres(lead)
        return frames

    def pose(self, index: int, lead: float) -> Pose:
        """Return an obstacle's pose, `lead` seconds from now."""
        obstacle = self.shapes[index]
        pose = obstacle.pose
        if not self.round[index]:
            # Nothing has checked a rotation that was edited in place.
            pose = as_pose(pose, f"The pose of {obstacle.name!r}")
        if not lead:
            return pose
        turn = pin.exp3(lead * obstacle.angular_velocity)
        return pin.SE3(turn @ pose.rotation, pose.translation + lead * obstacle.velocity)


@twinned
def closing_speed(jacobians: Array, velocity: Array, frames: Array) -> float:
    """Return a bound on how fast any of some points and any obstacle's centre approach each other."""
    of_points = np.abs(jacobians.dot(velocity)).sum(axis=1).max()
    return float(of_points + 3**0.5 * np.abs(frames[:, 12:15]).max(initial=0.0))


@twinned
def ball_gaps(
    points: Array, jacobians: Array, frames: Array, radii: Array, within: float, flat: bool
) -> tuple[NDArray[np.intp], Array, Array, Array]:
    """Return the gaps below `within` from points to balls about obstacles; from above if `flat`.

    Returns:
        For each gap: its index among all pairs, point by point; its size; that size's Jacobian; and
        the speed at which the obstacle closes it.
    """
    levers = points[:, None] - frames[:, 9:12]
    spans = levers * (1.0, 1.0, 0.0 if flat else 1.0)
    distances = (np.linalg.norm(spans, axis=2) - radii).ravel()
    pairs = np.flatnonzero(distances < within)
    rows, approach = np.empty((len(pairs), jacobians.shape[2])), np.empty(len(pairs))
    for row, pair in enumerate(pairs.tolist()):
        point, obstacle = divmod(pair, len(frames))
        away, twist = unit_and_length(spans[point, obstacle])[0], frames[obstacle, 12:]
        rows[row] = away.dot(jacobians[point])
        approach[row] = away.dot(twist[:3] + cross(twist[3:], levers[point, obstacle]))
    return pairs, distances[pairs], rows, approach


def speed_along(obstacle: Shape, point: Array, direction: Array, lead: float) -> float:
    """Return how fast an obstacle's material at a point moves in a direction."""
    velocity = obstacle.velocity + lead * obstacle.acceleration if lead else obstacle.velocity
    if np.count_nonzero(obstacle.angular_velocity):
        centre = obstacle.position + lead * obstacle.velocity
        velocity = velocity + cross(obstacle.angular_velocity, point - centre)
    return checked_speed(obstacle, float(velocity.dot(direction)))


def checked_speed(obstacle: Shape, speed: float) -> float:
    """Return an obstacle's speed, unless its motion was edited in place into nonsense."""
    if not math.isfinite(speed):
        raise InvalidInputError(f"The motion of the obstacle {obstacle.name!r} is NaN or infinite.")
    return speed
