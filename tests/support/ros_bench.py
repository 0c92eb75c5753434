"""`qpcoop ros` and an ideal arm, on a graph of plain objects."""

import sys
from pathlib import Path

import numpy as np
import pytest
from fake_ros import Graph, pose, twist

import qpcoop as qc
from qpcoop.cli import _ros, main

URDF = Path(__file__).parents[2] / "robots/youbot/youbot.urdf"
ARM = qc.Robot.load("youbot", base="fixed")
GOAL = ARM.pose("tool", ARM.home + np.array([0.6, -0.2, 0.1, 0.1, 0.3]))


class Bench(Graph):
    """An ideal arm under velocity commands, and things that happen at given ticks."""

    def __init__(self, monkeypatch, capsys):
        super().__init__()
        self.monkeypatch, self.capsys = monkeypatch, capsys
        self.q, self.ticks, self.silent, self.events = ARM.home, 0, range(0), {}
        self.frozen, self.told, self.path = range(0), ARM.home, []

    def run(self, ticks, *options, urdf=("--urdf", URDF)):
        def connect(args):
            self.args = args
            return self

        def tick():
            self.ticks += 1
            if self.ticks > ticks + 300 * self.velocity.any():
                raise KeyboardInterrupt
            self.q = self.q + 0.01 * self.velocity
            self.path.append(self.q)
            self.told = self.told if self.ticks in self.frozen else self.q
            if "joint_states" in self.takers and self.ticks not in self.silent:
                self.joints(ARM.positions(self.told), velocity=[2.0] * 5)
            self.events.get(self.ticks, lambda: None)()

        self.on_tick = tick
        words = ["ros", "--frame", "tool", "--command", "velocity", *urdf, *options]
        self.monkeypatch.setattr(_ros, "Connection", connect)
        self.monkeypatch.setattr(_ros.gc, "freeze", lambda: None)
        self.monkeypatch.setattr("signal.signal", lambda *_: None)
        self.monkeypatch.setattr(sys, "argv", ["qpcoop", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(self.capsys.readouterr())

    @property
    def velocity(self):
        last = self.sent["commands"][-1].data if self.sent["commands"] else np.zeros(5)
        return np.round(last, 6)

    @property
    def said(self):
        return {entry.key: entry.value for entry in self.sent["diagnostics"][-1].status[0].values}

    def aim(self):
        self.publish("target_pose", pose=pose(GOAL))

    def stream(self, ticks, speed):
        """Have a twist come at 20 Hz in some ticks."""
        message = {"twist": twist((0, 0, -speed, 0, 0, 0))}
        self.events |= dict.fromkeys(ticks[::5], lambda: self.publish("target_twist", **message))

    def travel(self, start, end):
        first, last = (ARM.pose("tool", self.path[tick]).translation for tick in (start, end))
        return np.linalg.norm(last - first)
