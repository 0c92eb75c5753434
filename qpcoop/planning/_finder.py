"""One plan, from the first goal that is sampled to a path that is smooth and proven."""

import itertools
from collections import Counter
from collections.abc import Iterator
from operator import attrgetter

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask
from qpcoop.planning._band import Band
from qpcoop.planning._brief import MET, Brief
from qpcoop.planning._judge import COARSE, FINE, Judge
from qpcoop.planning._limbs import limbs_of, overlapped
from qpcoop.planning._newton import Newton, Pace
from qpcoop.planning._polyline import along, evenly, finely
from qpcoop.planning._search import Stop
from qpcoop.planning._seeker import Seeker, Setting
from qpcoop.planning._space import Space
from qpcoop.planning._track import Track
from qpcoop.tasks._joint_limits import JointLimits, JointRanges

LIMIT = "<limit>"
"""Stands for the time limit in a reason."""
_SPACING = 0.045
"""In rad or m, the most between the points of a path."""
_LEAVING = Pace(stride=0.02, patience=8)
_ATTEMPTS_OF_A_LIMB = 100


class Finder:
    """Plans from one configuration.

    Attributes:
        space, judge: about that configuration.
    """

    def __init__(self, brief: Brief, q: Array, seed: int, over: Stop) -> None:
        self._brief, self._seed, self._over, self._newton = brief, seed, over, Newton(brief)
        self.space, self.judge = Space(brief, q), Judge(brief, q)
        self._setting = Setting(brief, self.space, self.judge, over, Counter())
        self._is_hopeful = False

    def find(self) -> Track | str:
        """Return a route's track, or why there is none."""
        if (way_out := self._way_out(np.zeros(self._brief.robot.nv), 50)) is None:
            row = self._newton.broken(self.space.origin, self._brief.hard)
            return f"the start breaks {row}, and cannot get clear"
        start = way_out[-1]
        first = evenly(way_out, _SPACING)[:-1] if len(way_out) > 1 else way_out[:0]
        whole = Seeker(self._setting, self._brief, start, self._seed)
        for corners in self._ways(whole, start):
            if (track := self._polished(corners, first)) is not None:
                return track
        if not whole.found:
            return self._why_no_goal(whole)
        barred = self._setting.blame.most_common(1)
        return f"no route was found within {LIMIT}, although the goal can be met" + "".join(
            f": most ways are barred by {task.name!r}" for task, _ in barred
        )

    def _ways(self, whole: Seeker, start: Array) -> Iterator[Array]:
        """Yield the corners of ways from ever longer searches, until the time is up or there is no goal."""
        goals = whole.goals
        couplings = np.vstack((goals.couplings, self.space.ties))
        trunk, limbs = limbs_of(self._brief.robot, goals.involved, couplings)
        for stage in itertools.count():
            self._is_hopeful = bool(limbs) and not trunk.any()
            if limbs and (way := self._by_limbs(whole, start, trunk, limbs, stage)) is not None:
                yield way
            if whole.has_goal():
                moving = self._brief.active if stage else whole.moving()
                if (way := whole.search(moving, 2.0**stage)) is not None:
                    yield way
                if not stage:
                    whole.add_other_ways_round()
            elif not self._is_hopeful:
                return
            if self._over():
                return

    def _by_limbs(
        self, whole: Seeker, start: Array, trunk: Mask, limbs: list[Mask], stage: int
    ) -> Array | None:
        """Move the trunk to where a goal has it, and then each limb in turn while the others stand."""
        room, legs, here = 2.0**stage, [], start
        if trunk.any():
            if not whole.has_goal() or (leg := whole.search(trunk, room, partly=True)) is None:
                return None
            legs.append(leg)
            here = leg[-1]
        for index in range(len(limbs)):
            limb = limbs[(index + stage) % len(limbs)]
            seed = self._seed + 1 + index + stage * len(limbs)
            seeker = Seeker(self._setting, self._brief.moving_only(limb), here, seed)
            if not seeker.has_goal(round(_ATTEMPTS_OF_A_LIMB * room)):
                # The others may stand in its way, so each gets to go first, and all once more.
                self._is_hopeful &= stage < len(limbs)
                return None
            if (leg := seeker.search(limb, room)) is None:
                return None
            legs.append(leg)
            here = leg[-1]
        brief, goals = self._brief, whole.goals
        end = self._newton.descend(
            self.space.q(here), brief.light, brief.levels[: goals.depth], MET, 0
        )
        if not goals.is_goal(end):
            return None
        if not self.space.is_tied(goals.involved):
            for way in overlapped(legs, brief.limits.slowness):
                if self.judge.blocker(way.tolist(), COARSE) is None:
                    return way
        return np.vstack((start, *(leg[1:] for leg in legs)))

    def _why_no_goal(self, whole: Seeker) -> str:
        goals, brief = whole.goals, self._brief
        if not whole.missed:
            return f"no goal was found within {LIMIT}"
        tried = f"in {goals.attempts} attempts" + f" within {LIMIT}" * self._over()
        if met := [outcome for outcome in whole.missed if outcome.met(MET) >= goals.depth]:
            best = min(map(goals.repaired, sorted(met, key=goals.rank)[:10]), key=goals.rank)
            row = self._newton.broken(best.q, brief.hard)
            return f"the goal is in collision or past a hard limit: {tried}, the best breaks {row}"
        nearest = min(whole.missed, key=lambda outcome: max(outcome.errors[: goals.depth]))
        ranges = [task for task in brief.light if isinstance(task, JointLimits | JointRanges)]
        for kept in ranges, []:
            freed = self._newton.descend(nearest.q, kept, brief.levels[: goals.depth], MET, 40)
            if goals.is_goal(freed) and (dropped := [t for t in brief.light if t not in kept]):
                row = self._newton.broken(freed.q, dropped)
                return f"the goal is past a hard limit: {tried}, the best breaks {row}"
        error = max(nearest.errors[: goals.depth])
        return f"the goal is out of reach: {tried}, the least error is {error:.3g}"

    def _polished(self, corners: Array, first: Array) -> Track | None:
        """Return a way's track: smooth and at a berth from the obstacles, or failing that as it is.

        It leads on from the points `first`. A link can slip between the points of a band, so one that
        grazes is relaxed again, more finely.
        """
        moving, brief, tracks = np.ptp(corners, axis=0) > 1e-9, self._brief, list[Track]()
        line = corners
        for fineness in (1, 2, 4) * bool(moving.any()):
            line = Band(self.space, self.judge, brief.limits, line, moving, fineness).relaxed(
                self._over
            )
            points = evenly(line, _SPACING)
            if (path := self._proven(points, moving)) is not None:
                tracks.append(Track(brief, self.judge, self.space.origin, np.vstack((first, path))))
                if path is points and not tracks[-1].crawls:
                    break
        if tracks:
            return min(tracks, key=attrgetter("duration"))
        path = self._proven(finely(corners, _SPACING), moving) if moving.any() else corners[:1]
        if path is None:
            return None
        return Track(brief, self.judge, self.space.origin, np.vstack((first, path)))

    def _proven(self, points: Array, moving: Mask) -> Array | None:
        """Return a path on the equalities, tested finely and moved out where it grazes; None if it fails."""
        points[1:-1] = self.space.projected(points[1:-1], moving)
        if self.space.is_tied(moving) and any(map(self.judge.broken, points)):
            return None
        if self.judge.blocker(points.tolist(), FINE) is None:
            return points
        path = [points[0]]
        for line in itertools.pairwise(points.tolist()):
            is_free = self.judge.blocker(line, FINE) is None
            for point in (np.array(line) if is_free else evenly(np.array(line), FINE))[1:]:
                if (way := point[None] if is_free else self._way_out(point, 4)) is None:
                    return None
                path.append(way[-1])
        return np.array(path) if np.diff(along(np.array(path))).max() < 1.1 * _SPACING else None

    def _way_out(self, point: Array, steps: int) -> Array | None:
        """Return a point and the steps, if it needs any, to where the hard tasks hold; None if they fail."""
        lower, upper = self.space.ranges
        if (
            self.judge.broken(point) is None
            and ((lower - MET <= point) & (point <= upper + MET)).all()
        ):
            return point[None]
        visited = [q := self.space.q(point)]
        self._newton.descend(q, self._brief.hard, (), MET, steps, _LEAVING, visited=visited)
        way = point + np.array([pin.difference(self._brief.robot.model, q, to) for to in visited])
        return way if self.judge.broken(way[-1]) is None else None
