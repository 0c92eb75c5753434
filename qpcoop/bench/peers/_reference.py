"""The reference job: the PR2's hands follow moving targets, above a posture."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from qpcoop._support._data import data_folder
from qpcoop.bench.peers._race import PEERS, POSTURE_COST, TURN, Entry, racing
from qpcoop.bench.peers._table import race_table
from qpcoop.bench.peers.contestants import Job
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import displaced
from qpcoop.model._robot import Robot

_HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")
_DT, _HOLD = 0.005, 400
_ENTRIES = {
    "qpcoop (daqp)": Entry("qpcoop", {"solver": "daqp"}),
    "qpcoop (osqp)": Entry("qpcoop", {"solver": "osqp"}),
    **PEERS,
}


@dataclass(frozen=True)
class PeerResult:
    """How one library did. All but the name are None if it is not installed.

    Attributes:
        median, p99, worst: of a tick while the targets move, in s: set targets, solve, integrate.
        disturbance: in m, how far a hand stays from its resting target because posture pulls at it.
        solver_share: the share of the timed ticks that called a QP solver.
        library, version: its name and version.
    """

    library: str
    version: str | None = None
    median: float | None = None
    p99: float | None = None
    disturbance: float | None = None
    solver_share: float | None = None
    worst: float | None = None


def compare_peers(ticks: int = 4000, placo_python: str | None = None) -> list[PeerResult]:
    """Run the reference job on every library that is installed, in turns of 100 ticks.

    The job: the PR2's 14 arm joints, two pose tasks on moving targets, then a posture that conflicts
    with them, under position and speed limits, at 200 Hz. The peers weigh the posture at 0.01.

    Args:
        ticks: how long the targets move. They then rest for 2 s.
        placo_python: the Python of an environment that has PlaCo, which needs its own Pinocchio.
    """
    if ticks < 2 * TURN:
        raise InvalidInputError(f"The comparison needs at least {2 * TURN} ticks, not {ticks}.")
    with tempfile.TemporaryDirectory() as folder, racing(_ENTRIES, placo_python) as race:
        robot, job = _job(Path(folder), ticks)
        laps = race.run(job, ticks + _HOLD)
    results = []
    for name in _ENTRIES:
        if name not in laps:
            results.append(PeerResult(name))
            continue
        lap, end = laps[name], robot.state(laps[name].path[-1])
        median, p99, worst = np.percentile(lap.seconds[TURN:ticks], [50, 99, 100]).tolist()
        disturbance = max(
            float(np.linalg.norm(end.position(hand) - np.array(pose)[:3, 3]))
            for hand, pose in zip(_HANDS, job["targets"][-1], strict=True)
        )
        share = float(lap.called[TURN:ticks].mean())
        results.append(
            PeerResult(name, race.versions[name], median, p99, disturbance, share, worst)
        )
    return results


def _job(folder: Path, ticks: int) -> tuple[Robot, Job]:
    """Write the PR2 with wide limits on its continuous joints, so that all libraries count 14 angles."""
    tree = ElementTree.parse(data_folder("robots") / "pr2" / "pr2.urdf")
    for joint in tree.iterfind("joint[@type='continuous']"):
        joint.set("type", "revolute")
        for limit in joint.iterfind("limit"):
            limit.attrib |= {"lower": "-100", "upper": "100"}
    tree.write(folder / "pr2.urdf")
    robot, built_in = Robot.from_file(folder / "pr2.urdf"), Robot.load("pr2", base="fixed")
    start = robot.configuration(built_in.positions(built_in.home))
    times = _DT * np.minimum(np.arange(ticks + _HOLD), ticks)[:, None]
    twists = np.repeat([0.06, 0.15], 3) * np.sin(times * [1.1, 1.7, 2.3, 0.9, 1.3, 1.9])
    poses = [robot.pose(hand, start) for hand in _HANDS]
    return robot, {
        "kind": "reference",
        "urdf": str(folder / "pr2.urdf"),
        "hands": _HANDS,
        "joints": robot.joint_names,
        "speeds": robot.model.velocityLimit.tolist(),
        "dt": _DT,
        "start": start.tolist(),
        "posture": (start + 0.4).tolist(),
        "posture_cost": POSTURE_COST,
        "targets": [
            [displaced(pose, twist).homogeneous.tolist() for pose in poses] for twist in twists
        ],
    }


def peer_table(results: list[PeerResult]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the comparison."""
    further: dict[str, Callable[[PeerResult], str]] = {
        "Top task disturbed (mm)": lambda r: f"{1e3 * (r.disturbance or 0.0):.3f}",
        "Called a solver": lambda r: f"{r.solver_share:.1%}",
    }
    return race_table(results, further)
