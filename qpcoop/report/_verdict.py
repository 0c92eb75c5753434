"""The top of the page: the verdict and the checks behind it."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from qpcoop.report._html import Markup, join, table, tag

# Below the least, a bound needs an exponent in either unit, and the plain one reads better.
_LEAST_BOUND, _SMALL_BOUND = 1e-6, 0.1
_THOUSANDTHS = {"m": "mm", "rad": "mrad"}
_RELATIONS = (("at_least", "≥"), ("at_most", "≤"))


def headline(summary: Mapping[str, Any]) -> Markup:
    """Return the scene's name, its verdict and its description."""
    facts = []
    results = [_result(check) for check in summary.get("checks", [])]
    if judged := len(results) - results.count("reported"):
        facts.append(f"{results.count('passed')} of {judged} checks hold")
    if summary.get("dt"):
        facts.append(f"{summary['duration']:g} s at {1 / summary['dt']:g} Hz")
    if solver := summary.get("settings", {}).get("solver"):
        facts.append(f"solver {solver}")
    return tag(
        "header",
        tag("h1", scene_name(summary), " ", _badge(verdict(summary))),
        tag("p", *_with_code(summary.get("description") or "")),
        tag("p", " · ".join(facts), class_="note"),
    )


def scene_name(summary: Mapping[str, Any]) -> str:
    """Return the name under which the run is reported."""
    return str(summary.get("scene") or "run")


def verdict(summary: Mapping[str, Any]) -> str:
    """Return `passed`, `failed`, `interrupted`, or `unchecked` for a log without a summary."""
    if summary.get("interrupted"):
        return "interrupted"
    if "passed" not in summary:
        return "unchecked"
    return "passed" if summary["passed"] else "failed"


def checks_table(summary: Mapping[str, Any]) -> Markup:
    """Return each check with its value and bound, the failed ones first."""
    checks = sorted(summary.get("checks", []), key=lambda check: bool(check["passed"]))
    if not checks:
        return join([])
    rows = [[_name(check), *_value_and_bound(check), _badge(_result(check))] for check in checks]
    return tag("div", table(["Check", "Value", "Bound", "Result"], rows), class_="checks")


def _result(check: Mapping[str, Any]) -> str:
    """Return `passed`, `failed`, or `reported` for a figure that was measured and has no bound."""
    if not check["passed"]:
        return "failed"
    return "passed" if any(check.get(key) is not None for key, _ in _RELATIONS) else "reported"


def _with_code(text: str) -> list[str]:
    """Set what a docstring puts between backticks as code."""
    parts = re.split(r"`([^`]+)`", text)
    return [tag("code", part) if index % 2 else part for index, part in enumerate(parts)]


def _name(check: Mapping[str, Any]) -> Markup:
    reason = [tag("p", check["error"], class_="note")] if check.get("error") else []
    return join([check["name"], *reason])


def _badge(word: str) -> Markup:
    return tag("span", word, class_=f"badge {word}")


def _value_and_bound(check: Mapping[str, Any]) -> tuple[str, str]:
    bounds = {sign: check[key] for key, sign in _RELATIONS if check.get(key) is not None}
    value, unit, scale = check["value"], check.get("unit") or "", 1.0
    if unit in _THOUSANDTHS and all(
        bound == 0 or _LEAST_BOUND <= abs(bound) < _SMALL_BOUND for bound in bounds.values()
    ):
        unit, scale = _THOUSANDTHS[unit], 1e3

    def quantity(number: float, digits: int) -> str:
        number *= scale
        if number == 0 or 1e-4 <= abs(number) < 1e9:
            # Whole numbers keep every digit: a count of 1234 ticks is not 1230.
            digits = max(digits, len(f"{abs(number):.0f}"))
            text = np.format_float_positional(number + 0.0, digits, fractional=False, trim="-")
        else:
            text = f"{number:.{digits}g}"
        return f"{text} {unit}".strip()

    bound_text = ", ".join(f"{sign} {quantity(bound, 6)}" for sign, bound in bounds.items())
    if value is None or math.isnan(value):
        return "not measured", bound_text
    # A near miss gets the digits that tell it from its bound.
    digits = 3
    while digits < 12 and any(
        value != bound and quantity(value, digits) == quantity(bound, digits)
        for bound in bounds.values()
    ):
        digits += 1
    return quantity(value, digits), bound_text
