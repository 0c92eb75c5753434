"""What a file says about its columns outside the header: units, counts per unit, a sample rate."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from qpcoop.formats.recordings import _units
from qpcoop.formats.recordings._columns import Column, key
from qpcoop.formats.recordings._units import Dimension

_CONTEXT = 100
"""How many characters on either side of a unit are read, so that a long note stays quick."""
_SUBJECTS = {
    _units.TIME: "time timestamp stamp",
    _units.FORCE: "force f wrench load",
    _units.TORQUE: "torque moment wrench",
    _units.LENGTH: "position length distance coordinate translation xyz linear pose waypoint",
    _units.ANGLE: "angle rotation orientation attitude rpy angular pose waypoint",
    _units.SPEED: "speed velocity velocities linear twist",
    _units.ANGULAR_SPEED: "speed velocity velocities angular twist",
}
_FILLER = re.compile(
    r"units?|all|the|are|is|in|of|for|and|values?|data|columns?|given|measured|expressed|note"
)
# These are words and initials too, as in "FT sensor" or "min and max".
_WORDS = re.compile(r"[a-z]|in|us|ms|ft|min|minute|second|degree|counts?|ticks?|rev|hours?", re.I)
_UNREAD = re.compile(
    r"m?v|volts?|counts?|ticks?|k?g|oz(-\w+)?|dyne?s?|kips?|km|yd|gon|rev|h|hours?"
    r"|(kilo)?grams?|ozf(-\w+)?|ounces?|kp|dm|thou|(?-i:MN|Mm|(da|[cuµμ])N-?m?)",
    re.I,
)
_TOKEN = re.compile(r"""[^\s,;:=|()\[\]{}"'`#%_&]{0,80}[^\s,;:=|()\[\]{}"'`#%_&.]""")
_CLOCK_FORMAT = re.compile(r"\b(?:h+:mm(?::ss)?|mm:ss)\b", re.IGNORECASE)
_CLOSED = re.compile(r"\s*(?:$|[^\w\s]|and\b)")
_MARKED = re.compile(r"(?:\bin\s|[:=(\[]|\bunits?\W)[\s\"']*$", re.IGNORECASE)
_PLAINLY_MARKED = re.compile(r"(?:\bin\s|[(\[]|units?\W+)\s*$", re.IGNORECASE)
_NUMBER_BEFORE = re.compile(r"(?<![\w.])\d[\d.e+-]*\s+$", re.IGNORECASE)
_VALUE_AFTER = re.compile(r'[\])]?"?\s*[:=,;\t][\s"]*[-+]?\d[\d.e+-]*"?\s*(?:$|[,;\t])', re.I)
_DECLARATION = re.compile(r"(?<![^\W_])(units?)[\s\"]*[:=,;\t][\s\"]*([^\s,;\"][^,;\"]*)", re.I)
_VALUE = r'[\s"]*[:=,;\t][\s"]*(\d[\d.,]*\d(?:e[-+]?\d+)?|\d)'
_COUNTS = re.compile(
    rf"counts[ _]per[ _](?:unit[ _])?(force|torque)(?:{_VALUE}|[\W_]*(.*))", re.IGNORECASE
)
_RATE = re.compile(
    rf"^\W*(?:rdt )?sampl\w+[ _](?:rate|frequency)(?:\s*[\[(]hz[\])])?{_VALUE}"
    r'\s*(?:hz)?[\s,;"]*$',
    re.IGNORECASE,
)
_FREQUENCY = re.compile(rf"^\s*frequency{_VALUE}\s*$", re.IGNORECASE)
_AVERAGING = re.compile(rf"averaging level{_VALUE}", re.IGNORECASE)


class Note(NamedTuple):
    """Text that is neither a heading nor a sample. `line` counts from 1."""

    line: int
    text: str


class Mention(NamedTuple):
    """A unit in a note. It is `certain` if the note surely gives it as the unit of `columns`."""

    note: Note
    unit: str
    columns: list[Column]
    certain: bool


class Figure(NamedTuple):
    """A number in a note, as written."""

    note: Note
    written: str


def counts_per_unit(notes: Sequence[Note], dimension: Dimension) -> Figure | None:
    """Return how many of a sensor's counts make one unit of force or of torque, if a note says."""
    name = {_units.FORCE: "force", _units.TORQUE: "torque"}.get(dimension)
    for note in notes:
        for match in _COUNTS.finditer(note.text):
            if match[1].lower() == name:
                return Figure(note, match[2] or match[3])
    return None


def sample_rate(notes: Sequence[Note]) -> Figure | None:
    """Return the rate in Hz at which the sensor was read, if a note says."""
    # Outside ATI's DAQ logs, a bare frequency may be that of anything.
    return _figure(notes, _RATE) or (_figure(notes, _FREQUENCY) if averaging(notes) else None)


def averaging(notes: Sequence[Note]) -> Figure | None:
    """Return how many readings were averaged into each row, if a note says."""
    return _figure(notes, _AVERAGING)


def _figure(notes: Sequence[Note], pattern: re.Pattern[str]) -> Figure | None:
    return next((Figure(n, found[1]) for n in notes if (found := pattern.search(n.text))), None)


def mentions(note: Note, columns: Sequence[Column]) -> Iterator[Mention]:
    """Yield the units in a note that may be those of `columns`.

    What precedes a unit is its subject. The unit is certain only if the subject holds nothing but
    names of columns or quantities, as in "Force Units: lbf". It is not in "gripper width in mm".
    """
    text = _CLOCK_FORMAT.sub("", _COUNTS.sub("", note.text))
    found = list(_units_in(text))
    only_units = len(found) > 1 and _understood(_words(_without(text, found)), columns)
    start, understood, declared = 0, True, []
    for begin, end, unit in found:
        before, after = text[max(start, begin - _CONTEXT) : begin], text[end : end + _CONTEXT]
        subject = _subject(before, columns)
        known = _understood(subject, columns) if subject else understood
        closed = bool(_CLOSED.match(after))
        if (number := _NUMBER_BEFORE.search(before)) and _is_scale(
            before[: number.start()], columns
        ):
            yield Mention(note, number[0] + unit, _meant(unit, [], columns, False), False)
        if number or (_VALUE_AFTER.match(after) and not known):
            # A measurement, such as "range: 100 N" or "offset (mm): 20".
            continue
        marked = bool(_MARKED.search(before)) or (start > 0 and known)
        word = _WORDS.fullmatch(unit) or _UNREAD.fullmatch(unit)
        if word and not (only_units or (marked and (closed or (known and subject)))):
            continue
        start, understood = end, known
        named = _named(subject, columns) if known else []
        if meant := _meant(unit, named, columns, bool(_dimensions_of(subject))):
            declared.append(begin)
            certain = known and not _VALUE_AFTER.match(after)
            if certain or not word or _PLAINLY_MARKED.search(before):
                yield Mention(note, unit, meant, certain)
        elif known:
            declared.append(begin)
    for match in _DECLARATION.finditer(text):
        before = text[max(match.start() - _CONTEXT, 0) : match.start()]
        subject, value = _words(re.split(r"[^\w ]", before)[-1]), match[2].strip()
        read = value.upper().split()[:1] == ["SI"] or any(match.start(2) <= at for at in declared)
        if not read and _understood(subject, columns):
            # "Unit: 3" alone names a device.
            every = match[1].lower() == "units" and not _dimensions_of(subject)
            if meant := _named(subject, columns) or (list(columns) if every else []):
                yield Mention(note, value, meant, False)


def _is_scale(before: str, columns: Sequence[Column]) -> bool:
    """Tell whether a number is part of a unit, as in "forces in 0.01 N"."""
    subject = _subject(before, columns)
    return subject[-1:] in (["in"], ["of"]) and "in" in subject and _understood(subject, columns)


def _units_in(text: str) -> Iterator[tuple[int, int, str]]:
    """Yield the start, the end and the text of everything that is spelt like a unit."""
    tokens, end = list(_TOKEN.finditer(text)), 0
    for index, token in enumerate(tokens):
        begin, unit = token.start(), token[0].strip("/")
        if begin < end or unit[:1].isdigit():
            continue
        parts = [unit] if _is_unit(unit) else unit.split("/")
        if not all(map(_is_unit, parts)):
            continue
        before = text[max(begin - _CONTEXT, 0) : begin]
        for last in reversed(tokens[index : index + 3]):
            end = last.end()
            after = text[end : end + _CONTEXT]
            if _is_phrase(text[begin:end], before, after):
                parts = [text[begin:end]]
                break
        preposition = not _CLOSED.match(after) or after.lstrip().startswith(("(", "[", ":"))
        if not (text[begin:end].lower() == "in" and preposition):
            yield from ((begin, end, part) for part in parts)


@lru_cache(maxsize=4096)
def _is_unit(text: str) -> bool:
    known = any(dimension.factor(text) for dimension in _SUBJECTS)
    return known or bool(_UNREAD.fullmatch(text))


def _is_phrase(text: str, before: str, after: str) -> bool:
    """Tell whether several words are one unit. In "m m" or "forces in lbf" they are not."""
    words = text.lower().split()
    if len(words) < 2:
        return False
    if words[0] == "in" and not re.search(
        r"(torque|moment)[^,;]*(\bin|[:=]|units?[,;])\s*$", before, re.I
    ):
        return False
    if words[-1] == "in" and not _CLOSED.match(after):
        return False
    rate = _units.SPEED.factor(text) or _units.ANGULAR_SPEED.factor(text)
    return bool(rate or (words[0] != "m" and _units.TORQUE.factor(text)))


def _without(text: str, found: list[tuple[int, int, str]]) -> str:
    for begin, end, _ in found:
        text = text[:begin] + " " * (end - begin) + text[end:]
    return text


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _subject(before: str, columns: Sequence[Column]) -> list[str]:
    """Return the words of the last clause, and of those before it that list further columns."""
    subject: list[str] = []
    for clause in reversed(re.split(r"[,;\t|(]|\. | - ", before)):
        words = _words(clause)
        if subject and not _understood(words, columns):
            break
        subject = words + subject
    return subject


def _dimensions_of(words: list[str]) -> list[Dimension]:
    stems = {word.removesuffix("s") for word in words} | set(words)
    return [dimension for dimension, names in _SUBJECTS.items() if stems & set(names.split())]


def _understood(words: list[str], columns: Sequence[Column]) -> bool:
    return all(_FILLER.fullmatch(w) or _dimensions_of([w]) or _named([w], columns) for w in words)


def _named(words: list[str], columns: Sequence[Column]) -> list[Column]:
    """Return the columns that words name one by one, or else by what they measure."""
    names = {key(word) for word in words}
    dimensions = _dimensions_of(words)
    singly = [c for c in columns if names & set(c.keys) and c.dimension not in dimensions]
    return singly + [column for column in columns if column.dimension in dimensions]


def _meant(
    unit: str, named: list[Column], columns: Sequence[Column], has_quantity: bool
) -> list[Column]:
    """Return the columns that a unit is given for, even if it cannot be theirs."""
    if has_quantity and not named:
        return []
    for among in named, columns:
        if fitting := [column for column in among if column.dimension.factor(unit)]:
            return fitting
    if named or _UNREAD.fullmatch(unit):
        return named or list(columns)
    # "Units: mm" above speeds or torques leaves half of their unit unsaid.
    length, angle = _units.LENGTH.factor(unit), _units.ANGLE.factor(unit)
    partly = [_units.SPEED, _units.TORQUE] * (length not in (None, 1))
    partly += [_units.ANGULAR_SPEED] * (angle not in (None, 1))
    return [column for column in columns if column.dimension in partly]
