"""A million ticks of the tests' random closed loops. Exits with 1 if a guarantee is broken."""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from _publish import publish_table

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/support"))
import torque_figures
from random_jobs import AIMS, GUARANTEES, Figures, draw_job
from torque_figures import TorqueFigures
from torque_jobs import draw_torque_job
from tracking_jobs import SCORES, scores

TICKS, BATCH, SCORED = 1_000_000, 100, 200
TORQUE_BATCH = 20
"""The runs under torques that go with each batch. They have seeds of their own."""
LABELS = {
    "speed": "Joint speed over its limit",
    "acceleration": "Acceleration over its limit",
    "jerk": "Jerk over its limit",
    "set_point_jump": "A set-point's step less its velocity's (rad or m)",
    "tool_speed": "Tool speed over its `SpeedLimit`",
    "past_a_joint_limit": "Past a joint limit (rad or m)",
    "past_a_curved_limit": "Past a floor or an obstacle's distance (m)",
    "grasp_gap": "Gap between two grasps of one object (m)",
    "not_ok": "Ticks of a run that are not `ok`, but for those with a wild sample",
    "not_ok_under_delay": "The same under a pure delay",
    "reversals": "Ticks of a run that reverse an acceleration above 2",
    "reversals_at_rest": "The same above 0.5, in its last second",
    "torque": "Torque over its limit",
    "torque_change": "A torque's change over its limit",
    "outside_a_cone": "Commanded force outside its friction cone (N)",
    "unbalanced": "Torques and forces off the equation of motion (N or N m)",
    "past_unnamed": "Under torques, past a hard limit that is not named (rad or m)",
    "past_undisturbed": "The same, named or not, with strong motors and no push or fault",
    "trembling": "Quick reversals of one joint's torque in a run, above 5% of its rating",
    "slip": "Slip of a loaded foot (m)",
    "off_the_line": "Off the straight line to a target in free space (m)",
    "response": "Time to come within 5 mm of it, over the least",
    "tracking_error": "Rms error on a moving, jittery target (m)",
}
PROMISED = GUARANTEES | torque_figures.GUARANTEES
BOUNDS = PROMISED | AIMS | torque_figures.AIMS


def broken_in(figures: Figures | TorqueFigures) -> dict[str, float]:
    return figures.beyond({name: PROMISED[name] for name in vars(figures) if name in PROMISED})


def run(seed: int, by_torques: bool = False) -> Figures | TorqueFigures:
    job = (draw_torque_job if by_torques else draw_job)(seed)
    try:
        figures = job.run()
    except Exception as error:
        error.add_note(f"seed {seed}: {job}")
        raise
    if broken := broken_in(figures):
        print(f"seed {seed}: {broken} with {job}", flush=True)
    return figures


def row(name: str, values: np.ndarray) -> list[object]:
    bound = (BOUNDS | SCORES)[name]
    kind = "guarantee" if name in PROMISED else "aim"
    if name in SCORES:
        kind = f"aim for the median of {len(values)} easy jobs, which is {np.median(values):.3g}"
    return [LABELS[name], kind, f"{bound:.4g}", f"{values.max():.4g}", (values > bound).sum()]


def publish(runs: list[Figures | TorqueFigures], scored: dict[str, np.ndarray]) -> None:
    values = {
        name: np.array([vars(run)[name] for run in runs if name in vars(run)]) for name in BOUNDS
    }
    rows = [row(name, (values | scored)[name]) for name in LABELS]
    size = f"{len(runs):,} runs, {sum(figures.ticks for figures in runs):,} ticks"
    publish_table("motion.md", "guarantees", [size, "Kind", "Bound", "Worst", "Runs beyond"], rows)


def main() -> int:
    runs: list[Figures | TorqueFigures] = []
    seeds, torque_seeds, scored = itertools.count(), itertools.count(), scores(range(SCORED))
    with ProcessPoolExecutor() as pool:
        while sum(figures.ticks for figures in runs) < TICKS:
            runs += pool.map(run, itertools.islice(seeds, BATCH))
            batch = itertools.islice(torque_seeds, TORQUE_BATCH)
            runs += pool.map(run, batch, itertools.repeat(True))
            publish(runs, scored)
    return any(map(broken_in, runs))


if __name__ == "__main__":
    sys.exit(main())
