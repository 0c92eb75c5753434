"""Yielding to a wrench."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_vector, non_negative
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.force._gain import ForceLoop, as_dead_band, as_six, beyond
from qpcoop.force._sensor import WristSensor, health_of, heeded_wrench
from qpcoop.geometry._spatial import GRAVITY, wrench_to_frame, wrench_to_world
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import alarms_of, lead_of
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions

WrenchSource: TypeAlias = Callable[[float], ArrayLike]
_RINGING = 5.0, 1.0
"""In N and N m. A smaller swing may be the tremor of a person's hand."""


@fixed("sensors", "damping", "dead_band", "tare", "bias", "mass")
class AdmittanceTask(FrameTask):
    """Moves a frame as if it were dragged through oil: twist = wrench / damping.

    A wrench is force in N then torque in N m, acting on the robot, in its sensor's frame. The
    sensors' wrenches are summed about the origin of `frame`, in world axes. If measured wrenches start to
    ring, as against something stiff, the damping is raised for a while. To press, use a `ForceTask`.

    Args:
        frame: the frame to move, such as the `Midpoint` of two hands.
        sensors: each sensor's frame, mapped to a function from time to its wrench, such as a
            `Recording`. A `WristSensor`, or a frame alone, takes its wrench from the robot's `Reading`.
        damping: in N s/m and N m s/rad; two numbers, or one for each of the six axes.
        dead_band: the force in N and the torque in N m below which nothing moves. It is subtracted
            from greater ones, so the twist has no jump.
        tare: in s. For this long from its first tick the task asks for rest, and takes each
            sensor's mean as its bias.
        bias: by sensor, a known bias.
        mass: in kg, of a load with its centre at `frame`, whose weight is not to move the robot.
        axes: the rows to keep, of `x y z rx ry rz`.
    """

    def __init__(
        self,
        frame: FrameLike,
        sensors: Mapping[str, WrenchSource] | Iterable[WristSensor | str] | WristSensor | str,
        damping: ArrayLike = (30.0, 5.0),
        *,
        dead_band: ArrayLike = (0.0, 0.0),
        tare: float = 0.0,
        bias: Mapping[str, ArrayLike] | None = None,
        mass: float = 0.0,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, **options)
        self._sources = _sources_of(sensors)
        names = list(self._sources)
        self._damping = as_six(damping, "The damping")
        self._dead_band = as_dead_band(dead_band, "The dead band")
        self._tare = non_negative(tare, "tare")
        self._load = GRAVITY * non_negative(mass, "The mass")
        self._bias = {name: np.zeros(6) for name in names}
        for name, value in (bias or {}).items():
            if name not in names:
                raise unknown_name("sensor", name, names)
            self._bias[name] = as_vector(value, 6, f"The bias of {name!r}")
        self._rows, self._axes = select_axes(axes, TWIST_AXES)
        self._given_bias = self._bias
        self._sensors = [own for own in self._sources.values() if isinstance(own, WristSensor)]
        self._forget()

    def reset(self) -> None:
        for sensor in self._sensors:
            sensor.reset()
        self._forget()

    def _forget(self) -> None:
        gains = (1 / self._damping).tolist()
        self._loop = ForceLoop(range(6), gains, gains, _RINGING)
        self._bias = {name: bias.copy() for name, bias in self._given_bias.items()}
        self._tared_at: list[float] = []

    def check(self, robot: Robot) -> None:
        super().check(robot)
        for sensor in self._sources:
            robot.frame_index(sensor)

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        wrench = self._net_wrench(state, placed.translation)
        wrench = beyond(wrench, self._dead_band)
        if self._sensors and not lead_of(state):
            self._loop.learn(wrench, health_of(self._sensors[0]).band, state.time)
            alarms_of(state).note(self.name, self._loop.news)
        twist = (wrench * self._loop.gains)[self._rows]
        return Measured(None, jacobian.take(self._rows, axis=0), twist, twist, self._axes)

    def _net_wrench(self, state: State, point: Array) -> Array:
        """Return the sum of the wrenches less bias and weight, or zero while it is not known."""
        read = {name: self._read(name, state) for name in self._sources}
        wrenches = {name: own - self._bias[name] for name, own in read.items() if own is not None}
        if len(wrenches) < len(read):
            return np.zeros(6)
        times = self._tared_at
        if self._tare and (not times or state.time < times[0] + self._tare):
            if not lead_of(state) and (not times or state.time > times[-1]):
                times.append(state.time)
                share = self._load / len(wrenches)
                for sensor, wrench in wrenches.items():
                    unexplained = wrench - wrench_to_frame(share, point, state.locate(sensor)[0])
                    self._bias[sensor] += unexplained / len(times)
            return np.zeros(6)
        net: Array = -self._load
        for sensor, wrench in wrenches.items():
            net += wrench_to_world(wrench, state.locate(sensor)[0], point)
        return net

    def _read(self, name: str, state: State) -> Array | None:
        source = self._sources[name]
        if not isinstance(source, WristSensor):
            wrench = as_array(source(state.time), f"The wrench at {name!r}")
            if np.isfinite(wrench).all():
                return as_vector(wrench, 6, f"The wrench at {name!r}")
            alarms = alarms_of(state)
            alarms.faults.append(f"reading: the wrench at {name} is not finite")
            alarms.halts = True
            return None
        if isinstance(source, _Named) and not source.is_known:
            if name not in state.wrenches:
                raise InvalidInputError(
                    f"No wrench was measured at {name!r}. Pass step(..., wrenches={{{name!r}: ...}}) "
                    "or give the task a function for that sensor."
                )
            source.is_known = True
        return heeded_wrench(source, state)


class _Named(WristSensor):
    """A sensor given by its frame alone. One that has never been heard from is a slip of the user's."""

    is_known = False


def _sources_of(given: object) -> dict[str, WrenchSource | WristSensor]:
    given = [given] if isinstance(given, str | WristSensor) else given
    if not isinstance(given, Iterable):
        raise InvalidInputError("sensors must map each sensor's frame to its wrench function.")
    if isinstance(given, Mapping):
        sources = {name: _Named(name) if own is None else own for name, own in given.items()}
    else:
        sensors = (own if isinstance(own, WristSensor) else _Named(own) for own in given)
        sources = {sensor.frame: sensor for sensor in sensors}
    if not sources or not all(callable(s) or isinstance(s, WristSensor) for s in sources.values()):
        raise InvalidInputError("Give at least one sensor, and each wrench as a function of time.")
    return sources
