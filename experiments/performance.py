"""The tuned path: against the peers, in the scenes, against size, and over a long run.

Set PLACO_PYTHON to the Python of an environment with PlaCo. Run it on an idle machine.
"""

import os
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import psutil
from _publish import IMAGES, publish_table
from matplotlib.figure import Figure

import qpcoop as qc
from qpcoop.bench._machine import machine
from qpcoop.bench._peers import compare_peers, peer_table
from qpcoop.sim._summary import versions

PAGE = "performance.md"


def peers() -> None:
    publish_table(
        PAGE, "peers", *peer_table(compare_peers(placo_python=os.environ.get("PLACO_PYTHON")))
    )


def scenes() -> None:
    """Time each scene's controller in closed loop, with no log to share the caches."""
    rows = []
    for scene in "youbot-obstacle", "youbot-gate", "pr2-constraints", "puma-bar", "talos-reach":
        row = [f"`{scene}`"]
        for solver in "daqp", "osqp":
            problem = qc.load_scene(scene, solver=solver)
            controller, plant, seconds = problem.controller, problem.plant, []
            plant.reset(problem)
            for time in np.arange(0.0, min(problem.duration, 18.0), controller.dt).tolist():
                if problem.update is not None:
                    problem.update(time)
                readings = plant.read(time)
                if isinstance(controller, qc.Team):
                    decision = controller.decide(time, readings)
                    commands = decision.commands
                    seconds.append(list(decision.seconds.values()))
                else:
                    ((name, reading),), started = readings.items(), perf_counter()
                    step = controller.step(reading.q, reading.velocity, wrenches=reading.wrenches)
                    seconds.append([perf_counter() - started])
                    commands = {name: getattr(step, "acceleration", step.velocity)}
                plant.advance(commands, time, controller.dt)
            row += [
                f"{1e3 * np.percentile(seconds, share, axis=0).max():.2f}" for share in (50, 99)
            ]
        rows.append([row[0], f"{1e3 * controller.dt:g}", *row[1:]])
    header = ["Scene", "Period (ms)", "DAQP median", "DAQP 99th", "OSQP median", "OSQP 99th"]
    publish_table(PAGE, "scenes", header, rows)


def circling(robot: qc.Robot, hard: list[qc.Task], ticks: int) -> Any:
    """Yield the time of each tick while the tool follows a circle, above a posture."""
    start = robot.pose("tool", robot.home + 0.3)
    reach, q = qc.PoseTask("tool", start), robot.home + 0.3
    controller = qc.Controller(
        robot, [qc.JointLimits(), *hard], [reach, qc.PostureTask(q)], solver="daqp"
    )
    targets = [
        qc.pose((0.05 * np.sin(a), 0.05 * np.cos(a) - 0.05, 0)) * start
        for a in np.linspace(0, 2 * np.pi, 300)
    ]
    for tick in range(ticks):
        started = perf_counter()
        reach.target = targets[tick % len(targets)]
        q = robot.integrate(q, controller.step(q).velocity, controller.dt)
        yield perf_counter() - started


def snake(joints: int) -> qc.Robot:
    link = {"a": 1.5 / joints, "lower": -2.0, "upper": 2.0, "speed": 2.0}
    return qc.Robot.from_dh(
        [link | {"alpha": np.pi / 2 * (-1) ** k} for k in range(joints)], "standard"
    )


def growth() -> None:
    youbot = qc.Robot.load("youbot")
    by_joints = {n: np.median(list(circling(snake(n), [], 600))) for n in (7, 14, 30, 60, 100)}
    by_obstacles = {}
    for count in 10, 30, 100, 300, 1000:
        # With the same seed each time, the nearest boxes are the same at every count.
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, count)
        radii = 0.9 + 0.5 * np.sqrt(np.arange(count))
        boxes = [
            qc.Box((0.2, 0.2, 0.4), (0.3 + r * np.cos(a), 0.3 + r * np.sin(a), 0.2))
            for a, r in zip(angles, radii, strict=True)
        ]
        by_obstacles[count] = np.median(list(circling(youbot, [qc.CollisionAvoidance(boxes)], 600)))
    figure = Figure(figsize=(9, 3), layout="constrained")
    for axis, (label, medians) in zip(
        figure.subplots(1, 2), {"joints": by_joints, "obstacles": by_obstacles}.items(), strict=True
    ):
        publish_table(
            PAGE,
            label,
            [label.capitalize(), *map(str, medians)],
            [["Median tick (µs)", *(f"{1e6 * m:.0f}" for m in medians.values())]],
        )
        axis.semilogx(list(medians), 1e6 * np.array(list(medians.values())), "o-")
        axis.set(xlabel=label, ylabel="median tick (µs)", ylim=(0, 1.1e6 * max(medians.values())))
        axis.set_xticks(list(medians), map(str, medians))
        axis.minorticks_off()
    figure.savefig(IMAGES / "growth.png", dpi=90)


def memory() -> None:
    marks, resident = (10_000, 100_000, 1_000_000), []
    for tick, _ in enumerate(circling(snake(7), [qc.HeightLimit("tool", upper=9)], marks[-1]), 1):
        if tick in marks:
            resident.append(f"{psutil.Process().memory_info().rss / 1e6:.1f}")
    publish_table(
        PAGE,
        "memory",
        ["After ticks", *(f"{mark:,}" for mark in marks)],
        [["Resident memory (MB)", *resident]],
    )


def logging() -> None:
    rows = []
    for duration in 25.0, 250.0:
        started = perf_counter()
        run = qc.run(qc.load_scene("youbot-obstacle", solver="daqp", duration=duration))
        simulated, ticks = perf_counter(), len(run["t"])
        rest = simulated - started - run["a/tick_time"].sum() - run["b/tick_time"].sum()
        with tempfile.TemporaryDirectory() as folder:
            run.save(folder)
            sizes = [
                f"{(Path(folder) / name).stat().st_size / 1e6:.1f}"
                for name in ("log.npz", "report.html")
            ]
        held = sum(array.nbytes for array in run.values()) / 1e6
        rows.append(
            [
                f"{ticks:,}",
                f"{1e3 * rest / ticks:.2f}",
                f"{held:.0f}",
                *sizes,
                f"{perf_counter() - simulated:.1f}",
            ]
        )
    header = [
        "Ticks",
        "Plant and log per tick (ms)",
        "In memory (MB)",
        "`log.npz` (MB)",
        "`report.html` (MB)",
        "Writing both (s)",
    ]
    publish_table(PAGE, "logging", header, rows)


def main() -> None:
    setup = {
        **machine(),
        "versions": ", ".join(f"{name} {number}" for name, number in versions().items()),
    }
    publish_table(PAGE, "machine", ["", "Measured on"], setup.items())
    for measure in peers, scenes, growth, memory, logging:
        measure()


if __name__ == "__main__":
    main()
