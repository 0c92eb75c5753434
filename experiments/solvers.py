"""Every solver on the cascades of the youBot, PR2, PUMA and humanoid scenes."""

from _publish import IMAGES, publish_table

from qpcoop.bench.solvers._comparison import compare_solvers
from qpcoop.bench.solvers._rows import HEADER

PAGE = "solvers.md"


def main() -> None:
    # The cascades hardly depend on the solver that drives the scene, and this one records fastest.
    comparison = compare_solvers(cascades=40, settings={"solver": "daqp", "duration": 8.0})
    for name, exact in ("exact", True), ("inexact", False):
        rows = []
        for count in comparison.scenes:
            label = (
                f"`{count.scene}`: {count.sampled} cascades, {count.infeasible} infeasible, "
                f"{count.unreferenced} without a reference"
            )
            own = comparison._cells(count.scene, exact)
            rows += [["" if index else label, *row] for index, row in enumerate(own)]
        publish_table(PAGE, name, ("Scene", *HEADER), rows)
    used = ", ".join(f"{name} {version}" for name, version in comparison.versions.items())
    publish_table(
        PAGE, "machine", ("", "Measured on"), [*comparison.machine.items(), ("versions", used)]
    )
    comparison.figure().savefig(IMAGES / "solvers.png", dpi=110)
    print(f"Absent: {comparison.absent}")


if __name__ == "__main__":
    main()
