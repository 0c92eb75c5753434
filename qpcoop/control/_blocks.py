"""Terms as the kernel takes them: tuples of arrays and numbers.

A block starts with its kind, flags, gain, scale, weight and rate. What follows depends on the kind.
Those that the kernel measures never change, so in place of the rate they hold an index into the
tick's list of what moves. The entries from there are the rate and the first thing of this table:

| Kind | Then |
| --- | --- |
| `MEASURED` | value, Jacobian, lower and upper bound, and the rows if they are given |
| `FRAME` | target; the joint and the placement in it; which joints move it; the axes |
| `POSTURE` | target; columns of the velocity; entries of `q`; which are continuous |
| `RANGES` | nothing; entries of `q`; lower and upper bound |
| `PAIRS` | obstacles' frames; `Pairs.tables`; the distance kept; the horizon; each pair's bound |
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, TypeAlias

from qpcoop import _kernel
from qpcoop._support._arrays import Array
from qpcoop.control._terms import Term

Block: TypeAlias = tuple[Any, ...]
MEASURED, FRAME, POSTURE, RANGES, PAIRS = range(5)
CURVED, BOX, EQUALITY = 1, 2, 4

TickAnswer: TypeAlias = tuple[Array, int | None, bool, bool, int, Array, float, bytes, float, Array]
"""A cascade's `NativeAnswer`; the aim, if a hard row is missed; the bend; the doubles that were
measured; the square of the command, and a copy of it."""


class Mode(IntEnum):
    """Which method of `Resolver` the kernel stands in for."""

    AIM = 0
    FOLLOW = 1
    NEAREST = 2
    ATTEMPT = 3
    NEWTON = 4
    """For `Newton`, given the gain of the hard terms and of the levels. What was measured is then
    the largest error of each."""


def blocks_of(terms: Iterable[Term]) -> list[Block]:
    """Return the blocks of terms that were measured in Python."""
    blocks = []
    for term in terms:
        q, given = term.quantity, term.given
        flags = term.curved + BOX * q.box + EQUALITY * q.equality
        blocks.append((
            MEASURED, flags, term.asked_gain, term.scale, term.weight, q.rate,
            q.value, q.jacobian, q.lower, q.upper, None if given is None else given.parts(),
        ))  # fmt: skip
    return blocks


native_tick: Callable[..., TickAnswer | None] = getattr(_kernel.native, "tick", None)  # type: ignore[assignment]
"""The kernel's tick. None leaves it to Python, which can measure more and name what is wrong.

The arguments are:
    - the blocks of the hard terms, of the precautions and of the slowdowns;
    - the blocks of each level;
    - the `Law`;
    - lower and upper bounds, the given entries, the tolerance, `slowing` and `caution`;
    - the damping of each level, or None;
    - `Cascade.context`;
    - the `Mode`, the first three parts of a `Reach`, `Roughness.memory`, and the exempt levels;
    - None, or the kinematics, what moves, the probes, the last bend, and the set-point less the
      estimate. A probe is its kinematics, the blocks of the walls, those of the paths or None,
      the shift and gain of a `Probe`, and its time to stop.
"""
