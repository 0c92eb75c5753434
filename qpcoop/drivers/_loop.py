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
from qpcoop.drivers._commanders import commander_of
from qpcoop.drivers._driver import Clock, Driver, Pacer, WallClock
from qpcoop.drivers._intake import Intake
from qpcoop.drivers._outlet import Outlet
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

    def __init__(self, policy: Policy, driver: Driver | None, timeout: float) -> None:
        commander = self.commander = commander_of(policy, positive(timeout, "The timeout"))
        robot, name = commander.robot, commander.name
        if robot is not None and not all(
            callable(getattr(driver, m, None)) for m in ("read", "send")
        ):
            raise InvalidInputError(f"{name!r} needs a driver with read() and send(velocity).")
        if robot is not None and getattr(driver, "command", commander.command) != commander.command:
            wanted = getattr(driver, "command")  # noqa: B009
            raise InvalidInputError(f"This driver needs a controller with command={wanted!r}.")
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
        self._sent: Array = np.zeros(model.nv)
        self._start: float | None = None
        self._last: float | None = None
        # The time of a tick that found a reason to stop, and has sent nothing yet.
        self._unused: float | None = None
        self._queued: list[Array] = []
        self._ticks, self._has_sent = 0, False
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
            self._stop(ending, signals, closing)
        return ending

    def _tick_until_the_end(self, on_tick: OnTick | None, signals: Signals) -> Ending:
        commander, intake = self.commander, self._intake
        while True:
            time, elapsed = self._wait()
            if self._driver is not None:
                intake.take(self._driver.read(), time, elapsed, self._sent)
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
                reading = intake.reading
                if reading is not None and not commander.plain:
                    reading = intake.present(
                        self._outlet.unsent * (commander.command == "velocity")
                    )
                decision = commander.decide(self._time_for_a_tick(time), reading)
                self._send(time, decision)
            if on_tick is not None and on_tick(time, decision):
                return Ending(commander.fault or "its loop has ended", bool(commander.fault))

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
        name, reading = self.commander.name, self._intake.reading
        if self._driver is not None and reading is not None:
            self._sent, set_point = decision.commands[name], decision.positions.get(name)
            if self.commander.command == "velocity" or set_point is not None:
                first, *self._queued = self._outlet.spread(self._sent, set_point, reading.q)
                self._has_sent = True
                self._driver.send(first)
        if self.observer is not None:
            self.observer(time, {} if reading is None else {name: reading}, decision)

    def _stop(self, ending: Ending, signals: Signals, closing: Callable[[], object]) -> None:
        commander, resting, signals.impatient = self.commander, False, False
        try:
            commander.stop(ending.reason)
            while self._has_sent and not resting:
                time, self._unused = self._wait()[0] if self._unused is None else self._unused, None
                decision = commander.brake(self._time_for_a_tick(time))
                decision.events.setdefault(commander.name, f"stopped: {ending.reason}")
                self._send(time, decision)
                resting = not self._sent.any() and self._outlet.is_empty
            if self._queued:
                self._wait()
        finally:
            try:
                if not resting and commander.command == "velocity" and self._driver is not None:
                    self._driver.send(np.zeros(len(self._sent)))
                getattr(self._driver, "finish", lambda: None)()
            finally:
                if ending.fault or signals.caught:
                    logging.getLogger("qpcoop").warning(
                        "%s stopped: %s", commander.name, ending.reason
                    )
                closing()
