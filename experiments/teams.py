"""The safe policy beside the published one, and what an agent pays as its team grows."""

import numpy as np
from _publish import publish_table

import qpcoop as qc
from qpcoop.team.network._wire import SIZES


def policies() -> None:
    rows = []
    for scene in "obstacle", "pocket", "gate":
        for policy in "safe", "published":
            run = qc.run(qc.load_scene(f"youbot-{scene}", solver="daqp", policy=policy))
            figure = {check["name"]: 1e3 * check["value"] for check in run.summary["checks"]}
            start, end = run["object/pose"][[0, -1], :3]
            short = 1e3 * np.linalg.norm(end - start - (0.0, 3.0, 0.0))
            numbers = (
                max(0.0, -figure["least clearance"]),
                figure["joint position beyond its limit"],
                figure["grasp gap"],
                short,
            )
            rows.append([f"`youbot-{scene}`", policy, *(f"{number:.1f}" for number in numbers)])
    header = [
        "Scene",
        "Policy",
        "Into an obstacle (mm)",
        "Past a joint limit (mrad)",
        "Grasp gap (mm)",
        "Short of the goal (mm)",
    ]
    publish_table("teams.md", "policies", header, rows)


def growth() -> None:
    rows = []
    for count in 2, 4, 8, 20:
        row: list[object] = [count]
        for coordinator in False, True:
            run = qc.run(
                qc.load_scene(
                    "youbot-four", solver="daqp", duration=8.0, count=count, coordinator=coordinator
                )
            )
            median = np.median([run[f"r{index + 1}/tick_time"] for index in range(count)])
            row += [f"{1e3 * median:.2f}", SIZES[2] * (1 if coordinator else count - 1)]
        rows.append(row)
    header = [
        "Agents",
        "Tick, distributed (ms)",
        "Bytes sent",
        "Tick, with a coordinator (ms)",
        "Bytes sent",
    ]
    publish_table("teams.md", "growth", header, rows)


def main() -> None:
    policies()
    growth()


if __name__ == "__main__":
    main()
