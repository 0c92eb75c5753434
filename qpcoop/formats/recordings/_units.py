"""The units that a header may give, with their factors to SI."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

_POUND_FORCE = 4.4482216152605
_KILOGRAM_FORCE = 9.80665
_INCH = 0.0254
_FOOT = 0.3048

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec micros microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "min": "minute minutes",
    "m": "meter meters metre metres",
    "mm": "millimeter millimeters millimetre millimetres",
    "cm": "centimeter centimeters centimetre centimetres",
    "um": "micron microns micrometer micrometers micrometre micrometres",
    "in": "inch inches",
    "ft": "foot feet",
    "rad": "rads radian radians",
    "deg": "° degs degree degrees",
    "n": "newton newtons",
    "kn": "kilonewton kilonewtons",
    "mn": "millinewton millinewtons",
    "lbf": "lb lbs pound pounds",
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}


@dataclass(frozen=True, eq=False)
class Dimension:
    """What a column measures. `factors` maps each accepted unit to its size in SI."""

    factors: Mapping[str, float]

    def factor(self, unit: str) -> float | None:
        """Return the size of `unit` in SI, or None if it is not a unit of this dimension."""
        # Letter case is free except here, where it tells mega from milli.
        if unit.strip().startswith(("MN", "Mm")):
            return None
        return self._by_spelling.get(_canonical(unit))

    @cached_property
    def _by_spelling(self) -> dict[str, float]:
        return {_canonical(unit): factor for unit, factor in self.factors.items()}


def _canonical(unit: str) -> str:
    # The ordinal indicator is often typed for the degree sign, and NFKC would make it a letter.
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace("μ", "u")
    unit = re.sub(r"[ *·⋅.]?s\^?[-\u2212]1$", "/s", unit)
    words = re.findall(r"[^\s/*·⋅._-]+|/", unit)
    joined = "".join("/" if word == "per" else _SYMBOLS.get(word, word) for word in words)
    # Names that must be identifiers write m/s as m_s.
    return re.sub(r"(?<=[^/])s$", "/s", joined) if unit.endswith("_s") else joined


TIME = Dimension({"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0})
LENGTH = Dimension({"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": _INCH, "ft": _FOOT})
ANGLE = Dimension({"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180})
FORCE = Dimension(
    {
        "N": 1.0,
        "mN": 1e-3,
        "kN": 1e3,
        "lbf": _POUND_FORCE,
        "klbf": _POUND_FORCE * 1e3,
        "kgf": _KILOGRAM_FORCE,
        "gf": _KILOGRAM_FORCE * 1e-3,
    }
)
TORQUE = Dimension(
    {
        "N m": 1.0,
        "N cm": 1e-2,
        "N mm": 1e-3,
        "mN m": 1e-3,
        "kN m": 1e3,
        "kgf cm": _KILOGRAM_FORCE * 1e-2,
        "lbf in": _POUND_FORCE * _INCH,
        "in lbf": _POUND_FORCE * _INCH,
        "lbf ft": _POUND_FORCE * _FOOT,
        "ft lbf": _POUND_FORCE * _FOOT,
    }
)
SPEED = Dimension({f"{unit}/s": factor for unit, factor in LENGTH.factors.items()})
ANGULAR_SPEED = Dimension(
    {f"{unit}/s": factor for unit, factor in ANGLE.factors.items()} | {"rpm": math.pi / 30}
)
PURE_NUMBER = Dimension({"1": 1.0, "-": 1.0})
