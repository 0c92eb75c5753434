"""A force-torque sensor at a wrist."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_vector, non_negative
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError
from qpcoop.force._gain import as_six
from qpcoop.force._health import FIRST_LOOK, SensorHealth
from qpcoop.geometry._spatial import GRAVITY, as_point, cross, wrench_to_world
from qpcoop.model._state import State
from qpcoop.model._working_state import alarms_of, lead_of

_GLITCH = 3
"""The most bad samples in a row for which the last good one stands in."""
_SUSPECT = 0.25
"""In s of motion."""


def _as_range(value: ArrayLike | None, what: str) -> Array | None:
    return None if value is None else as_six(value, what)


@fixed("frame", "tare", "noisy")
class WristSensor:
    """A force-torque sensor, less its bias and the weight of the tool beyond it.

    It reads `wrenches[frame]` of each step: force in N then torque in N m, on the robot, in that frame.
    Give one sensor to all tasks that need it. If its wrench is missing, not finite, stale or saturated,
    the step says so, and after three such ticks the robot brakes until the sensor is back.

    Args:
        frame: the sensor's.
        mass: in kg, of the tool beyond the sensor. It may be set.
        centre: in m, the tool's centre of mass in the sensor's frame. It may be set.
        tare: in s. For this long from the first tick the robot rests, and the mean reading is taken as the
            bias. The tool must touch nothing meanwhile.
        bias: a known bias, in the sensor's frame.
        range: in N and N m, the largest reading of a channel: two numbers, or six. Without it, saturation
            shows only in a sensor that has noise.
        noisy: say so for any real sensor. One that is frozen from the start is then a fault too. A simulated
            one may rightly never change, so by default the step only remarks on that.
    """

    frame: str
    tare: float
    mass = Setting(non_negative)
    centre = Setting(as_point)
    range = Setting(_as_range)

    def __init__(
        self,
        frame: str,
        mass: float = 0.0,
        centre: ArrayLike = (0.0, 0.0, 0.0),
        tare: float = 0.0,
        *,
        bias: ArrayLike = (0.0,) * 6,
        range: ArrayLike | None = None,
        noisy: bool = False,
    ) -> None:
        if not isinstance(frame, str):
            raise InvalidInputError(f"A WristSensor needs the name of its frame, not {frame!r}.")
        vars(self).update(frame=frame, tare=non_negative(tare, "The tare of WristSensor"))
        self.mass, self.centre, self.range = mass, centre, range
        self.bias, self._is_noisy = bias, bool(noisy)
        self.retare()
        self.reset()

    def __repr__(self) -> str:
        return f"<WristSensor at {self.frame!r}>"

    @property
    def bias(self) -> Array:
        """In the sensor's frame, as given or learnt. It may be set."""
        return self._bias.copy()

    @bias.setter
    def bias(self, wrench: ArrayLike) -> None:
        self._bias = as_vector(wrench, 6, "The bias of WristSensor")

    @property
    def fault(self) -> str | None:
        """What is wrong with the latest sample, in words, or None."""
        return self._ailment and f"the wrench at {self.frame} is {self._ailment}"

    def retare(self) -> None:
        """Learn the bias again, from the next tick on. The tool must touch nothing meanwhile."""
        self._tared_from, self._tared, self._is_taring = math.inf, 0, bool(self.tare)

    def reset(self) -> None:
        """Forget every sample. A learnt bias stays, since the tool may now bear on something."""
        self._health, self._wrench = SensorHealth(), np.zeros(6)
        self._time: float | None = None
        self._ailment: str | None = None
        self._bad_run = _GLITCH
        if self._is_taring:
            self.retare()

    def wrench(self, state: State, about: ArrayLike | None = None) -> Array:
        """Return the wrench on the tool in world axes. It is zero while the sensor cannot tell.

        Args:
            state: as a task's `measure` is given it.
            about: a point in the world; by default the sensor's origin.
        """
        if (wrench := heeded_wrench(self, state)) is None:
            return np.zeros(6)
        placed = state.locate(self.frame)[0]
        point = placed.translation if about is None else as_point(about, "The point")
        return wrench_to_world(wrench, placed, point)

    def _read(self, state: State) -> Array | None:
        """Return the wrench in the sensor's frame, or None while it cannot tell."""
        if not lead_of(state):
            self._take(state, state.time != self._time)
            self._time = state.time
        return None if self._is_taring or self._bad_run > _GLITCH else self._wrench

    def _take(self, state: State, is_new: bool) -> None:
        given = state.wrenches.get(self.frame)
        sample = None if given is None else as_array(given, f"The wrench at {self.frame!r}")
        if sample is not None and sample.shape != (6,):
            as_vector(sample, 6, f"The wrench at {self.frame!r}")
        if sample is None or not math.isfinite(sum(sample.tolist())):
            self._ailment = "missing" if sample is None else "not finite"
        elif self.range is not None and (np.abs(sample) >= self.range).any():
            self._ailment = "saturated"
        elif is_new or self._ailment != "stale":
            is_moving = bool(np.count_nonzero(state.velocity))
            self._ailment = self._health.take(sample, state.dt, is_moving) if is_new else None
            if self._is_noisy and _is_lifeless(self._health, state):
                self._ailment = "stale"
        if sample is None or self._ailment is not None:
            self._bad_run += is_new
            return
        self._wrench, self._bad_run = sample - self._bias, 0
        if self.mass:
            weight = self.mass * GRAVITY[:3].dot(state.locate(self.frame)[0].rotation)
            self._wrench -= np.concatenate((weight, cross(self.centre, weight)))
        if self._is_taring and is_new:
            self._tared_from, self._tared = min(self._tared_from, state.time), self._tared + 1
            self._is_taring = state.time < self._tared_from + self.tare
            if self._is_taring:
                self._bias = self._bias + self._wrench / self._tared


def _is_lifeless(health: SensorHealth, state: State) -> bool:
    return health.changes < FIRST_LOOK and health.repeats * state.dt > _SUSPECT


def as_sensor(value: object, what: str) -> WristSensor:
    """Return a sensor as it is, or one without a tool for a frame's name."""
    if isinstance(value, WristSensor):
        return value
    if not isinstance(value, str):
        raise InvalidInputError(
            f"{what} must be a qc.WristSensor or a frame's name, not {value!r}."
        )
    return WristSensor(value)


def local_wrench(sensor: WristSensor, state: State) -> Array | None:
    """Return a sensor's wrench in its own frame, or None while it cannot tell. It raises no alarm."""
    return sensor._read(state)  # noqa: SLF001 (shared with the hands)


def heeded_wrench(sensor: WristSensor, state: State) -> Array | None:
    """Return the same, have the step say what is wrong, and have the robot brake if it cannot tell."""
    wrench = local_wrench(sensor, state)
    if sensor.fault is not None:
        alarms_of(state).faults.append(f"reading: {sensor.fault}")
    if wrench is None:
        alarms_of(state).halts = True
    if (
        sensor.fault is None
        and health_of(sensor).changes == 1
        and _is_lifeless(health_of(sensor), state)
    ):
        # Only a simulator's sensor may rightly do so, and nothing tells the two apart.
        alarms_of(state).note(sensor.frame, "its wrench does not change, so its sensor may be dead")
    return wrench


def health_of(sensor: WristSensor) -> SensorHealth:
    """Return what a sensor's samples have said of it."""
    return sensor._health  # noqa: SLF001 (shared with the force loops)
