"""A million ticks of the tests' random closed loops. Exits with 1 if a guarantee is broken."""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _publish import publish_table

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/support"))
from random_jobs import AIMS, GUARANTEES, Figures, Job

TICKS, BATCH = 1_000_000, 100
LABELS = {
    "speed": "Joint speed over its limit",
    "acceleration": "Acceleration over its limit",
    "jerk": "Jerk over its limit",
    "tool_speed": "Tool speed over its `SpeedLimit`",
    "past_a_joint_limit": "Past a joint limit (rad or m)",
    "past_a_curved_limit": "Past a floor or an obstacle's distance (m)",
    "not_ok": "Ticks of a run that are not `ok`",
    "not_ok_under_delay": "The same under a pure delay",
    "reversals": "Ticks of a run that reverse an acceleration above 2",
    "reversals_at_rest": "The same above 0.5, in its last second",
}


def run(seed: int) -> Figures:
    job = Job(seed)
    figures = job.run()
    if broken := figures.beyond(GUARANTEES):
        print(f"seed {seed}: {broken} with {job}", flush=True)
    return figures


def publish(runs: list[Figures]) -> None:
    rows = []
    for name, label in LABELS.items():
        values = [getattr(figures, name) for figures in runs]
        bound, kind = (GUARANTEES | AIMS)[name], "aim" if name in AIMS else "guarantee"
        beyond = sum(value > bound for value in values)
        rows.append([label, kind, f"{bound:.4g}", f"{max(values):.4g}", beyond])
    size = f"{len(runs):,} runs, {sum(figures.ticks for figures in runs):,} ticks"
    publish_table("motion.md", "guarantees", [size, "Kind", "Bound", "Worst", "Runs beyond"], rows)


def main() -> int:
    runs: list[Figures] = []
    seeds = itertools.count()
    with ProcessPoolExecutor() as pool:
        while sum(figures.ticks for figures in runs) < TICKS:
            runs += pool.map(run, itertools.islice(seeds, BATCH))
            publish(runs)
    return any(figures.beyond(GUARANTEES) for figures in runs)


if __name__ == "__main__":
    sys.exit(main())
