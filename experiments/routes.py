"""`plan` for one Panda and for two, among seeded shelves and tables: the table in docs/planning.md."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import process_time
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin
from _publish import publish_table

import qpcoop as qc
from qpcoop.bench.peers._layouts import Obstacle, layout
from qpcoop.bench.peers._panda import HAND, panda_files, write_panda

PROBLEMS, TIME_LIMIT, DISTANCE, ACCELERATION = 50, 10.0, 0.01, 5.0
FOLDED = (-0.9, 0.0, -2.4, 0.0, 1.5, 0.8)
MOUNTS = {"a": qc.pose((0.0, -0.3, 0.0)), "b": qc.pose((0.0, 0.3, 0.0))}
BETWEEN = [
    Obstacle("box", (0.5, 1.4, 0.04), qc.pose((0.55, 0.0, 0.1))),
    Obstacle("cylinder", (0.03, 0.4), qc.pose((0.55, 0.0, 0.32))),
]
HEADER = [
    f"{PROBLEMS} problems",
    "Found",
    "Planning (checks)",
    "Planning (ms)",
    "Path (rad)",
    "Duration (s)",
    "Over the speed limits' time",
    "Least clearance (mm)",
]


class Problem(NamedTuple):
    obstacles: list[Obstacle]
    start: np.ndarray
    goals: dict[str, pin.SE3]


class World:
    """Pandas on their mounts among obstacles, as Pinocchio and coal alone see them."""

    def __init__(self, urdf: Path, mounts: list[pin.SE3], obstacles: list[Obstacle]) -> None:
        self.model, self.shapes = pin.Model(), pin.GeometryModel()
        for index, mount in enumerate(mounts):
            self._add(urdf, f"{index}/", mount)
        moving = [k for k, part in enumerate(self.shapes.geometryObjects) if part.parentJoint]
        for kind, size, pose in obstacles:
            solid = (coal.Box if kind == "box" else coal.Cylinder)(*size)
            index = self.shapes.addGeometryObject(pin.GeometryObject(kind, 0, pose, solid))
            for part in moving:
                self.shapes.addCollisionPair(pin.CollisionPair(part, index))
        self._work = self.model, self.model.createData(), self.shapes, self.shapes.createData()

    def _add(self, urdf: Path, prefix: str, mount: pin.SE3) -> None:
        model = pin.buildModelFromUrdf(str(urdf))
        shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.COLLISION)
        shapes.addAllCollisionPairs()
        pin.removeCollisionPairs(model, shapes, str(panda_files()[1]))
        for part in shapes.geometryObjects:
            part.name = prefix + part.name
            if hasattr(part.geometry, "buildConvexHull"):
                part.geometry.buildConvexHull(False, "Qt")
                part.geometry = part.geometry.convex
        for frame in range(1, model.nframes):
            model.frames[frame].name = prefix + model.frames[frame].name
        for joint in range(1, model.njoints):
            model.names[joint] = prefix + model.names[joint]
        # This also pairs each new shape with each of the other arm's.
        self.model, self.shapes = pin.appendModel(self.model, model, self.shapes, shapes, 0, mount)

    def clearance(self, q: np.ndarray) -> float:
        return self._work[-1].distanceResults[pin.computeDistances(*self._work, q)].min_distance

    def check_time(self, q: np.ndarray) -> float:
        """Return the time in s to find that a configuration is free."""
        began = process_time()
        for _ in range(100):
            pin.computeCollisions(*self._work, q, True)
        return (process_time() - began) / 100


def into_furniture() -> Iterator[Problem]:
    for scene in map(layout, itertools.count()):
        yield Problem(scene.obstacles, np.array([scene.bearing, *FOLDED]), {HAND: scene.goal})


def over_one_table() -> Iterator[Problem]:
    """Each hand points down at a place on its own side of a post, or up to 0.15 m beyond it."""
    random = np.random.default_rng(0)
    while True:
        places = random.uniform((0.35, -0.15, 0.2), (0.6, 0.25, 0.45), (2, 3))
        places[0, 1] *= -1
        goals = {
            f"{name}/{HAND}": qc.pose(place, (np.pi, 0.0, random.uniform(-1.5, 1.5)))
            for name, place in zip(MOUNTS, places, strict=True)
        }
        yield Problem(BETWEEN, np.array([-1.0, *FOLDED, 1.0, *FOLDED]), goals)


def controller_for(robot: qc.Robot, problem: Problem) -> qc.Controller:
    shapes = [
        qc.Box(size, pose) if kind == "box" else qc.Cylinder(*size, pose)
        for kind, size, pose in problem.obstacles
    ]
    hard = [
        qc.JointLimits(),
        qc.AccelerationLimit(ACCELERATION),
        qc.CollisionAvoidance(shapes, DISTANCE),
        qc.SelfCollision(DISTANCE),
    ]
    return qc.Controller(robot, hard, [[qc.PoseTask(*goal) for goal in problem.goals.items()]])


def is_posed(robot: qc.Robot, world: World, problem: Problem) -> bool:
    """Return whether the start is free, and some free configuration is known to meet the goals."""
    answer = qc.solve_ik(controller_for(robot, problem), problem.start, restarts=200)
    least = min(map(world.clearance, (problem.start, answer.q)))
    return answer.converged[0] and least > DISTANCE - 1e-4


def figures(robot: qc.Robot, world: World, problem: Problem) -> list[float] | None:
    controller, began = controller_for(robot, problem), process_time()
    route = qc.plan(controller, problem.start, TIME_LIMIT)
    planning = process_time() - began
    if not route:
        print(route.reason)
        return None
    steps, duration = np.diff(route.path, axis=0), route.trajectory.duration
    return [
        planning / world.check_time(problem.start),
        1e3 * planning,
        np.linalg.norm(steps, axis=1).sum(),
        duration,
        duration / np.abs(steps / world.model.velocityLimit).max(axis=1).sum(),
        1e3 * min(world.clearance(route.trajectory(t)) for t in np.arange(0, duration, 0.02)),
    ]


def measure(
    robot: qc.Robot, urdf: Path, mounts: list[pin.SE3], problems: Iterator[Problem]
) -> list[str]:
    cases = ((robot, World(urdf, mounts, problem.obstacles), problem) for problem in problems)
    posed = itertools.islice((case for case in cases if is_posed(*case)), PROBLEMS)
    rows = np.array([row for case in posed if (row := figures(*case))])
    *medians, _ = np.median(rows, axis=0)
    cells = map(format, medians, (".0f", ".0f", ".1f", ".1f", ".2f"))
    return [f"{len(rows) / PROBLEMS:.0%}", *cells, f"{rows[:, -1].min():.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        urdf = write_panda(Path(folder) / "panda.urdf")
        one = qc.Robot.from_file(urdf, srdf=panda_files()[1])
        two = qc.Robot.compose({name: (one, mount) for name, mount in MOUNTS.items()})
        rows = [
            ["A Panda, shelves and tables", *measure(one, urdf, [qc.pose()], into_furniture())],
            ["Two Pandas, one table", *measure(two, urdf, [*MOUNTS.values()], over_one_table())],
        ]
    publish_table("planning.md", "routes", HEADER, rows)


if __name__ == "__main__":
    main()
