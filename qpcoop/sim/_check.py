"""A verdict on a run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from qpcoop.errors import InvalidInputError


@dataclass(frozen=True)
class Check:
    """A figure measured from the log, and the bounds that it must keep.

    Attributes:
        name: what is measured.
        measure: from the log to the figure.
        at_most, at_least: the bounds. With neither, the figure is only reported.
        unit: of the figure and its bounds.
    """

    name: str
    measure: Callable[[Mapping[str, Any]], float]
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        if not callable(self.measure):
            raise InvalidInputError(f"The check {self.name!r} needs a function of the log.")

    def _verdict(self, log: Mapping[str, Any]) -> dict[str, Any]:
        """Return the summary's entry. A figure that cannot be measured fails, and says why."""
        entry = {
            "name": self.name,
            "unit": self.unit,
            "at_most": self.at_most,
            "at_least": self.at_least,
        }
        try:
            value = float(self.measure(log))
        except Exception as error:
            # A fault in one check must not cost the user the log of the whole run.
            return entry | {
                "value": None,
                "passed": False,
                "error": f"{type(error).__name__}: {error}",
            }
        lower = -math.inf if self.at_least is None else self.at_least
        upper = math.inf if self.at_most is None else self.at_most
        return entry | {
            "value": value if math.isfinite(value) else None,
            "passed": bool(lower <= value <= upper),
        }
