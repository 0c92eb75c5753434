"""Yielding to a wrench."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector, non_negative, per_row, positive
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._spatial import GRAVITY, wrench_to_frame, wrench_to_world
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import lead_of
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions

WrenchSource: TypeAlias = Callable[[float], ArrayLike]


@fixed("sensors", "damping", "dead_band", "tare", "bias", "mass")
class AdmittanceTask(FrameTask):
    """Moves a frame as if it were dragged through oil: twist = wrench / damping.

    A wrench is force in N then torque in N m, acting on the robot, in its sensor's frame. The
    sensors' wrenches are summed about the origin of `frame`, in world axes.

    Args:
        frame: the frame to move, such as the `Midpoint` of two hands.
        sensors: each sensor's frame, mapped to a function from time to its wrench, such as a
            `Recording`. Frames alone take their wrenches from the robot's `Reading`.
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
        sensors: Mapping[str, WrenchSource] | Iterable[str] | str,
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
        if not isinstance(sensors, str | Iterable):
            raise InvalidInputError("sensors must map each sensor's frame to its wrench function.")
        names = [sensors] if isinstance(sensors, str) else list(sensors)
        self._sources = {
            name: sensors[name] if isinstance(sensors, Mapping) else None for name in names
        }
        if not names or not all(s is None or callable(s) for s in self._sources.values()):
            raise InvalidInputError(
                "Give at least one sensor, and each wrench as a function of time."
            )
        six = np.repeat(damping, 3) if np.shape(damping) == (2,) else damping
        self._damping = np.array(
            [positive(d, "The damping") for d in per_row(six, 6, "The damping")]
        )
        self._dead_band = [
            non_negative(d, "The dead band") for d in per_row(dead_band, 2, "The dead band")
        ]
        self._tare = non_negative(tare, "tare")
        self._load = GRAVITY * non_negative(mass, "The mass")
        self._bias = {name: np.zeros(6) for name in names}
        for name, value in (bias or {}).items():
            if name not in names:
                raise unknown_name("sensor", name, names)
            self._bias[name] = as_vector(value, 6, f"The bias of {name!r}")
        self._rows, self._axes = select_axes(axes, TWIST_AXES)
        self._given_bias = self._bias
        self.reset()

    def reset(self) -> None:
        self._bias = {name: bias.copy() for name, bias in self._given_bias.items()}
        self._tared_at: list[float] = []

    def check(self, robot: Robot) -> None:
        super().check(robot)
        for sensor in self._sources:
            robot.frame_index(sensor)

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        wrench = self._net_wrench(state, placed.translation)
        for start, dead_band in zip((0, 3), self._dead_band, strict=True):
            if dead_band:
                part = wrench[start : start + 3]
                size = math.hypot(*part.tolist())
                part *= 1 - dead_band / size if size > dead_band else 0.0
        twist = (wrench / self._damping)[self._rows]
        return Measured(None, jacobian.take(self._rows, axis=0), twist, twist, self._axes)

    def _net_wrench(self, state: State, point: Array) -> Array:
        """Return the sum of the wrenches less bias and weight, or zero while the bias is learnt."""
        wrenches = {name: self._read(name, state) - bias for name, bias in self._bias.items()}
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

    def _read(self, sensor: str, state: State) -> Array:
        source = self._sources[sensor]
        if source is None and sensor not in state.wrenches:
            raise InvalidInputError(
                f"No wrench was measured at {sensor!r}. Pass step(..., wrenches={{{sensor!r}: ...}}) "
                "or give the task a function for that sensor."
            )
        wrench = state.wrenches[sensor] if source is None else source(state.time)
        return as_vector(wrench, 6, f"The wrench at {sensor!r}")
