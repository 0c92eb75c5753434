"""Seeded shelves and tables round an arm at the origin, each with a pose to reach among them."""

from typing import Literal, NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop.geometry._spatial import Pose

_COUNTS = (7, 21, 13, 17, 9, 19, 11, 15)
"""Obstacles by seed, in an order that spans the range with few seeds."""
_BOARD, _LEG = 0.02, 0.025
_ELBOW_ROOM = 0.13
"""The least distance from the hand's goal to the axis of a thing that stands beside it."""
_DOWN = pin.rpy.rpyToMatrix(np.pi, 0.0, 0.0)
_FORWARD = pin.rpy.rpyToMatrix(np.pi, -1.3, 0.0)


class Obstacle(NamedTuple):
    """A box with its three sides, or a cylinder with its radius and length, in m."""

    kind: Literal["box", "cylinder"]
    size: tuple[float, ...]
    pose: Pose


class Layout(NamedTuple):
    """The obstacles, the hand's goal, and the bearing in rad at which the arm starts."""

    obstacles: list[Obstacle]
    goal: Pose
    bearing: float


class _Furniture(NamedTuple):
    """Its parts, the boards that things may stand on, and a pose in which to grasp there."""

    parts: list[Obstacle]
    boards: list[Obstacle]
    grasp: Pose


def layout(seed: int) -> Layout:
    """Return a shelf or a table, or both where the count allows, with cans and cartons on them."""
    random, count = np.random.default_rng(seed), _COUNTS[seed % len(_COUNTS)]
    bearing, side = random.uniform(-0.5, 0.5), random.choice((-1.0, 1.0))
    first, second = (_shelf, _table) if seed % 3 != 2 else (_table, _shelf)
    pieces = [first(random, _facing(bearing))]
    if count > 12:
        pieces.append(second(random, _facing(bearing + side * random.uniform(1.5, 1.8))))
    obstacles, goal = [part for piece in pieces for part in piece.parts], pieces[0].grasp
    boards = [board for piece in pieces for board in piece.boards]
    taken = [(goal.translation, _ELBOW_ROOM)]
    while len(obstacles) < count:
        thing = _thing(random, boards[random.integers(len(boards))])
        if all(np.linalg.norm(thing.pose.translation - spot) > room for spot, room in taken):
            obstacles.append(thing)
            taken.append((thing.pose.translation, 0.1))
    return Layout(obstacles, goal, float(bearing + side * random.uniform(0.7, 1.5)))


def _facing(bearing: float) -> Pose:
    return pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, bearing), np.zeros(3))


def _at(frame: Pose, *position: float) -> Pose:
    return frame * pin.SE3(np.eye(3), np.array(position))


def _shelf(random: np.random.Generator, frame: Pose) -> _Furniture:
    """Three boards between two sides and a back, open toward the arm."""
    front, depth, width, lowest, gap = random.uniform(
        (0.5, 0.28, 0.5, 0.15, 0.24), (0.56, 0.36, 0.7, 0.25, 0.3)
    ).tolist()
    middle, height = front + depth / 2, lowest + 2 * gap
    boards = [
        Obstacle("box", (depth, width, _BOARD), _at(frame, middle, 0, lowest + k * gap))
        for k in range(3)
    ]
    walls = [
        Obstacle("box", (depth, _BOARD, height), _at(frame, middle, y, height / 2))
        for y in (-width / 2, width / 2)
    ]
    back = Obstacle("box", (_BOARD, width, height), _at(frame, front + depth, 0, height / 2))
    spot = front + 0.2, random.uniform(-0.12, 0.12), lowest + random.integers(2) * gap + 0.07
    return _Furniture(
        [*boards, *walls, back], boards[:2], frame * pin.SE3(_FORWARD, np.array(spot))
    )


def _table(random: np.random.Generator, frame: Pose) -> _Furniture:
    """A top on four round legs."""
    front, depth, width, height = random.uniform(
        (0.38, 0.35, 0.55, 0.2), (0.44, 0.45, 0.7, 0.3)
    ).tolist()
    top = Obstacle("box", (depth, width, _BOARD), _at(frame, front + depth / 2, 0, height))
    legs = [
        Obstacle("cylinder", (_LEG, height), _at(frame, x, y, height / 2))
        for x in (front + _LEG, front + depth - _LEG)
        for y in (_LEG - width / 2, width / 2 - _LEG)
    ]
    spot = front + random.uniform(0.12, 0.22), random.uniform(-0.2, 0.2), height + 0.03
    return _Furniture([top, *legs], [top], frame * pin.SE3(_DOWN, np.array(spot)))


def _thing(random: np.random.Generator, board: Obstacle) -> Obstacle:
    """A can or a carton that stands on a board."""
    reach, height = np.array(board.size[:2]) / 2 - 0.06, random.uniform(0.12, 0.22)
    pose = _at(board.pose, *random.uniform(-reach, reach), (_BOARD + height) / 2)
    if random.random() < 0.5:
        return Obstacle("cylinder", (random.uniform(0.02, 0.04), height), pose)
    sides = random.uniform(0.04, 0.07, 2).tolist()
    return Obstacle("box", (*sides, height), pose * _facing(random.uniform(0, np.pi)))
