"""The tables of docs/performance.md: `python experiments/performance.py [SECTION ...]`.

Set PLACO_PYTHON to the Python of an environment with PlaCo. Run it on an idle machine.
"""

import argparse
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter, thread_time
from unittest.mock import patch

import numpy as np
import psutil
from _publish import IMAGES, publish_table, published_table
from matplotlib.figure import Figure

import qpcoop as qc
from qpcoop._support._machine import machine
from qpcoop.bench.peers import clutter_table, compare_in_clutter, compare_peers, peer_table
from qpcoop.bench.peers._torques import torque_table
from qpcoop.cascade._tally import counting
from qpcoop.log._summary import versions
from qpcoop.running._loop import tick_count
from qpcoop.sim._scenes import built_in_scenes

PAGE, README = "performance.md", "../README.md"
TIMES = "Median (µs)", "99th percentile (µs)", "Worst (µs)"
PLACO_PYTHON = os.environ.get("PLACO_PYTHON")


def clutter() -> None:
    publish_table(PAGE, "clutter", *clutter_table(compare_in_clutter(placo_python=PLACO_PYTHON)))


def peers() -> None:
    publish_table(PAGE, "peers", *peer_table(compare_peers(placo_python=PLACO_PYTHON)))


def torques() -> None:
    publish_table(PAGE, "torques", *torque_table(4000, PLACO_PYTHON))


def play(problem: qc.Problem) -> tuple[list[list[float]], list[bool]]:
    """Run a scene without a log. Return each member's tick times, and which ticks called a solver."""
    controller, plant, seconds, called = problem.controller, problem.plant, defaultdict(list), []
    plant.reset(problem)
    # Controllers and teams time themselves. On this clock, other programs' turns do not count.
    with (
        patch("qpcoop.control._base.perf_counter", thread_time),
        patch("qpcoop.team._team.perf_counter", thread_time),
    ):
        for time in (controller.dt * np.arange(tick_count(problem))).tolist():
            if problem.update is not None:
                problem.update(time)
            readings = plant.read(time)
            with counting() as tally:
                decision = controller.decide(time, readings)
            called.append(tally.calls > 0)
            for member, spent in decision.seconds.items():
                seconds[member].append(spent)
            if problem.until is not None and problem.until(time):
                break
            plant.position_commands = decision.positions
            plant.advance(decision.commands, time, controller.dt)
    return list(seconds.values()), called


def scenes() -> None:
    rows = []
    for scene in built_in_scenes():
        if scene.startswith(("youbot", "pr2", "talos")) or scene == "puma-bar":
            problem = qc.load_scene(scene)
            (members, called), period = play(problem), problem.controller.dt
            slowest = np.max([np.percentile(own, (50, 99, 100)) for own in members], axis=0)
            rows.append(
                [
                    f"`{scene}`",
                    f"{1e3 * period:g}",
                    *(f"{1e3 * seconds:.2f}" for seconds in slowest),
                    f"{max(np.mean(np.array(own) > period) for own in members):.2%}",
                    f"{np.mean(called):.2%}",
                ]
            )
    header = ["Scene", "Period (ms)", "Median (ms)", "99th percentile (ms)", "Worst (ms)"]
    publish_table(PAGE, "scenes", [*header, "Over the period", "Called a solver"], rows)


def circling(robot: qc.Robot, hard: list[qc.Task], ticks: int) -> Iterator[tuple[float, bool]]:
    """Yield each tick's time and whether it called a solver. The tool circles, above a posture."""
    start = robot.pose("tool", robot.home + 0.3)
    reach, q = qc.PoseTask("tool", start), robot.home + 0.3
    controller = qc.Controller(robot, [qc.JointLimits(), *hard], [reach, qc.PostureTask(q)])
    targets = [
        qc.pose((0.05 * np.sin(a), 0.05 * np.cos(a) - 0.05, 0)) * start
        for a in np.linspace(0, 2 * np.pi, 300)
    ]
    with counting() as tally:
        for tick in range(ticks):
            calls, started = tally.calls, perf_counter()
            reach.target = targets[tick % len(targets)]
            q = robot.integrate(q, controller.step(q).velocity, controller.dt)
            yield perf_counter() - started, tally.calls > calls


def snake(joints: int) -> qc.Robot:
    link = {"a": 1.5 / joints, "lower": -2.0, "upper": 2.0, "speed": 2.0}
    return qc.Robot.from_dh(
        [link | {"alpha": np.pi / 2 * (-1) ** k} for k in range(joints)], "standard"
    )


def growth() -> None:
    youbot = qc.Robot.load("youbot")
    by_joints = {n: list(circling(snake(n), [], 600)) for n in (7, 14, 30, 60, 100)}
    by_obstacles = {}
    for count in 10, 30, 100, 300, 1000:
        # With the same seed each time, the nearest boxes are the same at every count.
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, count)
        radii = 0.9 + 0.5 * np.sqrt(np.arange(count))
        boxes = [
            qc.Box((0.2, 0.2, 0.4), (0.3 + r * np.cos(a), 0.3 + r * np.sin(a), 0.2))
            for a, r in zip(angles, radii, strict=True)
        ]
        by_obstacles[count] = list(circling(youbot, [qc.CollisionAvoidance(boxes)], 600))
    figure = Figure(figsize=(9, 3), layout="constrained")
    for axis, (label, runs) in zip(
        figure.subplots(1, 2), {"joints": by_joints, "obstacles": by_obstacles}.items(), strict=True
    ):
        middles = {size: np.median(ticks, axis=0)[0] for size, ticks in runs.items()}
        shares = [np.mean(ticks, axis=0)[1] for ticks in runs.values()]
        publish_table(
            PAGE,
            label,
            [label.capitalize(), *map(str, middles)],
            [
                ["Median tick (µs)", *(f"{1e6 * m:.0f}" for m in middles.values())],
                ["Called a solver", *(f"{share:.1%}" for share in shares)],
            ],
        )
        axis.semilogx(list(middles), 1e6 * np.array(list(middles.values())), "o-")
        axis.set(xlabel=label, ylabel="median tick (µs)", ylim=(0, 1.1e6 * max(middles.values())))
        axis.set_xticks(list(middles), map(str, middles))
        axis.minorticks_off()
    figure.savefig(IMAGES / "growth.png", dpi=90)


def medians() -> dict[str, float]:
    """Return the median tick of a few jobs, with whatever this process runs on."""
    youbot, box = qc.Robot.load("youbot"), qc.Box((0.2, 0.2, 0.4), (0.7, 0.3, 0.2))
    careful = [qc.CollisionAvoidance([box]), qc.AccelerationLimit(5.0, jerk=500.0)]
    jobs = {
        "7 joints": circling(snake(7), [], 300),
        "30 joints": circling(snake(30), [], 300),
        "youBot by a box, under limits on acceleration and jerk": circling(youbot, careful, 300),
    }
    found = {name: np.median(list(ticks), axis=0)[0] for name, ticks in jobs.items()}
    scene = play(qc.load_scene("youbot-obstacle", duration=3.0))[0]
    return found | {"`youbot-obstacle`": np.median(scene)}


def plain() -> None:
    compiled = medians()
    with patch.dict(os.environ, QPCOOP_PLAIN="1"), get_context("spawn").Pool(1) as pool:
        python = pool.apply(medians)
    rows = [
        [job, f"{1e6 * own:.0f}", f"{1e6 * python[job]:.0f}", f"{python[job] / own:.0f}"]
        for job, own in compiled.items()
    ]
    publish_table(
        PAGE, "plain", ["Median tick (µs)", "Kernel", "Plain Python", "Times slower"], rows
    )


def memory() -> None:
    marks, resident = (10_000, 100_000, 300_000), []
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
    for duration in 25.0, 100.0:
        started = perf_counter()
        run = qc.run(qc.load_scene("youbot-obstacle", duration=duration))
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


def headline() -> None:
    """Sum up the tables that the page holds now, at its top and in the README."""
    rows = []
    for job, slot, entry in (
        ("Panda among obstacles, fully equipped", "clutter", "qpcoop (daqp) fully equipped"),
        ("The same, plain", "clutter", "qpcoop (osqp)"),
        ("PR2, two hands", "peers", "qpcoop (osqp)"),
    ):
        table = published_table(PAGE, slot)
        theirs, ours = (
            [table[name]["Median (µs)"] for name in ("Pink", "mink", "PlaCo")],
            table[entry],
        )
        ratios = [f"{float(ours['Median (µs)']) / float(m):.2f}" if m else "absent" for m in theirs]
        rows.append([job, *(ours[column] for column in TIMES), *ratios])
    header = ["Job", *TIMES, "Median over Pink's", "Over mink's", "Over PlaCo's"]
    for page in PAGE, README:
        publish_table(page, "headline", header, rows)
    rows = []
    for robot in "youBot", "PR2", "Talos", "PUMA":
        shares = {
            scene: float(row["99th percentile (ms)"]) / float(row["Period (ms)"])
            for scene, row in published_table(PAGE, "scenes").items()
            if scene.startswith(f"`{robot.lower()}")
        }
        tightest, fit = max(shares, key=shares.get), sum(share <= 1 for share in shares.values())
        rows.append([robot, f"{fit} of {len(shares)}", tightest, f"{shares[tightest]:.0%}"])
    header = ["Robot", "Scenes that fit", "The tightest", "Its 99th percentile over its period"]
    publish_table(PAGE, "fit", header, rows)


def main() -> None:
    sections = {
        one.__name__: one for one in (clutter, peers, torques, scenes, growth, plain, memory, logging)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", nargs="*", help=f"of {', '.join(sections)}; all by default")
    chosen = parser.parse_args().section or sections
    if unknown := [name for name in chosen if name not in sections]:
        parser.error(f"no section {', '.join(unknown)}; there are {', '.join(sections)}")
    setup = {
        **machine(),
        "versions": ", ".join(f"{name} {number}" for name, number in versions().items()),
    }
    publish_table(PAGE, "machine", ["", "Measured on"], setup.items())
    for name in chosen:
        sections[name]()
    headline()


if __name__ == "__main__":
    main()
