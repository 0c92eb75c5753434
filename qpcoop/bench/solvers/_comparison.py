"""Replaying the cascades of scenes on every solver."""

import contextlib
import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._machine import machine
from qpcoop.bench.solvers._reference import can_hold, reference
from qpcoop.bench.solvers._replay import Attempt, attempt, has_cvxpy, methods, ways
from qpcoop.bench.solvers._results import SolverComparison
from qpcoop.bench.solvers._rows import SceneCount, SolverResult
from qpcoop.bench.solvers._sampling import Sample, record
from qpcoop.errors import InvalidInputError, MissingExtraError
from qpcoop.log._summary import versions
from qpcoop.sim._problem import Problem
from qpcoop.sim._scenes import load_scene

SCENES = ("youbot-obstacle", "pr2-constraints", "puma-bar", "talos-reach", "go1-three-feet")
CASCADES = 100
_DISTRIBUTIONS = {"proxqp": "proxsuite", "highs": "highspy", "gurobi": "gurobipy"}


def compare_solvers(
    scenes: Sequence[Problem | str | PathLike[str]] | Problem | str | PathLike[str] = SCENES,
    solvers: Sequence[str] | str | None = None,
    *,
    cascades: int = CASCADES,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], object] = lambda message: None,
) -> SolverComparison:
    """Record the cascades of scenes, and replay a sample of them, undamped, on each solver in turn.

    A qpsolvers name is replayed both ways: with the exact finish, and with `exact=False`.

    Args:
        scenes: built-in names, scene files or problems. One that lacks an extra is listed as absent.
        solvers: qpsolvers names, `osqp-warm`, `daqp-warm`, `cvxpy` or `pseudo-inverse`; by default
            all. One that is not installed is listed as absent.
        cascades: how many to keep of each scene.
        settings: for every scene that is given by name or file.
        progress: called with a line of text before each stage.

    Example:
        >>> comparison = compare_solvers("panda-box", ["osqp", "daqp"])  # doctest: +SKIP
        >>> comparison.results[0].median, comparison.figure()  # doctest: +SKIP
    """
    if isinstance(cascades, bool) or not isinstance(cascades, Integral) or cascades < 1:
        raise InvalidInputError(f"cascades must be a whole number from 1, not {cascades!r}.")
    present, missing = methods([solvers] if isinstance(solvers, str) else solvers)
    if not present:
        raise InvalidInputError(
            f"No solver to compare. Not installed: {', '.join(missing) or 'none was named'}."
        )
    listed = [scenes] if isinstance(scenes, Problem | str | PathLike) else scenes
    problems, absent = _load(listed, settings or {})
    results: dict[bool, list[SolverResult]] = {True: [], False: []}
    iterations: dict[tuple[str, str, bool], float] = {}
    counts, referenced = [], has_cvxpy()
    for problem in problems:
        progress(f"Recording {problem.name}")
        samples, total = record(problem, cascades)
        if not samples:
            absent[problem.name] = "its controller solves no cascade"
            continue
        progress(f"Replaying {len(samples)} of its {total} cascades")
        sound = [sample for sample in samples if can_hold(sample.posed)]
        attempts = _interleaved(ways(present), sound)
        optima = [reference(sample.posed) if referenced else None for sample in sound]
        for (name, exact), made in attempts.items():
            results[exact].append(_result(problem.name, name, sound, made, optima))
            counted = [each.iterations for each in made if each.called]
            iterations[problem.name, name, exact] = float(np.median(counted or [np.nan]))
        unreferenced = sum(optimum is None for optimum in optima)
        counts.append(
            SceneCount(problem.name, total, len(samples), len(samples) - len(sound), unreferenced)
        )
    if not counts:
        reasons = "".join(f" {name}: {reason.rstrip('.')}." for name, reason in absent.items())
        raise InvalidInputError(f"No scene to replay.{reasons}")
    absent |= dict.fromkeys(missing, "not installed")
    if not referenced:
        absent["cvxpy"] = "it or Clarabel is not installed, so no slack error is measured"
    libraries = [_DISTRIBUTIONS.get(name, name) for name in present]
    used = versions(*libraries, "cvxpy", "clarabel")
    return SolverComparison(
        results[True], counts, absent, machine(), used, results[False], iterations
    )


def _load(
    scenes: Sequence[Problem | str | PathLike[str]], settings: Mapping[str, Any]
) -> tuple[list[Problem], dict[str, str]]:
    """Build every scene first, so that a mistake in the last one costs no waiting."""
    problems, absent = [], {}
    for scene in scenes:
        try:
            problems.append(scene if isinstance(scene, Problem) else load_scene(scene, **settings))
        except MissingExtraError as error:
            absent[str(scene)] = str(error)
    names = [problem.name for problem in problems]
    for name in names:
        if names.count(name) > 1:
            raise InvalidInputError(f"Two scenes are named {name!r}. Rename or drop one.")
    return problems, absent


def _interleaved(
    entries: Sequence[tuple[str, bool]], samples: Sequence[Sample]
) -> dict[tuple[str, bool], list[Attempt]]:
    """Give each cascade to every method before the next, so that a slow spell hits them all."""
    attempts: dict[tuple[str, bool], list[Attempt]] = {entry: [] for entry in entries}
    rng = np.random.default_rng(0)
    # A solver's first call loads its libraries, and not every cascade makes that call.
    for entry in entries:
        any(attempt(*entry, sample).called for sample in samples)
    for sample in samples:
        with _without_collection():
            for index in rng.permutation(len(entries)):
                name, exact = entries[index]
                attempts[name, exact].append(attempt(name, exact, sample))
    return attempts


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Keep the collection of one method's garbage out of another's time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _result(
    scene: str,
    solver: str,
    samples: Sequence[Sample],
    attempts: Sequence[Attempt],
    optima: Sequence[Array | None],
) -> SolverResult:
    violations, errors = [], []
    for (posed, _), (x, *_), optimum in zip(samples, attempts, optima, strict=True):
        if x is not None:
            violations.append(posed.violation(x))
        if x is not None and optimum is not None:
            errors.append(np.abs(posed.slack_norms(x) - posed.slack_norms(optimum)).max(initial=0))
    calling = [each.seconds for each in attempts if each.called]
    return SolverResult(
        scene,
        solver,
        len(attempts),
        *_spread([each.seconds for each in attempts]),
        len(calling),
        *_spread(calling),
        sum(each.failed for each in attempts),
        max(violations, default=np.nan),
        float(max(errors, default=np.nan)),
    )


def _spread(seconds: Sequence[float]) -> tuple[float, float, float]:
    median, p99, worst = np.percentile(seconds or [np.nan], [50, 99, 100]).tolist()
    return median, p99, worst
