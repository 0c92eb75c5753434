"""The bodies of a run as they are drawn, sampled for the animation."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.geometry._shapes import Cylinder, HalfSpace, Mesh, PointCloud, Shape, Sphere
from qpcoop.geometry._spatial import Pose, pose_vector
from qpcoop.log._meshes import Meshes
from qpcoop.model._state import State
from qpcoop.sim._problem import Problem
from qpcoop.tasks._keep_out import KeepOut, carried_of, obstacles_of
from qpcoop.tasks._obstacles import BaseDistance
from qpcoop.tasks._workspace import HalfSpaceLimit

_FRAME_PERIOD = 0.04


class Scenery:
    """Collects every body that a run shows. A body that is absent from a frame is NaN there.

    Attributes:
        of_plant: the plant's own shapes, each after its robot, or None for the world.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.bodies: list[dict[str, Any]] = []
        self.of_plant: Sequence[tuple[str | None, Shape]] = ()
        self._indices: dict[object, int] = {}
        self._time = 0.0
        self._times: list[float] = []
        self._frames: list[dict[int, Array]] = []
        self._meshes = Meshes()
        self._links: dict[tuple[str, str], list[Shape]] = {}
        for name, robot in problem.robots.items():
            for shape in self._meshes.drawable(robot.visuals) or self._meshes.drawable(
                robot.collisions
            ):
                self._links.setdefault((name, shape.frame or "universe"), []).append(shape)

    def sample(self, time: float, states: Mapping[str, State], carried: Pose | None) -> None:
        """Add a frame, if one is due."""
        self._time = time
        if not self._times or time - self._times[-1] >= _FRAME_PERIOD - 1e-9:
            self._frames.append(self.poses(states, carried))
            self._times.append(time)

    def poses(self, states: Mapping[str, State], carried: Pose | None) -> dict[int, Array]:
        """Return the pose of each body that is present, by its index in `bodies`."""
        return {index: pose_vector(pose) for index, pose in self._present(states, carried)}

    def arrays(self) -> dict[str, Any]:
        """Return the log's `scene/` keys."""
        poses = np.full((len(self._times), len(self.bodies), 7), np.nan, dtype=np.float32)
        for poses_now, frame in zip(poses, self._frames, strict=False):
            for index, pose in frame.items():
                poses_now[index] = pose
        bodies = np.array(json.dumps(self.bodies))
        return self._meshes.arrays() | {
            "scene/bodies": bodies,
            "scene/t": np.array(self._times),
            "scene/poses": poses,
        }

    def _present(
        self, states: Mapping[str, State], carried: Pose | None
    ) -> Iterator[tuple[int, Pose]]:
        for (robot, link), shapes in self._links.items():
            owner = link.split("/")[0] if states[robot].robot.parts else robot
            yield (
                self._body((robot, link), link, "robot", shapes, owner),
                states[robot].locate(link)[0],
            )
        for prop in self._problem.props:
            yield self._body(prop, prop.name, "robot", [prop]), pin.SE3.Identity()
        for bearer, shape in self.of_plant:
            body = self._body(shape, shape.name, "robot", [shape])
            yield (
                body,
                states[bearer].locate(shape.frame or "universe")[0]
                if bearer
                else pin.SE3.Identity(),
            )
        payload = self._problem.payload
        if payload is not None and carried is not None:
            yield self._body("object", "object", "object", payload.shapes), carried
            if payload.goal is not None:
                yield self._body("goal", "goal", "goal", payload.shapes), payload.goal
        for robot in states:
            for limit in self._problem.controller.tasks_of(robot):
                if isinstance(limit, HalfSpaceLimit):
                    yield from self._planes(limit)
            for task in keep_outs(self._problem, robot):
                for shape in carried_of(task):
                    carrier = states[robot].locate(str(shape.frame))[0]
                    yield self._lone(shape, "object"), carrier * shape.pose
                for obstacle in obstacles_of(task):
                    yield self._lone(obstacle, "obstacle"), obstacle.pose
                    if task.distance and obstacle.kind == "sphere":
                        yield self._margin(obstacle, task)

    def _body(
        self, key: object, name: str, role: str, shapes: Sequence[Shape], owner: str | None = None
    ) -> int:
        if key not in self._indices:
            self._indices[key] = len(self.bodies)
            drawn = [_drawn(shape, self._mesh(shape)) for shape in shapes]
            self.bodies.append({"name": name, "role": role, "owner": owner, "shapes": drawn})
        return self._indices[key]

    def _mesh(self, shape: Shape) -> int | None:
        """Return the number of the mesh that shows a shape, unless it is a primitive."""
        if isinstance(shape, PointCloud):
            return self._meshes.picture(shape, self._time)
        return self._meshes.index(shape) if isinstance(shape, Mesh) else None

    def _lone(self, shape: Shape, role: str) -> int:
        """Return the body that is one shape at its origin. Each new look of it is a new body."""
        key = shape, shape.name, shape.size, self._mesh(shape), tuple(shape.color or ())
        new = key not in self._indices
        index = self._body(key, shape.name, role, [shape])
        if new:
            self.bodies[index]["shapes"][0]["pose"] = pose_vector(pin.SE3.Identity()).tolist()
        return index

    def _planes(self, limit: HalfSpaceLimit) -> Iterator[tuple[int, Pose]]:
        for inward, bound in (1.0, limit.lower), (-1.0, limit.upper):
            if np.isfinite(bound):
                turn = pin.Quaternion.FromTwoVectors(
                    np.eye(3)[2], inward * limit.direction
                ).matrix()
                body = self._body((limit, inward), limit.name, "margin", [HalfSpace()])
                yield body, pin.SE3(turn, bound * limit.direction)

    def _margin(self, obstacle: Shape, task: KeepOut) -> tuple[int, Pose]:
        radius, position = obstacle.size[0] + task.distance, obstacle.position.copy()
        zone: Shape = Sphere(radius)
        if isinstance(task, BaseDistance):
            zone, position[2] = Cylinder(radius, 0.01), 0.005
        key = obstacle, zone.kind, radius
        return self._body(key, obstacle.name, "margin", [zone]), pin.SE3(np.eye(3), position)


def keep_outs(problem: Problem, robot: str) -> list[KeepOut]:
    """Return the tasks that keep a robot from obstacles."""
    return [task for task in problem.controller.tasks_of(robot) if isinstance(task, KeepOut)]


def _drawn(shape: Shape, mesh: int | None) -> dict[str, Any]:
    pose = pose_vector(shape.pose).tolist()
    drawn = {"kind": shape.kind, "size": list(shape.size), "pose": pose, "color": shape.color}
    return drawn if mesh is None else drawn | {"kind": "mesh", "size": [], "mesh": mesh}
