"""From terms to a step."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import Status
from qpcoop.cascade._cascade import Cascade, NativeAnswer
from qpcoop.cascade._descent import Speeds
from qpcoop.cascade._rows import CurvedRows, Region, stack
from qpcoop.control._blocks import Mode, TickAnswer, blocks_of, native_tick
from qpcoop.control._hard_rows import HardRows, require_sound
from qpcoop.control._ramp import Ramp, Reach
from qpcoop.control._roughness import Roughness
from qpcoop.control._step import Step, flag, workings_of
from qpcoop.control._terms import Term


class Resolver:
    """Solves one cascade of terms per tick, in the kernel if it can."""

    def __init__(self, solver: str) -> None:
        self.cascade, self._ramp = Cascade(solver), Ramp()
        self._roughness: Roughness | None = None

    def roughness(self, size: int) -> Roughness:
        """Return what watches this resolver's commands."""
        if self._roughness is None:
            self._roughness = Roughness(size)
        return self._roughness

    def solve(
        self,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None = None,
        given: Array | None = None,
        reach: Reach | None = None,
    ) -> Step:
        """Return the command, within `reach` or that of the hard rows.

        `given` holds the entries that are not ours to choose, else NaN.
        """
        reach = reach or hard.reach
        if reach is not None and given is None:
            return self._step(hard, levels, damping, None, reach)
        return self.follow(self.aim(hard, levels, damping, given), hard, given)

    def aim(
        self,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None = None,
        given: Array | None = None,
    ) -> Step:
        """Return the command that the robot would get if it could reach any at once."""
        return self._step(hard, levels, damping, given, None)

    def nearest(self, hard: HardRows, level: list[Term]) -> Array:
        """Return the command nearest the last one that does the most for a level."""
        assert hard.reach is not None
        if answer := self._natively(hard, [level], None, None, Mode.NEAREST, hard.reach):
            return answer[0]
        aim = self.aim(hard, [level]).velocity
        return self._ramp.nearest(aim, hard.reach, hard.stacked, _stacked([level], hard.size))

    def attempt(self, hard: HardRows, level: list[Term], reach: Reach) -> Array:
        """Return the command within reach that comes nearest to meeting a level."""
        if answer := self._natively(hard, [level], None, None, Mode.ATTEMPT, reach):
            return answer[0]
        return self._ramp.attempt(reach, hard.stacked, _stacked([level], hard.size)[0])

    def follow(
        self, step: Step, hard: HardRows, given: Array | None = None, reach: Reach | None = None
    ) -> Step:
        """Take a step's command back from its aim to what can follow the last one."""
        if (reach := reach or hard.reach) is None:
            return step
        workings = workings_of(step)
        aim, reach = step.velocity, reach if given is None else reach.given(given)
        share = self.roughness(hard.size).share(reach.last, aim, reach.period)
        rough = share < 1 and workings.strained >= 0
        if rough or reach.load(aim) > 1:
            levels = _stacked(_ranked(workings.levels)[0], hard.size)
            calming = reach, hard.stacked, levels[: max(workings.strained, reach.exempt)], share
            if rough:
                aim = self._ramp.calmed(aim, *calming)
            if reach.load(aim) > 1:
                aim = self._ramp.toward(aim, reach, hard.stacked, levels)
                if rough and hard.slowing:
                    aim = self._ramp.restrained(aim, *calming)
                flag(step, hard.violated(False, [aim], given))
            step.velocity, workings.solution = aim, aim.copy()
        return step

    def _step(
        self,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None,
        given: Array | None,
        reach: Reach | None,
    ) -> Step:
        ranks, owners = _ranked(levels)
        if owners and damping:
            damping = [damping[owner] for owner in owners]
        mode = Mode.AIM if reach is None else Mode.FOLLOW
        answer = self._natively(hard, ranks, damping, given, mode, reach)
        command, failed, missed, outside, strained = (
            answer[:5] if answer else self._solve_plainly(hard, ranks, damping, given)
        )
        step = Step(command, Status.OK, hard.terms, levels)
        workings_of(step).strained = strained
        if outside or missed or failed is not None:
            if owners and failed is not None:
                failed = [*owners, len(levels)][failed]
            commands = [answer[5], command] if answer and reach else [command]
            flag(step, hard.violated(outside, commands * missed, given), failed)
        return step if answer or reach is None else self.follow(step, hard, None, reach)

    def _natively(
        self,
        hard: HardRows,
        levels: Sequence[Sequence[Term]],
        damping: list[float] | None,
        given: Array | None,
        mode: Mode,
        reach: Reach | None,
    ) -> TickAnswer | None:
        if (context := self.cascade.context(len(levels), hard.size)) is None:
            return None
        return native_tick(
            hard.blocks,
            [blocks_of(terms) for terms in levels],
            hard.law,
            (*hard.limits, given, hard.tolerance, hard.slowing, hard.caution),
            damping,
            context,
            (mode,)
            if reach is None
            else (mode, *reach[:3], self.roughness(hard.size).memory, reach.exempt),
            None,
        )

    def _solve_plainly(
        self,
        hard: HardRows,
        levels: Sequence[Sequence[Term]],
        damping: list[float] | None,
        given: Array | None,
    ) -> NativeAnswer:
        (rows, lower, upper), speeds = hard.regions
        if given is not None:
            lower, upper = (np.where(np.isnan(given), bound, given) for bound in (lower, upper))
        require_sound([term for terms in levels for term in terms])
        return self.cascade.solve_plainly(
            _stacked(levels, hard.size),
            Region(rows, lower, upper),
            Speeds(speeds, hard.slowing, hard.caution),
            damping or [0.0] * len(levels),
        )


def _stacked(levels: Sequence[Sequence[Term]], size: int) -> list[CurvedRows]:
    return [stack([term.rows for term in terms], size) for terms in levels]


def _ranked(levels: Sequence[Sequence[Term]]) -> tuple[Sequence[Sequence[Term]], list[int] | None]:
    """Move the terms that yield below the rest of their level. Return each rank's level, if any do."""
    if not any(term.quantity.yields for terms in levels for term in terms):
        return levels, None
    ranks = [
        (owner, [term for term in terms if term.quantity.yields is yielding])
        for owner, terms in enumerate(levels)
        for yielding in (False, True)
    ]
    return [terms for _, terms in ranks], [owner for owner, _ in ranks]
