"""Clouds as a camera would give them, and a Panda that is pressed on them."""

from typing import NamedTuple

import numpy as np
from example_robots import ROBOTS

import qpcoop as qc

READY = {f"panda_joint{k}": angle for k, angle in enumerate((0, -0.5, 0, -2.2, 0, 1.8, 0.8), 1)}
TOOL = "panda_hand_tcp"
CAMERA = qc.pose((1.2, 0.3, 1.0), (2.2, 0.3, 1.1))
TABLE = [((0.25, -0.4, 0.2), (0.55, 0, 0), (0, 0.8, 0))]
"""Rectangles, each a corner and two edges."""
SHELF = [
    *TABLE,
    ((0.25, 0.2, 0.2), (0.55, 0, 0), (0, 0, 0.4)),
    ((0.62, -0.4, 0.2), (0, 0.6, 0), (0, 0, 0.4)),
]
INTO_THE_CORNER = (0.68, 0.25, 0.12)


def load_panda():
    folder = ROBOTS / "panda_description"
    return qc.Robot.from_file(folder / "urdf/panda.urdf", locked={"panda_finger_joint1": 0.02})


def sampled(rectangles, count, rng, noise=0.0):
    """Return random points of some rectangles, in the frame of `CAMERA`."""
    corners, first, second = np.array(rectangles)[
        rng.integers(len(rectangles), size=count)
    ].swapaxes(0, 1)
    points = corners + first * rng.random((count, 1)) + second * rng.random((count, 1))
    return (points + noise * rng.normal(size=(count, 3)) - CAMERA.translation) @ CAMERA.rotation


def pressing(robot, task, target, limit=5.0, dt=0.01):
    """Return a controller that drives the tool at a target, against a task."""
    hard = [qc.JointLimits(), task, *([qc.AccelerationLimit(limit)] if limit else [])]
    levels = [qc.PositionTask(TOOL, target), qc.PostureTask(READY)]
    return qc.Controller(robot, hard, levels, dt=dt, solver="daqp")


class Loop(NamedTuple):
    q: np.ndarray
    velocity: np.ndarray
    statuses: list


def closed_loop(controller, ticks, rng, camera=lambda: None, sensor_noise=1e-4):
    """Drive from `READY` with noisy joint sensors, and call `camera` 30 times a second."""
    robot, dt = controller.robot, controller.dt
    path, steps = [robot.configuration(READY)], []
    for tick in range(ticks):
        if int(30 * dt * tick) != int(30 * dt * (tick + 1)):
            camera()
        steps.append(controller.step(path[-1] + sensor_noise * rng.normal(size=robot.nq)))
        path.append(robot.integrate(path[-1], steps[-1].velocity, dt))
    velocities = np.array([step.velocity for step in steps])
    return Loop(np.array(path), velocities, [str(step.status) for step in steps])
