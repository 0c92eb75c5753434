"""The run loop."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from qpcoop.errors import InvalidInputError
from qpcoop.log._recorder import Recorder
from qpcoop.log._summary import summarise
from qpcoop.sim._plant import execute
from qpcoop.sim._problem import Problem, check_problem

OnTick = Callable[[Recorder], None]


class Outcome(NamedTuple):
    """A run's log, and the exception that cut it short, if one did."""

    log: dict[str, Any]
    error: BaseException | None


def simulate(problem: Problem, on_tick: OnTick | None = None) -> Outcome:
    """Run a problem. Whatever stops it, the ticks so far are returned."""
    check_problem(problem)
    recorder, plant, dt = Recorder(problem), problem.plant, problem.controller.dt
    set_up = {name: getattr(problem, name) for name in ("robots", "plant", "payload")}
    error: BaseException | None = None
    plant.reset(problem)
    try:
        for tick in count():
            if tick >= tick_count(problem):
                break
            time = tick * dt
            if problem.update is not None:
                problem.update(time)
            _require_unchanged(problem, set_up, dt)
            readings = plant.read(time)
            decision = problem.controller.decide(time, readings)
            recorder.record(time, readings, decision)
            if on_tick is not None:
                on_tick(recorder)
            if problem.until is not None and problem.until(time):
                break
            execute(plant, decision, time, dt)
    except (KeyboardInterrupt, Exception) as caught:
        error = caught
        message = f"stopped by {type(caught).__name__}: {caught}".removesuffix(": ")
        recorder.events.append({"t": recorder.ticks * dt, "source": "run", "message": message})
    log = recorder.arrays()
    log["summary"] = np.array(summarise(problem, log, recorder.events, error is not None))
    return Outcome(log, error)


def _require_unchanged(problem: Problem, set_up: Mapping[str, object], dt: float) -> None:
    for name, part in set_up.items():
        if getattr(problem, name) is not part:
            raise InvalidInputError(f"A problem's {name} cannot be replaced while it runs.")
    if problem.controller.dt != dt:
        raise InvalidInputError(f"The controller's dt must stay {dt:g} s throughout a run.")


def tick_count(problem: Problem) -> int:
    """Return the number of ticks in a full run. The first is at 0, the last at the duration."""
    return round(problem.duration / problem.controller.dt) + 1
