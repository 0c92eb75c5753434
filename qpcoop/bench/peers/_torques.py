"""The jobs by torques: a Panda's hand circles, and so does the trunk of a Go1 on its four feet."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from qpcoop.bench.peers._panda import HAND, panda_files, write_panda
from qpcoop.bench.peers._race import PEERS, POSTURE_COST, TURN, Entry, racing
from qpcoop.bench.peers._table import race_table
from qpcoop.bench.peers.contestants import Job
from qpcoop.model._robot import Robot

_DT, _RATE, _GAIN = 0.001, 4.0, 20.0
_ENTRIES = {
    "qpcoop (daqp)": Entry("qpcoop", {"solver": "daqp"}),
    "qpcoop (osqp)": Entry("qpcoop", {"solver": "osqp"}),
    "PlaCo": PEERS["PlaCo"],
}


class _Result(NamedTuple):
    """Times of a tick in s, and the frame's greatest error in m. All are None for an absent library."""

    library: str
    version: str | None = None
    median: float | None = None
    p99: float | None = None
    worst: float | None = None
    error: float | None = None


def torque_table(ticks: int, placo_python: str | None) -> tuple[list[str], list[list[str]]]:
    """Run both jobs on qpcoop and on PlaCo's dynamics solver, and return the header and the rows."""
    header, rows = list[str](), list[list[str]]()
    with tempfile.TemporaryDirectory() as folder, racing(_ENTRIES, placo_python) as race:
        for robot, job in _jobs(Path(folder), ticks):
            laps, results = race.run(job, ticks), [_Result(name) for name in _ENTRIES]
            for index, name in enumerate(_ENTRIES):
                if (lap := laps.get(name)) is not None:
                    times = np.percentile(lap.seconds[TURN:], [50, 99, 100]).tolist()
                    misses = lap.path[:-1] - np.array(job["motion"])[1:, 0]
                    error = float(np.linalg.norm(misses, axis=1).max())
                    results[index] = _Result(name, race.versions[name], *times, error)  # type: ignore[call-arg]
            header, own = race_table(results, {"Error (mm)": lambda r: f"{1e3 * r.error:.2f}"})
            rows += [[robot, *row] for row in own]
    return ["Robot", *header], rows


def _jobs(folder: Path, ticks: int) -> Iterator[tuple[str, Job]]:
    panda = write_panda(folder / "panda.urdf")
    yield "Panda", _job(panda, "fixed", (0, -0.3, 0, -2.1, 0, 1.9, 0.8), HAND, [], 0.08, ticks)
    tree = ElementTree.parse(panda_files()[0].parents[2] / "go1_description/urdf/go1.urdf")
    for link in tree.iterfind("link"):
        link[:] = link.findall("inertial")
    tree.write(go1 := folder / "go1.urdf")
    feet = [f"{leg}_foot" for leg in ("FL", "FR", "RL", "RR")]
    yield "Go1", _job(go1, "floating", (0, 0.8, -1.6) * 4, "trunk", feet, 0.03, ticks)


def _job(
    urdf: Path,
    base: str,
    start: tuple[float, ...],
    frame: str,
    feet: list[str],
    radius: float,
    ticks: int,
) -> Job:
    """Describe a circle that starts from rest. Joints have no friction, which PlaCo would not model."""
    tree = ElementTree.parse(urdf)
    for joint in tree.iterfind("joint"):
        joint[:] = [part for part in joint if part.tag != "dynamics"]
    tree.write(urdf)
    robot = Robot.from_file(urdf, base=base)
    joints = robot.joint_names[-len(start) :]
    origin = robot.pose(frame, robot.configuration(dict(zip(joints, start, strict=True))))
    times = _DT * np.arange(-1, ticks + 1)
    angles = _RATE * (times + np.expm1(-np.maximum(times, 0.0) * _RATE) / _RATE) * (times > 0)
    places = origin.translation + radius * np.c_[0 * angles, np.sin(angles), np.cos(angles) - 1]
    rates, changes = (places[2:] - places[:-2]) / (2 * _DT), np.diff(places, 2, axis=0) / _DT**2
    return {
        "kind": "torques",
        "urdf": str(urdf),
        "base": base,
        "joints": joints,
        "start": start,
        "frame": frame,
        "feet": feet,
        "friction": 0.6,
        "attitude": origin.rotation.tolist(),
        "motion": np.stack((places[1:-1], rates, changes), axis=1).tolist(),
        "dt": _DT,
        "gain": _GAIN,
        "posture_cost": POSTURE_COST,
    }
