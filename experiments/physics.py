"""Internal forces in MuJoCo and contacts, and admittance on real sensors."""

import numpy as np
from _publish import publish_table

import qpcoop as qc

LOSSY = qc.Network(loss=0.2, delay=0.02)


def in_physics(scene: str, processes: qc.Network | None = None, **settings: object) -> qc.Run:
    problem = qc.load_scene(scene, solver="daqp", **settings)
    if not isinstance(problem.plant, qc.MujocoPlant):
        problem.plant = qc.MujocoPlant()
    return qc.run(problem, processes=processes)


def row(label: str, run: qc.Run) -> list[str]:
    force, torque = run["object/internal_wrench"].T
    compression = run["object/compression"][run["t"] >= 1.0]
    return [
        label,
        "pass" if run.passed else "fail",
        f"{force.max():.1f}",
        f"{force[-1]:.1f}",
        f"{torque.max():.2f}",
        f"{compression.min():z.2f} to {compression.max():z.2f}",
    ]


def admittance_row(sensor_lag: float) -> list[str]:
    problem = qc.load_scene("pr2-constraints", solver="daqp", duration=3.0)
    problem.plant = qc.MujocoPlant(sensor_lag=sensor_lag)
    run = qc.run(problem)
    steps = np.diff(run["pr2/command"][run["t"] >= 2.0], axis=0)
    return [f"{1e3 * sensor_lag:g}", f"{np.abs(steps).max():.2g}"]


def wipe_row(slope: float, stroke: float, approach: float) -> list[str]:
    run = in_physics("wipe", slope_degrees=slope, stroke=stroke, approach=approach)
    figures = {check["name"]: check["value"] for check in run.summary["checks"]}
    return [
        *(f"{setting:g}" for setting in (slope, stroke, approach)),
        "pass" if run.passed else "fail",
        f"{figures['peak contact force']:.1f}",
        f"{figures['force error while wiping']:.1f}",
    ]


def main() -> None:
    runs = {
        "`youbot-obstacle`": in_physics("youbot-obstacle"),
        "`youbot-squeeze`, 10 N": in_physics("youbot-squeeze"),
        "`youbot-miscalibrated`": in_physics("youbot-miscalibrated"),
        "The same in processes, 20% loss, 20 ms delay": in_physics("youbot-miscalibrated", LOSSY),
        "The same in one process, `seated=false`": in_physics("youbot-miscalibrated", seated=False),
        "`youbot-led`": in_physics("youbot-led"),
        "`palms-box`, 80 N": in_physics("palms-box"),
        "`pr2-constraints`": in_physics("pr2-constraints"),
    }
    header = [
        "Scene",
        "Checks",
        "Peak internal force (N)",
        "At the end (N)",
        "Peak internal torque (N m)",
        "Compression from 1 s on (N)",
    ]
    publish_table("physics.md", "forces", header, [row(*entry) for entry in runs.items()])
    publish_table(
        "physics.md",
        "wipe",
        [
            "`slope_degrees`",
            "`stroke` (m)",
            "`approach` (m/s)",
            "Checks",
            "Peak force (N)",
            "Largest error while wiping (N)",
        ],
        [
            wipe_row(0.5, 0.1, 0.003),
            wipe_row(0.5, 0.1, 0.01),
            wipe_row(1.0, 0.3, 0.003),
            wipe_row(3.0, 0.3, 0.003),
        ],
    )
    publish_table(
        "physics.md",
        "admittance",
        ["`sensor_lag` (ms)", "Largest change of a command in one tick, 2 to 3 s (rad/s or m/s)"],
        [admittance_row(lag) for lag in (0.03, 0.02, 0.01, 0.0)],
    )


if __name__ == "__main__":
    main()
