"""The columns of each kind of file, and how a header's cell is recognised as one of them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from qpcoop.formats.recordings import _units
from qpcoop.formats.recordings._units import Dimension

_MOST_HEADING_CHARACTERS = 100
_BRACKETED_UNIT = re.compile(r"(.*?)[\[({]([^\[({]*)[\])}]")
_FULL_WIDTH_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_BEFORE_BARE_UNIT = re.compile(r"\s+in\s+|[\s_/]+", re.IGNORECASE)
# ROS exports name a column by its path in the message, as in field.wrench.force.x.
_MESSAGE_PATH = re.compile(r"^(?:field|wrench|twist|pose|transform)+")


class Column(NamedTuple):
    """A column that a reader wants. `keys` are its name and aliases, as `key` writes them.

    `spare_keys` count only where no heading has one of the `keys`, as they can mean other things.
    """

    name: str
    dimension: Dimension
    keys: tuple[str, ...]
    spare_keys: tuple[str, ...] = ()


class Heading(NamedTuple):
    """A header's cell, understood. `unit` is as written, and empty if there is none."""

    column: Column
    unit: str
    spare: bool


def key(name: str) -> str:
    """Return a name without what varies between writers: case, spaces and punctuation."""
    return re.sub(r"[\s_./:%#'-]", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(cell: str) -> tuple[str, str]:
    """Return a heading's name and the unit in its brackets."""
    cell = cell.strip()[:_MOST_HEADING_CHARACTERS].translate(_FULL_WIDTH_BRACKETS)
    bracketed = _BRACKETED_UNIT.fullmatch(cell)
    return (bracketed[1], bracketed[2].strip()) if bracketed else (cell, "")


def recognise(cell: str, columns: Sequence[Column], prefix: str = "") -> Heading | None:
    """Return the column that a header's cell names after `prefix`, if any."""
    name, unit = split_unit(cell)
    if heading := _named(name, unit, columns, prefix):
        return heading
    # Without brackets only a known unit counts, so that fx_raw stays an extra column.
    for gap in () if unit else _BEFORE_BARE_UNIT.finditer(name):
        tail = name[gap.end() :]
        heading = _named(name[: gap.start()], tail, columns, prefix)
        if heading and tail[:1] not in "1-" and heading.column.dimension.factor(tail) is not None:
            return heading
    return None


def prefix_of(cell: str, columns: Sequence[Column]) -> str | None:
    """Return what precedes a column's name in a cell, such as left in left_fx."""
    name, _ = split_unit(cell)
    for gap in re.finditer(r"[\s_./:-]+|(?<=[a-z\d])(?=[A-Z])", name):
        if gap.start() and recognise(name[gap.end() :], columns):
            return name[: gap.start()]
    return None


def _named(name: str, unit: str, columns: Sequence[Column], prefix: str) -> Heading | None:
    whole, start = key(name), key(prefix)
    if not whole.startswith(start):
        return None
    rest = _MESSAGE_PATH.sub("", whole.removeprefix(start))
    for column in columns:
        if rest in column.keys or rest in column.spare_keys:
            return Heading(column, unit, rest in column.spare_keys)
    return None


def _axes(
    dimension: Dimension, *stems: str, spare: tuple[str, ...] = (), axes: str = "xyz"
) -> tuple[Column, ...]:
    return tuple(
        Column(
            stems[0] + axis,
            dimension,
            tuple(stem + axis for stem in stems),
            tuple(stem + axis for stem in spare),
        )
        for axis in axes
    )


TIME = Column("t", _units.TIME, ("t", "time", "timestamp", "stamp", "elapsed", "elapsedtime"))
WRENCH = (
    *_axes(_units.FORCE, "f", "force"),
    *_axes(_units.TORQUE, "t", "m", "torque", "moment", "tau"),
)
TWIST = (
    *_axes(_units.SPEED, "v", "vel", "velocity", "linear"),
    *_axes(_units.ANGULAR_SPEED, "w", "ω", "omega", "angular"),
)
POSITION = _axes(_units.LENGTH, "", "p", "pos", "position", spare=("t", "translation", "point"))
ROLL_PITCH_YAW = tuple(Column(name, _units.ANGLE, (name,)) for name in ("roll", "pitch", "yaw"))
QUATERNION = _axes(
    _units.PURE_NUMBER, "q", "quat", "quaternion", "orientation", spare=("rotation",), axes="xyzw"
)

STAMP = Column("header stamp", _units.PURE_NUMBER, ("headerstamp",))
"""When a ROS message says that it was measured, in the unit of the time column."""
SEQUENCE = Column("RDT sequence", _units.PURE_NUMBER, ("rdtsequence",))
"""The number of a packet from ATI's Net F/T."""
FRAMES = (
    Column("frame", _units.PURE_NUMBER, ("headerframeid",)),
    Column("child frame", _units.PURE_NUMBER, ("childframeid",)),
)
