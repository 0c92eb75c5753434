"""A simulation's time."""

from typing import Any

import mujoco


class SimulationClock:
    """Steps the simulation where another clock would wait. A reset does not set it back."""

    def __init__(self, model: Any, data: Any) -> None:
        self._model, self._data = model, data
        self._seen, self._lost = float(data.time), 0.0

    def now(self) -> float:
        time = float(self._data.time)
        self._lost, self._seen = self._lost + max(0.0, self._seen - time), time
        return time + self._lost

    def sleep_until(self, due: float) -> None:
        if (steps := round((due - self.now()) / self._model.opt.timestep)) > 0:
            mujoco.mj_step(self._model, self._data, steps)
