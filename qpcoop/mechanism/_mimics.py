"""Chains of mimic joints."""

from collections.abc import Callable, Sequence

from qpcoop.mechanism._description import Mimic


def resolved(mimics: Sequence[Mimic], error: Callable[[str, str], Exception]) -> list[Mimic]:
    """Return mimics whose leaders follow nothing. `error` takes a follower and a cause."""
    by_follower, direct = {mimic.follower: mimic for mimic in mimics}, []
    for follower, leader, multiplier, offset in mimics:
        chain = {follower: None}
        while leader in by_follower:
            if leader in chain:
                raise error(follower, f"mimics in a cycle: {' follows '.join([*chain, leader])}.")
            chain[leader], above = None, by_follower[leader]
            leader, offset = above.leader, offset + multiplier * above.offset
            multiplier *= above.multiplier
        direct.append(Mimic(follower, leader, multiplier, offset))
    return direct
