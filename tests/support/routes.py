"""Teams that plan, and a planning process whose answers come when a test says so."""

import pickle

import numpy as np

import qpcoop as qc
from qpcoop.planning._errands import Failure, Here, packed

YOUBOT = qc.Robot.load("youbot")
START = {"a": YOUBOT.home, "b": YOUBOT.configuration({"base": (1.724, 0.0, np.pi)})}
BAR = qc.pose(sum(YOUBOT.pose("tool", q).translation for q in START.values()) / 2)
GRASPS = {name: YOUBOT.grasp("tool", q, BAR) for name, q in START.items()}
DT, RADIUS, KEPT, ACCELERATION = 0.04, 0.15, 0.25, 2.0
NEVER = 1e6
"""A time limit that no load on the machine reaches."""


def ahead(y, x=0.0, z=0.0, yaw=0.0):
    return qc.pose(BAR.translation + np.array([x, y, z]), rpy=(0.0, 0.0, yaw))


def balls(*centres):
    return [qc.Sphere(RADIUS, (x, y, 0.0)) for x, y in centres]


def planned(goal, **options):
    return qc.PlannedReference(goal, 0.4, **({"time_limit": NEVER} | options))


def team_of(reference, obstacles, further=lambda name: [], **options):
    agents = [
        qc.Agent(
            name,
            YOUBOT,
            grasp,
            hard=[
                qc.JointLimits(),
                qc.AccelerationLimit(ACCELERATION),
                qc.BaseDistance(obstacles, KEPT, name="balls"),
                *further(name),
            ],
            above=[[qc.PostureTask(margin=0.5, gain=2.0, name="comfort")]],
            below=[[qc.PostureTask()]],
            turn_weight=1.0,
            dt=DT,
            solver="daqp",
            **options,
        )
        for name, grasp in GRASPS.items()
    ]
    return qc.Team(agents, reference)


class Trial:
    """Runs a team on ideal robots, and keeps what it did."""

    def __init__(self, team):
        self.team, self.q, self.time = team, dict(START), 0.0
        self.joints, self.commands, self.routes, self.news = [], [], [], []
        self.speeds_before_plans = []

    def tick(self):
        decision = self.team.decide(self.time, {n: qc.Reading(q) for n, q in self.q.items()})
        news = decision.events.get("planner")
        if news and news not in self.news[-1:]:
            self.news.append(news)
        if news and not news.startswith("stopping") and self.commands:
            self.speeds_before_plans.append(np.abs(self.commands[-1]).max())
        self.routes += decision.routes.values()
        self.joints.append(list(self.q.values()))
        self.commands.append(list(decision.commands.values()))
        self.q = {n: q + DT * decision.commands[n] for n, q in self.q.items()}
        self.time += DT
        return self

    def run(self, seconds, until=None):
        for _ in range(round(seconds / DT)):
            self.tick()
            if until() if until else self.miss() < 0.002:
                break
        return self

    def miss(self):
        held = YOUBOT.pose(GRASPS["a"], self.q["a"])
        return np.abs(held.homogeneous - self.team.reference.pose.homogeneous).max()

    def spare(self, obstacles):
        bases = np.array(self.joints)[..., :2]
        nearest = min(np.linalg.norm(bases - o.position[:2], axis=2).min() for o in obstacles)
        return nearest - RADIUS - KEPT

    def held(self):
        return np.array(
            [
                [
                    YOUBOT.pose(grasp, q).translation
                    for grasp, q in zip(GRASPS.values(), qs, strict=True)
                ]
                for qs in self.joints
            ]
        )

    def assert_arrived_whole(self):
        assert self.miss() < 0.002
        assert np.linalg.norm(np.diff(self.held(), axis=1), axis=2).max() <= 0.002
        assert np.abs(np.diff(self.commands, axis=0)).max() <= 1.01 * ACCELERATION * DT
        assert max(self.speeds_before_plans, default=0.0) < 1e-6


class Office:
    """Stands for the planning process. It does the real search, on a copy of the question.

    Attributes:
        open: whether answers come out.
        dead: whether errands end as they do when the process has.
        asked, closed: how many errands it has been sent, and how often it has been ended.
    """

    def __init__(self, monkeypatch):
        self.open, self.dead, self.asked, self.closed = True, False, 0, 0
        self._here = Here()
        monkeypatch.setattr("qpcoop.team.planned._planner.Elsewhere", lambda: self)

    def send(self, *errand):
        self.asked += 1
        self._here.send(*pickle.loads(packed(errand)))

    def answer(self):
        if self.dead:
            return Failure("the planning process has ended")
        return pickle.loads(pickle.dumps(self._here.answer())) if self.open else None

    def cancel(self):
        self._here.cancel()

    def close(self):
        self.closed += 1
        self.cancel()
