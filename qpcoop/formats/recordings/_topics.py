"""Exports of ROS messages, whose headings are paths such as /ft/wrench/force/x."""

import re
from collections.abc import Sequence

from qpcoop.formats.recordings._columns import Column, recognise

_PATH = re.compile(
    r"(/.+?|field\..+?)(?:[./](?:wrench|twist|pose|transform))*"
    r"[./](?:force|linear|position|translation|point)[./]x",
    re.IGNORECASE,
)
# An acceleration's fields are named as those of a twist.
_ACCELERATION = re.compile(r"[./]accel\w*$", re.IGNORECASE)


def topics(header: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """Return the prefix of each message in a header that holds some of `columns`."""
    found = []
    for cell in map(str.strip, header):
        path = _PATH.fullmatch(cell)
        if path and not _ACCELERATION.search(path[1]) and recognise(cell, columns, path[1]):
            found.append(path[1])
    return list(dict.fromkeys(found))
