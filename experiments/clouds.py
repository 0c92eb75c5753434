"""What a point cloud costs, by its size, and how calm an arm is that presses on one."""

import sys
from pathlib import Path
from time import process_time

import numpy as np
from _publish import publish_table

import qpcoop as qc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/support"))
from depth_camera import (
    CAMERA,
    INTO_THE_CORNER,
    READY,
    SHELF,
    TABLE,
    closed_loop,
    load_panda,
    pressing,
    sampled,
)

COUNTS, NOISE, TICKS = (10_000, 100_000), 0.001, 300
SCENES = {"table": (TABLE, (0.5, 0.0, 0.1)), "shelf's corner": (SHELF, INTO_THE_CORNER)}


def costs(robot: qc.Robot, surfaces: list, target: tuple) -> np.ndarray:
    """Return, by size, the mean ms of a tick, of a tick after new points, and of assigning them.

    The sizes take turns tick by tick, so that the machine's load bears on both alike.
    """
    rng = np.random.default_rng(0)
    clouds = [qc.PointCloud([], pose=CAMERA) for _ in COUNTS]
    controllers = [pressing(robot, qc.CollisionAvoidance(c, 0.03), target) for c in clouds]
    qs, seconds = [robot.configuration(READY)] * len(COUNTS), np.zeros((len(COUNTS), TICKS, 2))
    for tick in range(TICKS):
        for k, count in enumerate(COUNTS):
            if tick % 3 == 0:
                frame = sampled(surfaces, count, rng, NOISE).astype(np.float32)
                start = process_time()
                clouds[k].points = frame
                seconds[k, tick, 1] = process_time() - start
            start = process_time()
            step = controllers[k].step(qs[k])
            seconds[k, tick, 0] = process_time() - start
            qs[k] = robot.integrate(qs[k], step.velocity, controllers[k].dt)
    return 1e3 * np.c_[seconds[:, 3:, 0].mean(axis=1), seconds[:, 3::3].mean(axis=1)]


def calm(robot: qc.Robot, surfaces: list, target: tuple, noise: float) -> list[str]:
    """Return the ticks that are not `ok` in 9 s, and how rough the last 2 s of commands are."""
    rng, count = np.random.default_rng(0), COUNTS[0]
    cloud = qc.PointCloud(sampled(surfaces, count, rng, noise), pose=CAMERA)

    def camera() -> None:
        cloud.points = sampled(surfaces, count, rng, noise)

    loop = closed_loop(
        pressing(robot, qc.CollisionAvoidance(cloud, 0.03), target), 900, rng, camera
    )
    changes = np.diff(loop.velocity[-200:], axis=0)
    return [
        str(900 - loop.statuses.count("ok")),
        f"{changes.std():.4f}",
        f"{np.abs(changes).max():.3f}",
    ]


if __name__ == "__main__":
    panda, rows = load_panda(), []
    for name, scene in SCENES.items():
        few, many = costs(panda, *scene)
        rows += [
            [name, f"{n:,}", *(f"{ms:.1f}" for ms in own), f"{own[0] / few[0]:.2f}"]
            for n, own in zip(COUNTS, (few, many), strict=True)
        ]
    header = [
        "Scene",
        "Points",
        "Tick, ms",
        "Tick after new points, ms",
        "Assignment, ms",
        "Tick against 10,000",
    ]
    publish_table("collisions.md", "clouds", header, rows)
    rows = [
        [name, f"{1e3 * noise:g}", *calm(panda, *scene, noise)]
        for name, scene in SCENES.items()
        for noise in (NOISE, 2 * NOISE)
    ]
    header = [
        "Scene",
        "Noise, mm",
        "Ticks not `ok`, of 900",
        "Change per tick, rms, rad/s",
        "Largest",
    ]
    publish_table("collisions.md", "calm", header, rows)
