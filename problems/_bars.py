"""The two studies of Gracia et al., each under either law."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import qpcoop as qc

Log = Mapping[str, Any]


def _bar_checks(
    path: qc.Path, end: Any, rigid: float, overshoot: float, miss: float
) -> list[qc.Check]:
    def worst(kind: str) -> Any:
        return lambda log: max(0.0, log[f"cell/mandatory/{kind}"][:, 1].max())

    def at_the_end(log: Log) -> float:
        return float(np.linalg.norm(log["cell/path/tracked"][-1] - end.translation))

    return [
        qc.Check("rigid-body error", worst("equality"), at_most=rigid, unit="m"),
        qc.Check("overshoot of a limit", worst("inequality"), at_most=overshoot, unit="m"),
        qc.Check("distance from the path's end", at_the_end, at_most=miss, unit="m"),
        qc.Check(
            "time at the path's end",
            lambda log: log["t"][log["cell/path/parameter"] >= path.end][0],
            at_most=11.5,
            unit="s",
        ),
    ]


def _active(log: Log, task: str) -> Any:
    """Return the times at which a hard task holds the robots back."""
    return log["t"][np.nansum(log[f"cell/tasks/{task}/binding"], axis=1) > 0]


def _until_settled(path: qc.Path) -> Any:
    """Return the condition that ends a run half a second after the path does."""
    finished: list[float] = []

    def settled(time: float) -> bool:
        if path.finished and not finished:
            finished.append(time)
        return bool(finished) and time >= finished[0] + 0.5

    return settled


def _carry(
    controller: qc.AccelerationController,
    path: qc.Path,
    start: Any,
    duration: float,
    bar: qc.Payload,
    checks: list[qc.Check],
) -> qc.Problem:
    return qc.Problem(
        robots={"cell": controller.robot},
        start={"cell": start},
        controller=controller,
        duration=duration,
        plant=qc.DoubleIntegratorPlant(),
        payload=bar,
        until=_until_settled(path),
        checks=checks,
    )


def planar_curve(s: float) -> Any:
    angle = s + np.pi / 4
    return qc.pose((2 * np.cos(angle) - 2 * np.sin(angle) ** 2, 2.6 * np.sin(angle), 0.0))


def planar_bar(law: str, dt: float, solver: str, duration: float, **options: Any) -> qc.Problem:
    """Return the first example: two planar 3R arms with a bar pinned between them."""
    sliding, arm = law == "sliding", qc.Robot.load("planar3r")
    cell = qc.Robot.compose({"a": (arm, (-0.5, 0.0, 0.0)), "b": (arm, (0.5, 0.0, 0.0))})
    start = cell.configuration(
        {"a": (np.pi / 2, 0.4930, -1.9056), "b": (np.pi / 2, -1.4126, 1.9056)}
    )
    bar = qc.Span("a/tool", "b/tool")
    link_ends = [f"{part}/{frame}" for part in "ab" for frame in ("link_2", "link_3", "tool")]
    gain = 10.0 if sliding else 40.0
    hard = [
        qc.DistanceTask("a/tool", "b/tool", 1.0, gain=10.0 if sliding else 200.0, name="bar"),
        qc.HalfSpaceLimit(link_ends, "x", upper=2.2, gain=gain, name="wall"),
        qc.HalfSpaceLimit(link_ends, "y", lower=-2.2, gain=gain, name="floor"),
        qc.TiltLimit(bar, "x", 0.1, up="y", gain=gain, name="tilt"),
        *([] if sliding else [qc.JointLimits(gain=gain)]),
    ]
    track = qc.PoseTask(
        bar, planar_curve(0), axes="x y rz", gain=20, weight=(1, 1, 0.1), name="track"
    )
    path = qc.Path(track, planar_curve, end=2 * np.pi - 0.1, ramp=0.05 if sliding else 0.3)
    slow_down = qc.JointVelocityTask(0.0, gain=50.0, name="slow_down")
    controller = qc.AccelerationController(
        cell,
        hard,
        [[track], [slow_down]],
        dt,
        solver,
        law=law,
        damping=(0.1, 0.0),
        path=path,
        **options,
    )
    tolerance = 0.01 if sliding else 0.0005
    checks = [
        *_bar_checks(path, planar_curve(path.end), tolerance, tolerance, 0.01),
        qc.Check(
            "time against the floor",
            lambda log: np.ptp(_active(log, "floor")),
            at_least=0.1,
            unit="s",
        ),
    ]
    payload = qc.Payload([qc.Box((1.0, 0.1, 0.08))], {"cell": bar})
    return _carry(controller, path, start, duration, payload, checks)


def puma_curve(s: float) -> Any:
    return qc.pose((0.51 - s / 10, 1.111, 0.35), rpy=(-np.pi / 2, 0.0, 0.0))


def puma_bar(law: str, dt: float, solver: str, duration: float, **options: Any) -> qc.Problem:
    """Return the case study: two PUMA-762 with a bar welded between them, past a sphere."""
    sliding, arm = law == "sliding", qc.Robot.load("puma762")
    cell = qc.Robot.compose({"a": arm, "b": (arm, qc.pose((0.0, 2.0, 0.0), (0.0, 0.0, np.pi)))})
    start = cell.configuration({"b": (2.1998, -1.4427, 0.3852, 0.9771, -0.7893, -2.3775)})
    facing = qc.pose((0.0, 0.0, 0.6), (np.pi, 0.0, 0.0))
    bar, half = qc.Offset("a/tool", (0.0, 0.0, 0.3)), qc.pose((0.0, 0.0, 0.3))
    points = qc.Offset.along("a/tool", (0.0, 0.0, 0.0), (0.0, 0.0, 0.6), 7)
    gain = 10.0 if sliding else 20.0
    hard = [
        qc.RelativePoseTask(
            "b/tool", "a/tool", facing, gain=10.0 if sliding else 100.0, name="bar"
        ),
        qc.ObstacleDistance(
            points, qc.Sphere(0.25, (0.0, 0.95, 0.2)), 0.1, gain=gain, name="sphere"
        ),
        qc.TiltLimit(bar, "z", 0.5, gain=gain, name="tilt"),
        *([] if sliding else [qc.JointLimits(gain=gain)]),
    ]
    track = qc.PoseTask(bar, puma_curve(0), gain=20, weight=np.repeat([1, 0.1], 3), name="track")
    path = qc.Path(track, puma_curve, end=10.0)
    slow_down = qc.JointVelocityTask(0.0, gain=50.0, name="slow_down")
    controller = qc.AccelerationController(
        cell, hard, [[track], [slow_down]], dt, solver, law=law, path=path, **options
    )
    checks = _bar_checks(
        path, puma_curve(10), *((0.003, 0.005) if sliding else (1e-4, 1e-4)), 0.003
    )
    for task, interval in {"sphere": (1.8, 8.2), "tilt": (4.4, 5.8)}.items():
        for edge, index, paper in zip(("from", "until"), (0, -1), interval, strict=True):
            bounds = {"at_least": paper - 0.3, "at_most": paper + 0.3} if sliding else {}
            measure = lambda log, task=task, index=index: _active(log, task)[index]  # noqa: E731
            checks.append(qc.Check(f"{task} active {edge}", measure, unit="s", **bounds))
    grasps = [bar, qc.Offset("b/tool", facing.actInv(half))]
    payload = qc.Payload([qc.Box((0.08, 0.04, 0.6))], {"cell": grasps})
    return _carry(controller, path, start, duration, payload, checks)
