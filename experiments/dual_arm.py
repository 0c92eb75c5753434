"""The virtual chain against master-slave at 1, 2 and 3 N: Figure 4 of Wang et al."""

from _publish import IMAGES, publish_table
from matplotlib.figure import Figure

import qpcoop as qc

METHODS = {"vkc": "virtual chain", "master-slave": "master-slave"}


def main() -> None:
    figure = Figure(figsize=(10, 7), layout="constrained")
    axes, rows = figure.subplots(3, 2, sharex=True, sharey="col"), []
    for (each, dual), amplitude in zip(axes, (1.0, 2.0, 3.0), strict=True):
        row = [f"{amplitude:g} N"]
        for color, (method, label) in zip(("#0072b2", "#e07b00"), METHODS.items(), strict=True):
            run = qc.run(
                qc.load_scene(
                    "pr2-manipulability", solver="daqp", method=method, amplitude=amplitude
                )
            )
            shared = run["pr2/arms/dual_manipulability"]
            for arm, style, values in zip(
                ("left", "right"), ("-", "--"), run["pr2/arms/manipulability"].T, strict=True
            ):
                each.plot(run["t"], values, style, color=color, label=f"{label}, {arm} arm")
            dual.plot(run["t"], shared, color=color)
            row.append(f"{1e3 * shared.mean():.2f} ± {1e3 * shared.std():.2f}")
        each.set_ylabel(f"each arm, {amplitude:g} N")
        dual.set_ylabel(f"dual arm, {amplitude:g} N")
        rows.append(row)
    axes[0, 0].set_title("Manipulability of each arm")
    axes[0, 1].set_title("Dual-arm manipulability")
    for axis in axes[-1]:
        axis.set_xlabel("time (s)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(IMAGES / "dual-arm.png", dpi=90)
    publish_table("dual-arm.md", "comparison", ["Amplitude", *METHODS.values()], rows)


if __name__ == "__main__":
    main()
