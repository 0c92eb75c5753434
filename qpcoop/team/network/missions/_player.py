"""One robot's way through a mission, in step with its peers.

A change of action has three steps, and each datagram repeats the sender's whole stage, so none
depends on any one arriving:

1. A member finds that a condition holds. All come to rest, and each checks the condition on the
   view in which it held. A member's exit only ever moves to an earlier one that a peer has.
2. Once all rest with the same exit no other can appear, and a member that knows so takes the next
   turn. One that hears of that turn knows so too.
3. A member moves again only when it has heard that all have taken that turn.
"""

from collections.abc import Mapping

from qpcoop.control._policy import Decision, Reading
from qpcoop.control.missions._action import Action, pipelines_of, policies_by_robot
from qpcoop.control.missions._mission import (
    Mission,
    begin_agreed,
    destination,
    note_action,
    place_of,
)
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.team._team import Team
from qpcoop.team.network._cooperation import Cooperation
from qpcoop.team.network._wire import SILENCE, Statement
from qpcoop.team.network.missions._judging import exit_in, report_of
from qpcoop.team.network.missions._script import course_of, fingerprint, robots_of
from qpcoop.team.network.missions._solo import Solo
from qpcoop.team.network.missions._stage import Stage, View

_SHORTEST_FADE = 0.5
"""In s. A peer hears late that a fade has begun, and must not have missed much of it."""
_PATIENCE = 2.0
"""In s beyond the time-out, for a condition that holds in one process to hold in all."""
_SETTLING = 3.0
"""In lags, how long a robot takes to stand once it is told to."""


class Player:
    """Plays one robot of a mission. A node uses it as it does a `Cooperation`."""

    def __init__(self, mission: Mission, name: str, timeout: float) -> None:
        self._mission, self._name, self._patience = mission, name, _PATIENCE + timeout
        self._robots, self._course = robots_of(mission), course_of(mission)
        self._names = list(mission.actions)
        self._stage = Stage(fingerprint(mission), action=self._names.index(mission.current))
        self._fault: str | None = None
        self._origin: float | None = None
        self._began: float | None = None
        # When the action was found to be over, by whose word.
        self._left_at: dict[str, float] = {}
        self._moved_at, self._over = 0.0, False
        self._role = self._cast()

    @property
    def controller(self) -> Pipeline:
        """What commands the robot at present."""
        assert self._role.controller is not None
        return self._role.controller

    @property
    def fault(self) -> str | None:
        """Why the mission must stop, once it must."""
        return self._fault or self._role.fault

    @property
    def _current(self) -> str:
        return self._names[self._stage.action]

    @property
    def _action(self) -> Action:
        return self._mission.actions[self._current]

    def prepare(self) -> None:
        """Take up what has been changed since the last tick."""
        self._role.prepare()
        if course_of(self._mission) != self._course:
            self._fail(
                f"the mission was redirected in the process of {self._name} alone. On a network "
                "only until and branches change the action"
            )

    def silence(self) -> Statement:
        """Return the statement of a member that takes no part."""
        return SILENCE._replace(stage=self._stage)

    def act(
        self, time: float, reading: Reading | None, heard: dict[str, Statement], decision: Decision
    ) -> Statement:
        """Add this tick's command, unless a fault has come up or a team has yet to meet."""
        assert reading is not None
        stages = {peer: s.stage for peer, s in heard.items() if s.stage is not None}
        self._follow(time, stages)
        if self.fault is not None:
            decision.events[self._name] = f"stopped: {self.fault}"
            return self.silence()
        statement = SILENCE
        if behind := [peer for peer, stage in stages.items() if stage.turn < self._stage.turn]:
            self._role.wait(time, reading, decision)
            aim = "finish" if self._over else f"begin {self._current}"
            decision.events[self._name] = f"waiting for {', '.join(behind)} to {aim}"
        elif self._left_at:
            statement = self._leave(time, reading, heard, decision)
        else:
            self._moved_at = time
            self._mission.finished = self._over
            statement = self._role.act(time, reading, heard, decision)
            self._judge(time, reading, stages, decision)
            doing = "finished" if self._over else f"action {self._current}"
            news = decision.events.get(self._name)
            decision.events[self._name] = doing if news is None else f"{doing}: {news}"
        self._note(decision)
        return statement._replace(stage=self._stage)

    def rest(
        self, time: float, reading: Reading | None, decision: Decision, fault: str | None
    ) -> None:
        """Add a command that brakes as the running action does, or stays at rest."""
        self._role.rest(time, reading, decision, fault)
        if fault is not None and self._over:
            # A peer that heard of the end first may have left at once.
            self._mission.finished = True
        self._note(decision)

    def _note(self, decision: Decision) -> None:
        if self._current in self._mission.actions:
            note_action(self._mission, decision, self._current)
        decision.record[f"{self._name}/stage"] = self._stage.turn, self._stage.action, self._over

    def _fail(self, fault: str) -> None:
        self._fault = self._fault or fault

    def _cast(self) -> Cooperation | Solo:
        """Return this robot's role in the running action."""
        action, name = self._action, self._name
        if isinstance(action.controller, Team):
            return Cooperation(action.controller, name, self._origin)
        return Solo(policies_by_robot(action)[name], pipelines_of(action, [name])[name], name)

    def _follow(self, time: float, stages: Mapping[str, Stage]) -> None:
        """Take up what the peers have found, and the next turn if it is due."""
        if self._origin is None:
            self._origin = time
            self._take_turn(self._current)
        own = self._stage
        alongside = {peer: stage for peer, stage in stages.items() if stage.turn == own.turn}
        ahead = [peer for peer, stage in stages.items() if stage.turn > own.turn]
        astray = [peer for peer, stage in alongside.items() if stage.action != own.action]
        if astray := astray or ahead * (own.exit is None or not own.resting):
            self._fail(f"{astray[0]} is in another action than {self._current!r}")
            return
        for peer, stage in alongside.items():
            self._heed(time, peer, stage)
        own = self._stage
        agreed = all(stage.resting and stage.exit == own.exit for stage in alongside.values())
        if own.exit is not None and own.resting and (ahead or agreed):
            self._take_turn(destination(self._mission, self._current, own.exit))
        elif self._left_at and time - min(self._left_at.values()) > self._patience:
            for peer in (peer for peer, stage in alongside.items() if stage.exit != own.exit):
                self._fail(
                    f"{self._name} and {peer} judge the conditions of {self._current!r} differently "
                    "on the same readings. One looks at something that only one process has"
                )

    def _heed(self, time: float, peer: str, stage: Stage) -> None:
        """Leave the action if a peer does, and by its exit if that is earlier and holds here too."""
        own = self._stage
        if stage.leaving is not None:
            # Only its first word counts, or the error of each would move the fade on.
            self._left_at.setdefault(peer, time - stage.leaving)
        earlier = stage.exit is not None and (own.exit is None or stage.exit < own.exit)
        if earlier and self._exit_in(stage.view) == stage.exit:
            self._stage = own._replace(exit=stage.exit, view=stage.view)

    def _take_turn(self, name: str | None) -> None:
        """Begin an action or, for None, go on with the last one once the mission is over."""
        if self.fault is not None:
            return
        if name is not None:
            try:
                begin_agreed(self._mission, name)
            except Exception as error:
                self._fail(f"on_start of {name!r} failed: {type(error).__name__}: {error}")
                return
            self._began = None
        index = self._stage.action if name is None else self._names.index(name)
        self._stage = Stage(self._stage.mission, self._stage.turn + 1, index)
        before, self._left_at, self._over = self.controller, {}, name is None
        self.prepare()
        if self.fault is None:
            self._role = self._cast()
            self.controller.take_over(before)
            self._role.prepare()

    def _judge(
        self, time: float, reading: Reading, stages: Mapping[str, Stage], decision: Decision
    ) -> None:
        """Report this robot's tick, and begin to leave if a condition holds on the latest reports."""
        action, step = self._action, decision.steps.get(self._name)
        self._began = time if self._began is None else self._began
        if step is None or not (action.branches or action.until):
            self._stage = self._stage._replace(view=View())
            return
        own = {self._name: report_of(action, self._name, reading, step)}
        self._stage = self._stage._replace(view=View(time - self._began, own))
        reports = {robot: r for s in stages.values() for robot, r in s.view.reports.items()}
        view = View(time - self._began, reports | own)
        if len(view.reports) == len(self._robots) and (exit_ := self._exit_in(view)) is not None:
            self._left_at[self._name] = time
            self._stage = self._stage._replace(leaving=0.0, exit=exit_, view=view)

    def _exit_in(self, view: View) -> int | None:
        try:
            exit_ = exit_in(self._action, self._robots, view)
        except Exception as error:
            said = f"{type(error).__name__}: {error}"
            self._fail(f"a condition of {self._current!r} cannot be judged: {said}")
            return None
        return None if self._over and exit_ == len(self._action.branches) else exit_

    def _leave(
        self, time: float, reading: Reading, heard: dict[str, Statement], decision: Decision
    ) -> Statement:
        """Fade the action out by a clock that all members share, and note when the robot rests."""
        since = time - min(self._left_at.values())
        phase = min(1.0, since / max(place_of(self._mission).transition, _SHORTEST_FADE))
        statement = self._role.act(time, reading, heard, decision, 1 - phase**2 * (3 - 2 * phase))
        history = self.controller.history
        still = self._role.halting and not (history.sent.any() or history.decided.any())
        self._moved_at = self._moved_at if still else time
        settled = still and time - self._moved_at > _SETTLING * self.controller.lag
        self._stage = self._stage._replace(leaving=since, resting=self._stage.resting or settled)
        decision.events[self._name] = f"leaving {self._current}"
        return statement
