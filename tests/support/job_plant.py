"""The robot of a random job: drives that lag, and sensors that are noisy and can fail."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pinocchio as pin


class Plant:
    """Follows velocities or set-points with a lag or a pure delay, or accelerations at once."""

    def __init__(self, job):
        self.job, self.time = job, 0.0
        self.q, self.velocity = job.start, np.zeros(job.model.nv)
        self._told, self._under_way = (self.q, self.velocity), deque()

    def advance(self, answer, period):
        """Move for one period. Return where and how fast, for judging the tool's speed."""
        job, before = self.job, self.velocity
        self._under_way.append(
            (self.time + job.lag * job.delayed, (answer.position, answer.velocity))
        )
        while self._under_way and self._under_way[0][0] <= self.time + job.dt / 2:
            self._told = self._under_way.popleft()[1]
        share = 1.0 if job.delayed or not job.lag else 1 - np.exp(-period / job.lag)
        if job.command == "acceleration":
            self.velocity = before + answer.acceleration * period
        elif job.command == "position":
            self.velocity = share * pin.difference(job.model, self.q, self._told[0]) / period
        else:
            self.velocity = before + share * (self._told[1] - before)
        # An ideal servo jumps to each set-point, so only the set-point has a speed.
        motion = self._told if job.command == "position" else (self.q, self.velocity)
        mean = (before + self.velocity) / 2 if job.command == "acceleration" else self.velocity
        self.q, self.time = pin.integrate(job.model, self.q, mean * period), self.time + period
        return motion


@dataclass
class Fault:
    """What goes wrong with the sensors.

    Attributes:
        kind: `wild q`, `wild velocity` or `frozen`.
        when: for each event, the share of the run that has passed.
        sizes: for each event, the error of every joint, or for how many seconds nothing is new.
    """

    kind: str
    when: list
    sizes: list

    def __str__(self):
        events = zip(self.when, self.sizes, strict=True)
        return f"{self.kind} " + " and ".join(
            f"of {np.abs(size).max():.2g} at {when:.0%}" for when, size in events
        )


def random_fault(rng, joints, velocity_is_measured):
    def error(least, most, everywhere):
        sizes = np.exp(rng.uniform(np.log(least), np.log(most), joints))
        chosen = everywhere | (np.arange(joints) == rng.integers(joints))
        return sizes * rng.choice([-1, 1], joints) * chosen

    kind = str(rng.choice(["wild q", "frozen", *["wild velocity"] * 2 * velocity_is_measured]))
    # The targets jump in the first half, so most faults meet a robot that moves.
    when = sorted(rng.uniform(0.05, 0.7, rng.integers(1, 4) if kind == "wild q" else 1))
    if kind == "frozen":
        return Fault(kind, when, [rng.uniform(0.05, 0.15)])
    if kind == "wild velocity":
        return Fault(kind, when, [error(2.0, 20.0, False)])
    return Fault(kind, when, [error(0.1, 3.0, rng.random() < 0.3) for _ in when])


class Sensors:
    """Reads a plant during one run."""

    APART = 3
    """The least number of good samples before a wild one."""
    is_frozen = False

    def __init__(self, job, seconds):
        self.job, fault = job, job.fault
        events = zip(fault.when, fault.sizes, strict=True) if fault else ()
        self._due = deque((when * seconds, size) for when, size in events)
        self._last, self._read_at, self._thaws, self._good = None, 0.0, -1.0, 0

    def read(self, plant):
        """Return the configuration, the velocity or None, and whether the sample is wild."""
        job, velocity, wild = self.job, None, False
        q = pin.integrate(job.model, plant.q, job.rng.normal(0, job.noise, job.model.nv))
        if job.velocity_noise is not None:
            # Ramps start from the first velocity, and the judge takes them to start from rest.
            noise = job.velocity_noise * (self._last is not None)
            velocity = plant.velocity + job.extra.normal(0, noise, job.model.nv)
        if self._due and plant.time >= self._due[0][0] and self._good >= self.APART:
            size, wild = self._due.popleft()[1], job.fault.kind != "frozen"
            if job.fault.kind == "wild q":
                q = pin.integrate(job.model, q, size)
            elif job.fault.kind == "wild velocity":
                velocity = velocity + size
            else:
                self._thaws = self._read_at + size
        self._good = 0 if wild else self._good + 1
        self.is_frozen = plant.time <= self._thaws
        if not self.is_frozen:
            self._last, self._read_at = (q, velocity), plant.time
        return *(None if values is None else values.copy() for values in self._last), wild
