"""The shapes that a robot moves, and how their distances change with its joints."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape, refuse_cloud
from qpcoop.geometry._solids import Solid
from qpcoop.geometry._spatial import Pose, as_pose
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.model._state import State

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


class Part(NamedTuple):
    """A shape on a robot, placed in the frame of the joint that carries it."""

    shape: Shape
    solid: Solid
    joint: int
    placement: Pose


class Body:
    """The shapes that one robot moves, as they were when it was made.

    Attributes:
        solids: the list that it was given.
        names: per part, numbered where a link has several.
        local_centres, radii: per part, of a ball that holds it, in the frame of its joint.
        joints: those that carry a part.
        moved_by: per part, 1 for each entry of the velocity that moves it.
    """

    def __init__(self, robot: RobotModel, shapes: Sequence[Shape], solids: list[Solid]) -> None:
        self.robot, self.solids, self.parts = robot, solids, []
        model, self._frames = robot.model, robot.model.frames
        poses = [shape.pose for shape in shapes]
        for shape, solid in zip(shapes, solids, strict=True):
            refuse_cloud(shape, "carried by a robot")
            if not isinstance(shape.frame, str):
                raise InvalidInputError(
                    f"A carried shape needs the name of the frame= that carries it: {shape!r}."
                )
            frame = self._frames[robot.frame_index(shape.frame)]
            poses.append(frame.placement)
            placement = frame.placement * as_pose(shape.pose, f"The pose of {shape.name!r}")
            self.parts.append(Part(shape, solid, frame.parentJoint, placement))
        # Views of the poses' own memory, which also show an edit in place.
        self._poses = [
            memoryview(a.data) for pose in poses for a in (pose.rotation.T, pose.translation)
        ]
        self._as_made, self._frame_count = b"".join(self._poses), len(self._frames)
        supports = np.eye(model.njoints)
        for joint in range(1, model.njoints):
            supports[joint] += supports[model.parents[joint]]
        self.moved_by: Array = supports[[part.joint for part in self.parts]][
            :, joints_of(robot).owner
        ]
        self.radii = np.array([solid.radius for solid in solids])
        self.names = _numbered([shape.name for shape in shapes])
        self.joints = sorted({part.joint for part in self.parts})
        self._carriers = np.searchsorted(self.joints, [part.joint for part in self.parts])
        centres = [[*part.placement.act(part.solid.centre).tolist(), 1.0] for part in self.parts]
        self._centres = np.array(centres)[:, :, None]
        self.local_centres = self._centres[:, :3, 0]

    def is_moved(self) -> bool:
        """Return whether a shape has since been given another pose, or its frame another placement."""
        # A new frame may move all the others in memory, so their views must not be read then.
        return len(self._frames) != self._frame_count or b"".join(self._poses) != self._as_made

    def place(self, state: State) -> tuple[list[Pose], Array]:
        """Return each part's pose, and the centre of its ball."""
        placed = state.data.oMi
        joints = {joint: placed[joint] for joint in self.joints}
        poses = [joints[part.joint] * part.placement for part in self.parts]
        return poses, self.centres(np.array([pose.homogeneous for pose in joints.values()]))

    def centres(self, joints: Array) -> Array:
        """Return the centres of the parts' balls, given the 4x4 pose of each of `joints`."""
        centres: Array = (joints.take(self._carriers, 0) @ self._centres)[:, :3, 0]
        return centres

    def ball_gaps(self, pairs: NDArray[np.intp], centres: Array) -> Array:
        """Return, for pairs of parts, the gaps between their balls."""
        first, second = pairs.T
        spans = centres.take(first, 0) - centres.take(second, 0)
        gaps: Array = np.sqrt((spans * spans).sum(axis=1)) - self.radii[first] - self.radii[second]
        return gaps

    def glides(self, state: State, part: int, plane: Shape) -> bool:
        """Return whether a part's joints only move it along a plane, as a base's do along the floor."""
        twists = state.data.J.reshape(6, -1)[:, self.moved_by[part] > 0]
        normal = plane.pose.rotation[:, 2]
        return bool(
            np.abs(normal.dot(twists[:3])).max() < 1e-9
            and np.abs(pin.skew(normal).dot(twists[3:])).max() < 1e-9
        )


def _numbered(names: list[str]) -> list[str]:
    total, seen, numbered = Counter(names), Counter[str](), []
    for name in names:
        numbered.append(f"{name} {seen[name]}" if total[name] > 1 else name)
        seen[name] += 1
    return numbered


def separation_rows(
    state: State, points: Sequence[Array], normals: Sequence[Array], moved_by: Array
) -> Array:
    """Return the Jacobians of points' speeds against normals, given which joints move each point."""
    at, away = np.array(points).reshape(-1, 3), -np.array(normals).reshape(-1, 3)
    moments = at.take(_NEXT, 1) * away.take(_LAST, 1) - at.take(_LAST, 1) * away.take(_NEXT, 1)
    rows: Array = np.concatenate((away, moments), 1).dot(state.data.J.reshape(6, -1)) * moved_by
    return rows
