"""A check's limits for each joint of each robot."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.log._summary import by_source

PerJoint: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


class Thresholds:
    """A number for each joint, as a user gives them before the robots are known."""

    def __init__(self, given: PerJoint, what: str, may_be_zero: bool = False) -> None:
        self._what = what
        named = given.items() if isinstance(given, Mapping) else [(None, given)]
        self._given: dict[str | None, Array] = {k: as_array(value, what) for k, value in named}
        for values in self._given.values():
            if values.ndim > 1 or not (values >= 0 if may_be_zero else values > 0).all():
                kind = "not negative" if may_be_zero else "positive"
                raise InvalidInputError(
                    f"{what} must be {kind}, and one number or one per joint, not {given!r}."
                )
        if not any(np.isfinite(values).any() for values in self._given.values()):
            raise InvalidInputError(f"{what} must be finite for some joint, or nothing is checked.")

    def by_robot(self, log: Mapping[str, Any]) -> dict[str, Array]:
        """Return one number for each column of each named robot's commands."""
        commands, spelt_out = by_source(log, "command"), {}
        if not commands:
            raise InvalidInputError("The log has no commands.")
        for key, values in self._given.items():
            if key is not None and key not in commands:
                raise unknown_name("robot", key, commands)
            for name in commands if key is None else [key]:
                size = commands[name].shape[1]
                if values.shape not in ((), (size,)):
                    raise InvalidInputError(
                        f"{self._what} has {len(values)} numbers, but {name!r} has {size} joints."
                    )
                spelt_out[name] = np.broadcast_to(values, size)
        return spelt_out

    def notes(self, quantity: str, log: Mapping[str, Any]) -> dict[str, Any]:
        """Return the numbers for the summary, whose JSON has null for infinity."""
        thresholds = {
            name: [value if math.isfinite(value) else None for value in values.tolist()]
            for name, values in self.by_robot(log).items()
        }
        return {"quantity": quantity, "thresholds": thresholds}
