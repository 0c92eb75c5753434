"""Both studies of Gracia et al. under the sliding law and the QP law, beside the paper's figures."""

from typing import Any

import numpy as np
from _publish import IMAGES, publish_table
from matplotlib.figure import Figure

import qpcoop as qc


def figure_of(run: qc.Run, name: str) -> float:
    return next(float(check["value"]) for check in run.summary["checks"] if check["name"] == name)


def millis(name: str) -> Any:
    return lambda run: f"{1e3 * figure_of(run, name):.2g}"


def interval(task: str) -> Any:
    return lambda run: " to ".join(
        f"{figure_of(run, f'{task} active {edge}'):.2f}" for edge in ("from", "until")
    )


def peak(key: str) -> Any:
    return lambda run: " and ".join(
        f"{np.abs(run[f'{robot}/{key}']).max():.3g}".replace("e+03", "e3") for robot in "ab"
    )


def shared_rows(rate: str, rigid: str, arrival: str, speeds: str) -> list[tuple[str, str, Any]]:
    return [
        ("Rate (Hz)", rate, lambda run: f"{1 / run.summary['dt']:.0f}"),
        ("Rigid-body error (mm or mrad)", rigid, millis("rigid-body error")),
        ("Overshoot of a limit (mm or mrad)", "none reported", millis("overshoot of a limit")),
        (
            "End of the path reached (s)",
            arrival,
            lambda run: "{:.2f}".format(figure_of(run, "time at the path's end")),
        ),
        ("Final error (mm)", "not given", millis("distance from the path's end")),
        ("Peak joint speed, `a` and `b` (rad/s)", speeds, peak("velocity")),
        ("Peak joint acceleration (rad/s²)", "not given", peak("command")),
    ]


STUDIES = {
    "puma": [
        *shared_rows("5000", "about 1", "10", "under 4 and 2"),
        ("Sphere constraint active (s)", "1.8 to 8.2", interval("sphere")),
        ("Tilt limit active (s)", "4.4 to 5.8", interval("tilt")),
    ],
    "planar": shared_rows("2000", "not given", "9.7", "not given"),
}


def main() -> None:
    for study, rows in STUDIES.items():
        runs = [
            qc.run(qc.load_scene(f"{study}-bar{law}", solver="daqp")) for law in ("-sliding", "")
        ]
        table = [[label, paper, *map(measure, runs)] for label, paper, measure in rows]
        publish_table("acceleration.md", study, ["", "Paper", "Sliding law", "QP law"], table)
        if study == "puma":
            draw(runs)


def draw(runs: list[qc.Run]) -> None:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    for (error, command), run, law in zip(
        figure.subplots(2, 2, sharex=True).T, runs, ("Sliding law", "QP law"), strict=True
    ):
        error.semilogy(run["t"], 1e3 * run["cell/mandatory/equality"][:, 1], linewidth=0.7)
        error.set(title=law, ylim=(1e-5, 3), ylabel="rigid-body error\n(mm or mrad)")
        command.plot(run["t"], run["a/command"][:, 1], linewidth=0.7, color="#e07b00")
        command.set(xlabel="time (s)", ylabel="shoulder of a\n(rad/s²)")
    figure.savefig(IMAGES / "acceleration.png", dpi=90)


if __name__ == "__main__":
    main()
