"""One closed-loop job on qpcoop, Pink, mink and PlaCo."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from qpcoop._data import data_folder
from qpcoop.bench import _contestants
from qpcoop.errors import InvalidInputError, QpcoopError
from qpcoop.model._robot import Robot
from qpcoop.model._spatial import displaced

_HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")
_DT, _ROUND, _HOLD = 0.005, 100, 400


@dataclass(frozen=True)
class PeerResult:
    """How one library did. All but the name are None if it is not installed.

    Attributes:
        median, p99: of a tick while the targets move, in s: set targets, solve, integrate.
        disturbance: in m, how far a hand stays from its resting target because posture pulls at it.
    """

    library: str
    version: str | None = None
    median: float | None = None
    p99: float | None = None
    disturbance: float | None = None


def compare_peers(ticks: int = 4000, placo_python: str | None = None) -> list[PeerResult]:
    """Run the reference job on every library that is installed, in turns of 100 ticks.

    The job: the PR2's 14 arm joints, two pose tasks on moving targets, then a posture that conflicts
    with them, under position and speed limits, at 200 Hz. The peers weigh the posture at 0.01.

    Args:
        ticks: how long the targets move. They then rest for 2 s.
        placo_python: the Python of an environment that has PlaCo, which needs its own Pinocchio.
    """
    if ticks < 2 * _ROUND:
        raise InvalidInputError(f"The comparison needs at least {2 * _ROUND} ticks, not {ticks}.")
    entries = {"qpcoop (daqp)": ("qpcoop", "daqp"), "qpcoop (osqp)": ("qpcoop", "osqp")}
    entries |= {library: (library, "daqp") for library in ("Pink", "mink", "PlaCo")}
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        robot, job = _job(Path(folder), ticks)
        workers, versions = {}, {}
        for name, (library, solver) in entries.items():
            python = placo_python if library == "PlaCo" and placo_python else sys.executable
            worker = stack.enter_context(_worker(python))
            versions[name] = _ask(name, worker, job | {"library": library, "solver": solver})
            if versions[name] is not None:
                workers[name] = worker
        seconds: dict[str, list[float]] = {name: [] for name in workers}
        ends = {}
        for first in range(0, ticks + _HOLD, _ROUND):
            for name, worker in workers.items():
                times, path = _ask(name, worker, [first, min(first + _ROUND, ticks + _HOLD)])
                seconds[name] += times
                ends[name] = robot.state(path[-1])
    results = []
    for name in entries:
        if name not in workers:
            results.append(PeerResult(name))
            continue
        median, p99 = np.percentile(seconds[name][_ROUND:ticks], [50, 99]).tolist()
        misses = [
            ends[name].position(hand) - np.array(pose)[:3, 3]
            for hand, pose in zip(_HANDS, job["targets"][-1], strict=True)
        ]
        results.append(
            PeerResult(
                name, versions[name], median, p99, float(np.linalg.norm(misses, axis=1).max())
            )
        )
    return results


def _job(folder: Path, ticks: int) -> tuple[Robot, dict[str, Any]]:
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
        "urdf": str(folder / "pr2.urdf"),
        "hands": _HANDS,
        "joints": robot.joint_names,
        "speeds": robot.model.velocityLimit.tolist(),
        "dt": _DT,
        "start": start.tolist(),
        "posture": (start + 0.4).tolist(),
        "targets": [
            [displaced(pose, twist).homogeneous.tolist() for pose in poses] for twist in twists
        ],
    }


@contextlib.contextmanager
def _worker(python: str) -> Iterator["subprocess.Popen[str]"]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    try:
        process = subprocess.Popen(
            [python, "-P", _contestants.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
        )
    except OSError as error:
        raise InvalidInputError(f"Cannot run {python}: {error.strerror}.") from None
    with contextlib.suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()


def _ask(name: str, worker: "subprocess.Popen[str]", request: object) -> Any:
    assert worker.stdin is not None
    assert worker.stdout is not None
    with contextlib.suppress(BrokenPipeError):
        print(json.dumps(request), file=worker.stdin, flush=True)
    for line in worker.stdout:
        if line.startswith("reply "):
            return json.loads(line.removeprefix("reply "))
    raise QpcoopError(f"{name} failed on the job; see its error above.")


def peer_table(results: list[PeerResult]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the comparison."""
    header = [
        "Library",
        "Version",
        "Median (µs)",
        "99th percentile (µs)",
        "qpcoop (daqp) over this",
        "Top task disturbed (mm)",
    ]
    ours, rows = results[0].median or np.nan, []
    for r in results:
        if r.median is None or r.p99 is None or r.disturbance is None:
            rows.append([r.library, "absent", "", "", "", ""])
        else:
            figures = (
                f"{1e6 * r.median:.0f}",
                f"{1e6 * r.p99:.0f}",
                f"{ours / r.median:.2f}",
                f"{1e3 * r.disturbance:.3f}",
            )
            rows.append([r.library, str(r.version), *figures])
    return header, rows
