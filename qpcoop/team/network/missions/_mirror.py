"""A mission in a process that plays none of its robots, such as a simulator's."""

import numpy as np

from qpcoop.control._policy import Decision
from qpcoop.control.missions._mission import Mission, begin_agreed, note_action
from qpcoop.team.network.missions._script import robots_of


class Mirror:
    """Keeps a mission's `current` and `finished` as the members have them, and calls `on_start`."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._robots, self._turn = mission, robots_of(mission), 0

    def follow(self, decision: Decision) -> None:
        """Take note of all members' decisions in one tick, and put the mission's state into them."""
        mission, record = self._mission, decision.record
        for robot in self._robots:
            turn, index, over = np.asarray(record.get(f"{robot}/stage", (0, 0, 0))).tolist()
            if turn > self._turn:
                self._turn = turn
                if over:
                    mission.finished = True
                else:
                    begin_agreed(mission, list(mission.actions)[index])
        note_action(mission, decision, mission.current)
