"""From the ticks of a real-time loop to a log, in parts of bounded size."""

import json
import logging
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from qpcoop._support._arrays import Array, as_vector
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.log._folder import part_folder, write_log
from qpcoop.log._recorder import Recorder
from qpcoop.log._scenery import keep_outs
from qpcoop.log._summary import summarise
from qpcoop.log.live._steps import StepUnpacker, from_bytes
from qpcoop.log.live._world import Changes, Mirror
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.sim._check import Check
from qpcoop.sim._problem import Problem


class Parts:
    """Replays ticks to a `Recorder`, and takes a new one whenever that is full.

    Attributes:
        failure: why the latest file that could not be written could not.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        robot: Robot | None,
        dt: float,
        settings: Mapping[str, Any],
        surroundings: Changes | None,
        limits: tuple[int, int],
    ) -> None:
        self._folder, self._name, self._robot, self._limits = folder, name, robot, limits
        self._mirror, self._steps = Mirror(robot, dt), StepUnpacker()
        if surroundings is not None:
            self._mirror.follow(surroundings)
        robots = {} if robot is None else {name: robot}
        self._problem = Problem(
            robots,
            {name: robot.home for name, robot in robots.items()},
            cast(Policy, self._mirror),
            dt,
            checks=[Check("ticks dropped from the log", lambda _: self._dropped, at_most=0)],
            name=name,
            settings=settings,
        )
        self._problem.plant.reset(self._problem)
        self._recorder = Recorder(self._problem)
        self._number, self._time = 1, 0.0
        self._dropped = self._before = self._saved = 0
        self._routes: dict[str, Array] = {}
        self.failure: str | None = None

    @property
    def written(self) -> int:
        """The number of ticks that are on the disk."""
        return self._before + self._saved

    def add(
        self,
        dropped: int,
        time: float,
        measured: tuple[Any, ...] | None,
        surroundings: Changes | None,
        commands: dict[str, bytes],
        positions: dict[str, bytes],
        steps: dict[str, Any],
        record: dict[str, Any],
        seconds: dict[str, float],
        events: dict[str, str],
        routes: dict[str, Array],
    ) -> None:
        """Record a tick as `LiveLog` packed it."""
        most_ticks, most_bytes = self._limits
        if self._recorder.ticks >= most_ticks or self._recorder.size >= most_bytes:
            self._next_part()
            routes = self._routes | routes
        self._routes |= routes
        self._time = round(time, 9)
        self._drop(dropped, "before this one")
        if surroundings is not None:
            self._mirror.follow(surroundings)
        if self._mirror.missing:
            events["log"] = f"cannot draw or measure {', '.join(self._mirror.missing)}"
        decision = Decision(
            {name: from_bytes(command) for name, command in commands.items()},
            {source: self._steps.unpack(step) for source, step in steps.items()},
            seconds,
            record | self._place(measured),
            events,
            {name: from_bytes(position) for name, position in positions.items()},
            routes,
        )
        readings = {name: Reading(q) for name, q in self._problem.plant.q.items()}
        self._recorder.record(time, readings, decision)

    def save(self) -> None:
        """Write the ticks so far, as the log of a run that was cut off there."""
        if self._recorder.ticks > self._saved:
            self._write(None, False)

    def finish(self, ticks: int | None, ending: dict[str, Any] | None, failure: str | None) -> None:
        """Write the last part, given the loop's count of ticks and why it ended, if those are known."""
        if ticks is not None:
            self._drop(ticks - self._before - self._recorder.ticks - self._dropped, "at the end")
        if failure:
            self._note(failure)
        reason = ending["reason"] if ending else "the loop did not say why it ended"
        self._recorder.events.append({"t": self._time, "source": "run", "message": reason})
        self._write(ending, False)

    def _place(self, measured: tuple[Any, ...] | None) -> dict[str, Any]:
        """Put the plant where the robot was, and return the keys that say otherwise or more."""
        robot, name, plant = self._robot, self._name, self._problem.plant
        if robot is None:
            return {}
        q, velocity, stamp = measured or (None, None, None)
        record: dict[str, Any] = {} if stamp is None else {f"{name}/reading_time": stamp}
        if (q := _valid(robot.as_configuration, q)) is None:
            record[f"{name}/joints"] = np.full(len(joints_of(robot).names), math.nan)
        else:
            plant.q[name] = q
        if (velocity := _valid(lambda v: as_vector(v, robot.nv, ""), velocity)) is None:
            record[f"{name}/velocity"] = np.full(robot.nv, math.nan)
        plant.velocity[name] = np.zeros(robot.nv) if velocity is None else velocity
        if (q is None or not self._mirror.is_exact) and keep_outs(self._problem, name):
            record[f"{name}/clearance"] = math.nan
        return record

    def _drop(self, count: int, where: str) -> None:
        if count:
            self._dropped += count
            self._note(f"dropped {count} ticks {where}")

    def _note(self, message: str) -> None:
        self._recorder.events.append({"t": self._time, "source": "log", "message": message})

    def _next_part(self) -> None:
        self._write(None, True)
        lost = self._recorder.ticks - self._saved
        # A part of which nothing reached the disk gives its place to the next.
        self._number += bool(self._saved)
        self._before, self._saved = self.written, 0
        self._recorder = Recorder(self._problem)
        self._drop(lost, "that could not be written")

    def _write(self, ending: dict[str, Any] | None, continued: bool) -> None:
        log, events = self._recorder.arrays(), self._recorder.events
        interrupted = not continued and (ending is None or ending["fault"])
        summary = json.loads(summarise(self._problem, log, events, interrupted))
        summary |= {"ending": ending, "dropped": self._dropped, "part": self._number}
        log["summary"] = np.array(json.dumps(summary, indent=2))
        try:
            write_log(part_folder(self._folder, self._number), log)
        except FileError as error:
            if self.failure is None:
                logging.getLogger("qpcoop").warning("%s The loop goes on.", error)
            self.failure = str(error)
        else:
            self._saved = self._recorder.ticks
            self.failure = self.failure if self._dropped else None


def _valid(check: Callable[[Array], Array], numbers: bytes | None) -> Array | None:
    try:
        return None if numbers is None else check(from_bytes(numbers))
    except InvalidInputError:
        return None
