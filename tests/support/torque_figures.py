"""The figures by which a run under torques is judged, from its commands and its robot's true path."""

import copy
from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from job_figures import Figures
from torque_plant import locate

GUARANTEES = {
    "torque": 1 + 1e-9,
    "torque_change": 1 + 1e-9,
    "outside_a_cone": 1e-3,
    "unbalanced": 1e-2,
    "past_unnamed": 3e-3,
}
"""The bounds for every run."""
AIMS = {"past_undisturbed": 3e-3, "trembling": 9, "slip": 5e-3}
"""Those that most runs keep."""
SAMPLING = 100
"""In ticks, how often the equation of motion is checked."""
SWING, BRIEF = 0.05, 0.03
"""A torque trembles if it goes up and down by this share of its motor's rating, each within this in s."""


@dataclass
class TorqueFigures:
    """The worst of a run.

    Attributes:
        torque, torque_change: over their limits.
        outside_a_cone: in N, a commanded force's shear beyond what friction gives, or its pull.
        unbalanced: in N or N m, what a command from rest lacks to satisfy the equation of motion.
        past_unnamed: in m or rad, past a hard limit that `violated` does not name.
        past_undisturbed: past any, for strong motors with no push, no fault and a start inside.
        trembling: how often a torque turns back between two swings, for the worst joint.
        slip: in m, how far a foot moves that is never unloaded.
    """

    ticks: int = 0
    torque: float = 0.0
    torque_change: float = 0.0
    outside_a_cone: float = 0.0
    unbalanced: float = 0.0
    past_unnamed: float = 0.0
    past_undisturbed: float = 0.0
    trembling: int = 0
    slip: float = 0.0

    beyond = Figures.beyond


def imbalance(model, q, velocity, step):
    """Return by how much a step's torques and forces miss its acceleration, without joint friction."""
    data = model.createData()
    needed = pin.rnea(model, data, q, velocity, step.acceleration).copy()
    pin.computeJointJacobians(model, data, q)
    for foot, force in step.forces.items():
        needed -= force @ locate(model, data, foot)[1]
    needed[-len(step.torque) :] -= step.torque
    return needed


def swings(values, period):
    """Return how often some values turn back with a large and brief swing on either side."""
    turns = np.flatnonzero(np.diff(np.diff(values) > 0)) + 1
    counts = (np.abs(np.diff(values[turns])) > SWING) & (np.diff(turns) * period <= BRIEF)
    return int((counts[:-1] & counts[1:]).sum())


class TorqueJudge:
    """Takes note of each tick of a job."""

    def __init__(self, job):
        self.job, self.steps, self.path, self._found = job, [], [], TorqueFigures()

    def note(self, step, q, is_blind):
        """`q` is the truth at the tick. A controller that `is_blind` cannot know what it has passed."""
        job, named = self.job, "; ".join(step.violated)
        if len(self.steps) % SAMPLING == 0:
            self._note_balance(q)
        self.steps.append(step), self.path.append(q)
        for name, depth in job.depths(q).items():
            self._worst("past_unnamed", 0.0 if is_blind or name in named else depth)
            self._worst("past_undisturbed", depth if job.is_undisturbed else 0.0)
        for force in step.forces.values():
            self._worst("outside_a_cone", np.hypot(*force[:2]) - job.friction * force[2])

    def _worst(self, name, value):
        setattr(self._found, name, float(np.maximum(getattr(self._found, name), value)))

    def _note_balance(self, q):
        """Ask a copy that starts anew, since the observer's residual is added to the model later on."""
        model, fresh = self.job.model, copy.deepcopy(self.job.controller)
        fresh.reset()
        missing = imbalance(model, q, np.zeros(model.nv), fresh.step(q, np.zeros(model.nv)))
        self._worst("unbalanced", np.abs(missing).max())

    def figures(self):
        job, torques = self.job, np.array([step.torque for step in self.steps])
        changes = np.diff(torques, axis=0)
        self._worst("torque", np.abs(torques / job.strength).max())
        if job.change is not None:
            self._worst("torque_change", np.abs(changes / (job.change * job.dt)).max())
        self._worst("slip", job.slip(self.path))
        self._found.ticks = len(torques)
        self._found.trembling = max(swings(own, job.dt) for own in (torques / job.rating).T)
        return self._found
