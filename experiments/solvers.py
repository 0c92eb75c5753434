"""Every solver on the cascades of the youBot, PR2, PUMA and humanoid scenes."""

from _publish import IMAGES, publish_table

from qpcoop.bench._solver_results import HEADER
from qpcoop.bench._solvers import compare_solvers


def main() -> None:
    # The cascades hardly depend on the solver that drives the scene, and this one records fastest.
    comparison = compare_solvers(cascades=80, settings={"solver": "daqp"})
    rows = []
    for count in comparison.scenes:
        label = (
            f"`{count.scene}`: {count.sampled} cascades, {count.infeasible} infeasible, "
            f"{count.unreferenced} without a reference"
        )
        results = [row for row in comparison.results if row.scene == count.scene]
        rows += [["" if index else label, *row.cells()] for index, row in enumerate(results)]
    comparison.figure().savefig(IMAGES / "solvers.png", dpi=110)
    publish_table("performance.md", "solvers", ("Scene", *HEADER), rows)
    print(comparison.machine, comparison.versions, f"Absent: {comparison.absent}", sep="\n")


if __name__ == "__main__":
    main()
