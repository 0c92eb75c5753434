"""The errors that qpcoop raises. Each is about input: a hard control problem gets a status."""

import difflib
from collections.abc import Iterable

_MOST_NAMES_LISTED = 40


class QpcoopError(Exception):
    """Base of every error that qpcoop raises."""


class InvalidInputError(QpcoopError, ValueError):
    """A value has the wrong size or type, is not a number, or is out of range."""


class UnknownNameError(QpcoopError, LookupError):
    """A frame, joint, solver, scene or setting does not exist. The message lists those that do."""


class FileError(QpcoopError):
    """A file cannot be read or written."""


class MissingExtraError(QpcoopError, ImportError):
    """An optional dependency is not installed. The message says how to install it."""


class ModelWarning(UserWarning):
    """Part of a robot's model cannot be taken as written. The message says what it became."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Return the error for a name that is not among `known`, with the nearest one suggested."""
    names = list(dict.fromkeys(known))
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:_MOST_NAMES_LISTED]) or "none"
    if len(names) > _MOST_NAMES_LISTED:
        listed += f" and {len(names) - _MOST_NAMES_LISTED} more"
    return UnknownNameError(f"Unknown {kind} {name!r}.{hint} Available: {listed}.")
