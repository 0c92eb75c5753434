"""Two youBots among 200 random layouts of obstacles: the table in docs/performance.md."""

import tempfile

from _publish import publish_table

from qpcoop.bench import sweep

SEEDS = 200
REACHED = 0.005
HEADER = [
    "Runs",
    "Exceptions",
    "Worst limit overshoot",
    "Worst grasp gap (mm)",
    "Reach the goal within 5 mm",
    "Stuck",
]


def figures(rows: list[dict]) -> list[object]:
    def column(name: str) -> list[float]:
        return [row[name] for row in rows if row["verdict"] != "error"]

    intrusion = max(0.0, -min(column("least clearance (m)")))
    beyond = max(column("joint position beyond its limit (rad)"))
    return [
        len(rows),
        sum(row["verdict"] == "error" for row in rows),
        f"{1e3 * intrusion:.3f} mm at obstacles, {1e3 * beyond:.3f} mrad at joints",
        f"{1e3 * max(column('grasp gap (m)')):.2f}",
        f"{sum(miss <= REACHED for miss in column('goal distance (m)')) / len(rows):.1%}",
        f"{sum(column('stuck')) / len(rows):.1%}",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = sweep(
            "youbot-random", folder, SEEDS, settings={"solver": "daqp"}, workers=2, progress=True
        ).rows
    for row in rows:
        if row["verdict"] != "passed":
            print(row)
    publish_table("performance.md", "layouts", HEADER, [figures(rows)])


if __name__ == "__main__":
    main()
