"""The filter stage: from the cascade's answer to a command that can follow the last one."""

from collections.abc import Sequence

from qpcoop._support._arrays import Array
from qpcoop.cascade._cascade import Cascade
from qpcoop.control.tick._chatter import ChatterDetector, smooth_share
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._rate_limiter import AccelerationBounds, limit_rate, nearest_equivalent
from qpcoop.control.tick._table import RowTable


class CommandFilter:
    """Smooths chatter, and limits the rate of change. Neither gives up a hard row that can be kept.

    Attributes:
        projections: solves the small QPs of both, which are no levels and need no user's solver.
        chatter: how much to smooth.
    """

    def __init__(self) -> None:
        self.projections, self.chatter = Cascade("daqp"), ChatterDetector()

    def follow(
        self,
        aim: Array,
        bounds: AccelerationBounds,
        hard: HardRows,
        levels: Sequence[RowTable],
        unmet: int | None,
    ) -> Array:
        """Return the command, which is `aim` itself if nothing holds it back.

        `unmet` is the first level that was damped, if any. The levels above it are never smoothed.
        """
        share = smooth_share(self.chatter, bounds.last, aim, bounds.period)
        if share < 1 and unmet is not None:
            # Slowing down is never put off, or a target would be overshot.
            last = bounds.last
            kept = min(max(aim.dot(last) / (last.dot(last) or 1.0), 0.0), 1.0)
            slower = AccelerationBounds(last * kept, bounds.period, bounds.change)
            calm = nearest_equivalent(
                self.projections, aim, slower, hard, levels[: max(unmet, hard.exempt)]
            )
            aim = calm + share * (aim - calm)
        if bounds.change is None:
            return aim
        return limit_rate(self.projections, aim, bounds, hard, levels)
