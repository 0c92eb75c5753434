"""Judging an action's conditions on what the robots have reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn, cast

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Decision, Reading
from qpcoop.control._step import Step, diagnostics_of
from qpcoop.control.missions._action import Action, Situation, exit_of
from qpcoop.errors import InvalidInputError
from qpcoop.tasks._task import Task
from qpcoop.team.network.missions._script import tasks_in
from qpcoop.team.network.missions._stage import UNMEASURED, Report, View


def report_of(action: Action, robot: str, reading: Reading, step: Step) -> Report:
    """Return a robot's report. It is a copy, in the very form in which the peers will get it."""
    largest = {
        r.task: np.abs(r.error).max(initial=0.0) for r in reversed(diagnostics_of(step).reports)
    }
    errors = np.array([largest.get(task, UNMEASURED) for task in tasks_in(action, robot)])
    velocity = None if reading.velocity is None else np.array(reading.velocity, float)
    wrenches = {frame: np.array(w, float).ravel() for frame, w in reading.wrenches.items()}
    return Report(Reading(np.array(reading.q, float), velocity, wrenches, reading.time), errors)


def exit_in(action: Action, robots: list[str], view: View) -> int | None:
    """Return the first of an action's conditions that holds in a view of all robots."""
    readings = {robot: view.reports[robot].reading for robot in robots}
    withheld = cast(Decision, _NoDecision())
    return exit_of(action, _Reported(view.elapsed, readings, withheld, action, view.reports))


class _NoDecision:
    """A member has only its own part of the decision, which would mislead a condition."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise InvalidInputError(
            f"On a network no member has the whole of decision.{name}. Use elapsed, readings and "
            "error()."
        )


@dataclass(frozen=True)
class _Reported(Situation):
    _action: Action
    _reports: Mapping[str, Report]

    def _errors_of(self, task: Task) -> list[Array]:
        found = []
        for robot, report in self._reports.items():
            tasks = list(tasks_in(self._action, robot))
            if len(tasks) != len(report.errors):
                raise InvalidInputError(
                    f"{robot!r} reports {len(report.errors)} tasks, but has {len(tasks)} here. "
                    "Change an action's tasks in on_start, which every member calls."
                )
            if task in tasks and (error := report.errors[tasks.index(task)]) != UNMEASURED:
                found.append(np.array([error]))
        return found
