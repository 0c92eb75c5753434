"""A short mission of youBots, each with a copy of its own, on a bad network in simulated time."""

import random

import numpy as np
from teams import KEY

import qpcoop as qc

DT, ACCELERATION = 0.02, 2.0
YOUBOT = qc.Robot.load("youbot")
BASES = {"a": (0.0, 0.0, 0.0), "b": (1.724, 0.0, np.pi), "c": (0.862, -0.862, np.pi / 2)}
START = {name: YOUBOT.configuration({"base": base}) for name, base in BASES.items()}
BAR = qc.pose((0.862, 0.0, 0.442))
GRASPS = {name: YOUBOT.grasp("tool", q, BAR) for name, q in START.items()}


def limits(jerk=None):
    return [qc.JointLimits(), qc.AccelerationLimit(ACCELERATION, jerk=jerk)]


def alone(robots="ab", speed=0.1, hard=(), jerk=None, **options):
    """Return controllers that drive each base along x."""
    task = qc.JointVelocityTask(speed, joints="base_x")
    return {
        name: qc.Controller(YOUBOT, [*limits(jerk), *hard], [task], DT, "daqp", **options)
        for name in robots
    }


def together(robots="ab", jerk=None, hard=(), **options):
    """Return a team that carries the bar along y, further than any test runs."""
    options |= {"below": [[qc.PostureTask()]], "dt": DT, "solver": "daqp"}
    agents = [
        qc.Agent(name, YOUBOT, GRASPS[name], hard=[*limits(jerk), *hard], **options)
        for name in robots
    ]
    return qc.Team(agents, qc.Goal(qc.pose((0.862, 9.0, 0.442))))


def after(seconds):
    return lambda now: now.elapsed > seconds


class Fleet:
    """The nodes, their robots and the network, which delays each datagram by up to `delay`.

    Attributes:
        ticks: for each, every living member's decision.
        dead: the members that no longer tick.
        tamper: from a member's name and its reading to the one that it gets.
    """

    def __init__(self, build, robots="ab", loss=0.0, delay=0.0, seed=0):
        self.time, self.ticks, self.dead, self.tamper = 0.0, [], set(), lambda _, reading: reading
        self.loss, self.delay, self.random = loss, delay, random.Random(seed)
        self.flying, self.q = {name: [] for name in robots}, {name: START[name] for name in robots}
        self.missions = {name: build(name) for name in robots}
        self.nodes = {
            name: qc.Node(
                self.missions[name],
                name,
                self.end(name),
                KEY,
                clock=lambda offset=5000.0 * index: self.time + offset,
            )
            for index, name in enumerate(robots)
        }
        self.gap = 0.0

    def end(self, name):
        """Return a member's transport."""
        return _End(self, name)

    def tick(self, names=None):
        decisions = {}
        for name in [name for name in names or self.nodes if name not in self.dead]:
            reading = self.tamper(name, qc.Reading(self.q[name], time=self.time))
            decision = decisions[name] = self.nodes[name].decide(self.time, {name: reading})
            moved = YOUBOT.integrate(self.q[name], decision.commands[name], DT)
            self.q[name] = decision.positions.get(name, moved)
        self.ticks.append(decisions)
        self.time += DT
        held = [YOUBOT.pose(GRASPS[name], q).translation for name, q in self.q.items()]
        self.gap = max(self.gap, np.linalg.norm(held - held[0], axis=1).max())

    def run(self, until, most=15.0):
        """Tick until a condition holds, which it must."""
        while not until():
            assert self.time < most, self.faults
            self.tick()
        return self

    def run_for(self, seconds):
        end = self.time + seconds
        return self.run(lambda: self.time >= end, np.inf)

    def finish(self):
        return self.run(lambda: all(mission.finished for mission in self.missions.values()))

    @property
    def faults(self):
        return {name: node.fault for name, node in self.nodes.items() if node.fault}

    def commands(self, name):
        return np.array([tick[name].commands[name] for tick in self.ticks if name in tick])

    def actions(self, name):
        """Return the actions that a member has been in, in order."""
        turns = dict(tick[name].record[f"{name}/stage"][:2] for tick in self.ticks if name in tick)
        return [list(self.missions[name].actions)[index] for turn, index in turns.items() if turn]

    def assert_orderly(self):
        """All keep the acceleration limit, and all rest whenever two are in different turns."""
        for name in self.nodes:
            changes = np.diff(self.commands(name), axis=0, prepend=0.0)
            assert np.abs(changes).max() <= ACCELERATION * DT * (1 + 1e-6)
        for tick in self.ticks:
            if len({d.record.get(f"{name}/stage") for name, d in tick.items()}) > 1:
                assert not any(d.commands[name].any() for name, d in tick.items())


class _End:
    def __init__(self, fleet, name):
        self.fleet, self.name = fleet, name

    def send(self, peer, datagram):
        fleet = self.fleet
        if fleet.random.random() >= fleet.loss:
            fleet.flying[peer].append((fleet.time + fleet.delay * fleet.random.random(), datagram))

    def receive(self):
        now, flying = self.fleet.time, self.fleet.flying[self.name]
        arrived = sorted((entry for entry in flying if entry[0] <= now), key=lambda entry: entry[0])
        flying[:] = [entry for entry in flying if entry[0] > now]
        return [datagram for _, datagram in arrived]
