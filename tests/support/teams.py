"""Teams for tests, and a network that runs in simulated time."""

import numpy as np

import qpcoop as qc
from qpcoop.team.network._node import members

KEY = b"sixteen bytes or more"


class Wire:
    """Every member's transport and clock. The clocks disagree by hours."""

    def __init__(self, team, loss=0.0, delay=0.0):
        self.time, self.sent, self.cut = 0.0, [], set()
        self.inboxes = {name: [] for name in members(team)}
        self.nodes = {}
        for index, name in enumerate(self.inboxes):

            def clock(offset=5000.0 * index):
                return self.time + offset

            transport = qc.ImpairedTransport(End(self, name), loss, delay, index, clock)
            self.nodes[name] = qc.Node(team, name, transport, KEY, clock=clock)
        self.dt, self.tasks_of = team.dt, team.tasks_of

    def decide(self, time, readings):
        self.time, merged = time, qc.Decision({})
        for node in self.nodes.values():
            for key, entries in vars(node.decide(time, readings)).items():
                getattr(merged, key).update(entries)
        return merged


class End:
    def __init__(self, wire, name):
        self.wire, self.name = wire, name

    def send(self, peer, datagram):
        self.wire.sent.append((peer, datagram))
        if self.name not in self.wire.cut:
            self.wire.inboxes[peer].append(datagram)

    def receive(self):
        arrived, self.wire.inboxes[self.name] = self.wire.inboxes[self.name], []
        return arrived


def on_a_wire(scene, loss=0.0, delay=0.0, **settings):
    problem = qc.load_scene(scene, solver="daqp", **settings)
    problem.controller = Wire(problem.controller, loss, delay)
    return problem


def moving_until(run, robot):
    return run["t"][np.abs(run[f"{robot}/command"]).max(axis=1) > 0][-1]
