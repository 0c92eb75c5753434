"""The cluttered job: a Panda reaches among shelves and tables."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qpcoop.bench.peers._layouts import Layout, layout
from qpcoop.bench.peers._panda import HAND, panda_files, write_panda
from qpcoop.bench.peers._race import PEERS, POSTURE_COST, Entry, Lap, racing
from qpcoop.bench.peers._referee import Referee
from qpcoop.bench.peers._table import race_table
from qpcoop.bench.peers.contestants import Job
from qpcoop.errors import InvalidInputError

_TICKS = 400
_FOLDED = (-0.9, 0.0, -2.4, 0.0, 1.5, 0.8)
"""Joints 2 to 7 at the start: the hand points down, short of any furniture."""
_ENTRIES = {
    "qpcoop (osqp)": Entry("qpcoop", {"solver": "osqp"}),
    "qpcoop (daqp)": Entry("qpcoop", {"solver": "daqp"}),
    "qpcoop (osqp) under acceleration and jerk limits": Entry(
        "qpcoop", {"solver": "osqp", "acceleration": 7.5, "jerk": 150.0}
    ),
    "qpcoop (daqp) fully equipped": Entry(
        "qpcoop", {"solver": "daqp", "acceleration": 7.5, "jerk": 150.0, "equipped": True}
    ),
    **PEERS,
}
_FOR_PEERS = {
    "posture_cost": POSTURE_COST,
    "damping": 1e-3,
    # The share of its gap that a pair may close per second.
    "approach": 20.0,
    # Pairs further apart make no row. A short range spares the peers time; qpcoop keeps its defaults.
    "near": 0.05,
}


@dataclass(frozen=True)
class ClutterResult:
    """How one library did over all scenes. All but the name are None if it is not installed.

    Attributes:
        median, p99, worst: of a tick, in s: solve and integrate.
        solver_share: the share of ticks that called a QP solver.
        clearance: in m, the least distance to an obstacle or to itself after any tick. 0.01 is asked.
        unsolved: the ticks on which a peer raised an error, or qpcoop's status was not `ok`.
        reached: the scenes that ended with the hand within 5 mm and 0.02 rad of its goal.
        library, version: its name and version.
    """

    library: str
    version: str | None = None
    median: float | None = None
    p99: float | None = None
    solver_share: float | None = None
    clearance: float | None = None
    unsolved: int | None = None
    reached: int | None = None
    worst: float | None = None


def compare_in_clutter(scenes: int = 8, placo_python: str | None = None) -> list[ClutterResult]:
    """Run the cluttered job on every library that is installed, in turns of 100 ticks.

    The job: a Panda reaches for a pose, above a posture, for 4 s at 100 Hz. It keeps its joint limits,
    and 10 mm from itself and from 7 to 21 boxes and cylinders. The peers weigh the posture at 0.01.

    Args:
        scenes: how many seeded scenes to run, from seed 0.
        placo_python: the Python of an environment that has PlaCo, which needs its own Pinocchio.

    Raises:
        MissingExtraError: Without example-robot-data.
    """
    if scenes < 1:
        raise InvalidInputError(f"The comparison needs at least one scene, not {scenes}.")
    panda_files()
    runs = []
    with tempfile.TemporaryDirectory() as folder, racing(_ENTRIES, placo_python) as race:
        for scene in map(layout, range(scenes)):
            referee, job = clutter_job(Path(folder), scene)
            runs.append((scene, referee, race.run(job, _TICKS)))
    return [
        _result(name, race.versions[name], [(*run[:2], run[2][name]) for run in runs])
        if name in race.versions
        else ClutterResult(name)
        for name in _ENTRIES
    ]


def clutter_job(folder: Path, scene: Layout) -> tuple[Referee, Job]:
    """Write a scene's files into a folder, and return its referee and its description."""
    urdf, (_, srdf) = write_panda(folder / "furnished.urdf", scene.obstacles), panda_files()
    referee = Referee(urdf, srdf)
    return referee, _FOR_PEERS | {
        "kind": "clutter",
        "urdf": str(urdf),
        "bare_urdf": str(write_panda(folder / "bare.urdf")),
        "srdf": str(srdf),
        "obstacles": [
            (kind, size, pose.homogeneous.tolist()) for kind, size, pose in scene.obstacles
        ],
        "shape_pairs": referee.shape_pairs,
        "link_pairs": referee.link_pairs,
        "joints": list(referee.model.names)[1:],
        "speeds": referee.model.velocityLimit.tolist(),
        "start": [scene.bearing, *_FOLDED],
        "hand": HAND,
        "goal": scene.goal.homogeneous.tolist(),
        "dt": 0.01,
        "gain": 2.0,
        "distance": 0.01,
    }


def _result(name: str, version: str, runs: list[tuple[Layout, Referee, Lap]]) -> ClutterResult:
    median, p99, worst = np.percentile([lap.seconds for *_, lap in runs], [50, 99, 100]).tolist()
    return ClutterResult(
        name,
        version,
        median,
        p99,
        solver_share=float(np.mean([lap.called for *_, lap in runs])),
        clearance=min(referee.least_clearance(lap.path) for _, referee, lap in runs),
        unsolved=sum(int((~lap.solved).sum()) for *_, lap in runs),
        reached=sum(referee.has_arrived(lap.path[-1], scene.goal) for scene, referee, lap in runs),
        worst=worst,
    )


def clutter_table(results: list[ClutterResult]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the comparison."""
    further: dict[str, Callable[[ClutterResult], str]] = {
        "Called a solver": lambda r: f"{r.solver_share:.1%}",
        "Least clearance (mm)": lambda r: f"{1e3 * (r.clearance or 0.0):.2f}",
        "Ticks unsolved": lambda r: str(r.unsolved),
        "Goals reached": lambda r: str(r.reached),
    }
    return race_table(results, further)
