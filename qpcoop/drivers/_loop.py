"""The real-time loop."""

import contextlib
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, positive
from qpcoop._support._real_time import real_time
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control._step import TorqueStep
from qpcoop.drivers._driver import Clock, Driver, Pacer, WallClock
from qpcoop.drivers._intake import Intake
from qpcoop.drivers._outlet import Outlet, Ramp
from qpcoop.drivers._pairing import commander_of
from qpcoop.drivers._signals import Signals, held_back
from qpcoop.errors import InvalidInputError

OnTick: TypeAlias = Callable[[float, Decision], bool | None]
Observer: TypeAlias = Callable[[float, Mapping[str, Reading], Decision], None]
"""Is told of every tick that had a reading, those of the stop too, once its command has been sent."""


@dataclass(frozen=True)
class Ending:
    """Why a real-time loop has ended.

    Attributes:
        reason: in words.
        fault: whether something went wrong, and not that an end was asked for.
    """

    reason: str
    fault: bool


class Loop:
    """One run of a policy against a driver.

    Attributes:
        observer: is told of each tick, if set.
        ending: once the loop has ended, however it did.
    """

    def __init__(self, policy: Policy, driver: Driver | None, timeout: float | None) -> None:
        commander = self.commander = commander_of(policy, driver, timeout)
        robot = commander.robot
        self._driver = driver if robot is not None else None
        self._clock: Clock = getattr(driver, "clock", None) or WallClock()
        period = positive(getattr(driver, "period", None) or policy.dt, "The driver's period")
        self._count = max(1, round(policy.dt / period))
        if self._count > 1 and abs(self._count * period - policy.dt) > 1e-3 * policy.dt:
            raise InvalidInputError(
                f"The controller's dt of {policy.dt:g} s must be a multiple of the driver's {period:g} s."
            )
        model = pin.Model() if robot is None else robot.model
        self._pacer = Pacer(policy.dt / self._count, self._clock)
        self._intake, self._outlet = Intake(model), Outlet(model, self._count, period)
        is_direct = commander.command in ("acceleration", "torque")
        self._ramp = Ramp(self._count) if is_direct else None
        self._sent: Array = np.zeros(model.nv)
        self._start: float | None = None
        self._last: float | None = None
        # The time of a tick that found a reason to stop, and has sent nothing yet.
        self._unused: float | None = None
        self._queued: list[Array] = []
        self._ticks, self._has_sent, self._hangs = 0, False, False
        self.observer: Observer | None = None
        self.ending: Ending | None = None

    def run(self, on_tick: OnTick | None, closing: Callable[[], object] = lambda: None) -> Ending:
        """Tick until the end, stop, and call `closing`. An error or a signal then takes its course."""
        with held_back() as signals, real_time():
            try:
                ending = self.ending = self._tick_until_the_end(on_tick, signals)
            except BaseException as error:
                said = f"{type(error).__name__}: {error}".removesuffix(": ")
                ending = self.ending = Ending(said, isinstance(error, Exception))
                # The first error is the one that tells the cause.
                with contextlib.suppress(Exception):
                    self._stop(ending, signals, closing)
                raise
            return self._stop(ending, signals, closing)

    def _tick_until_the_end(self, on_tick: OnTick | None, signals: Signals) -> Ending:
        commander, intake = self.commander, self._intake
        while True:
            time, elapsed = self._wait()
            self._read(time, elapsed)
            commander.watch(elapsed)
            fault = commander.fault
            if intake.age > commander.timeout and not (commander.plain and self._stamped()):
                fault = fault or f"the readings are stale: none for {intake.age:.3g} s"
            if intake.frozen > commander.timeout and not commander.plain:
                fault = fault or f"the positions are frozen: no change for {intake.frozen:.3g} s"
            if fault or signals.name:
                self._unused = time
                return Ending(fault or str(signals.name), bool(fault))
            if self._driver is not None and intake.reading is None:
                decision = Decision({}, events={commander.name: "waiting for a reading"})
            else:
                decision = commander.decide(self._time_for_a_tick(time), self._present())
                self._send(time, decision)
            if on_tick is not None and on_tick(time, decision):
                return Ending(commander.fault or "its loop has ended", bool(commander.fault))

    def _read(self, time: float, elapsed: float) -> None:
        if self._driver is not None:
            try:
                self._intake.take(self._driver.read(), time, elapsed, self._sent)
            except KeyboardInterrupt:
                self._hangs = True
                raise

    def _reading_in_a_stop(self, time: float, elapsed: float | None) -> Reading | None:
        """Return a reading by which to brake, if there is one. Without `elapsed` it has been taken."""
        commander, intake = self.commander, self._intake
        if not commander.reads_in_a_stop or self._hangs:
            return None
        try:
            if elapsed is not None:
                self._read(time, elapsed)
        except Exception:
            return None
        if intake.age > commander.timeout or intake.frozen:
            return None
        return self._present()

    def _present(self) -> Reading | None:
        """Return the latest reading. That of a robot which takes velocities is carried forward."""
        commander, reading = self.commander, self._intake.reading
        if reading is None or commander.plain or self._ramp is not None:
            return reading
        return self._intake.present(self._outlet.unsent * (commander.command == "velocity"))

    def _stamped(self) -> bool:
        return self._intake.reading is not None and self._intake.reading.time is not None

    def _time_for_a_tick(self, time: float) -> float:
        """Return the true time, unless commands are spread, which takes one period for each."""
        self._ticks += 1
        return time if self._count == 1 else (self._ticks - 1) * self.commander.policy.dt

    def _wait(self) -> tuple[float, float]:
        """Send the rest of the last command, and return the next tick's time and that since the last."""
        while self._queued and self._driver is not None:
            self._pacer.wait()
            self._driver.send(self._queued.pop(0))
        self._pacer.wait()
        now = self._clock.now()
        self._start = now if self._start is None else self._start
        elapsed, self._last = 0.0 if self._last is None else now - self._last, now
        return now - self._start, elapsed

    def _send(self, time: float, decision: Decision) -> None:
        commander, reading, motion = self.commander, self._intake.reading, decision
        name, commands = commander.name, list[Array]()
        if self._driver is not None and reading is not None:
            if isinstance(decision.steps.get(name), TorqueStep) != (commander.command == "torque"):
                raise InvalidInputError("The controller's kind of command has changed.")
            motion = commander.motion_of(decision)
            self._sent, set_point = motion.commands[name], motion.positions.get(name)
            if self._ramp is not None:
                commands = self._ramp.spread(decision.commands[name], commander.acting)
            elif commander.command == "velocity" or set_point is not None:
                commands = self._outlet.spread(self._sent, set_point, reading.q)
            if commands:
                (first, *self._queued), self._has_sent = commands, True
                self._driver.send(first)
        if self.observer is not None:
            self.observer(time, {} if reading is None else {name: reading}, motion)

    def _stop(self, ending: Ending, signals: Signals, closing: Callable[[], object]) -> Ending:
        commander, resting, signals.impatient = self.commander, False, False
        try:
            commander.stop(ending.reason)
            while self._has_sent and not resting:
                time, elapsed = self._wait() if self._unused is None else (self._unused, None)
                reading, self._unused = self._reading_in_a_stop(time, elapsed), None
                decision = commander.brake(self._time_for_a_tick(time), reading)
                decision.events.setdefault(commander.name, f"stopped: {ending.reason}")
                self._send(time, decision)
                resting = commander.is_settled and not self._sent.any() and self._outlet.is_empty
            if self._queued:
                self._wait()
        finally:
            try:
                self._let_go(resting)
            finally:
                if trouble := commander.end():
                    ending = self.ending = Ending(f"{ending.reason}; then {trouble}", True)
                if ending.fault or signals.caught:
                    logging.getLogger("qpcoop").warning(
                        "%s stopped: %s", commander.name, ending.reason
                    )
                closing()
        return ending

    def _let_go(self, resting: bool) -> None:
        try:
            command = None if resting else self.commander.last_resort()
            if command is not None and self._driver is not None:
                self._driver.send(command)
        finally:
            getattr(self._driver, "finish", lambda: None)()
