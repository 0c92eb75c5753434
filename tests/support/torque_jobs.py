"""Random jobs of a `TorqueController`: real arms among limits, and a quadruped that lifts a foot."""

import itertools
from functools import cache

import numpy as np
import pinocchio as pin
from example_robots import ROBOTS
from job_limits import BALL, DISTANCE, Limits
from job_loop import Tick
from job_plant import Sensors, random_fault
from torque_figures import TorqueJudge
from torque_plant import TorquePlant, locate, miscast

import qpcoop as qc

ARMS = {
    "panda": ("panda_description/urdf/panda.urdf", "panda_hand", (0, -0.4, 0, -2.1, 0, 1.8, 0.8)),
    "ur5": ("ur_description/urdf/ur5_robot.urdf", "tool0", (0, -1.3, 1.5, -1.7, -1.5, 0)),
    "xarm7": ("xarm_description/urdf/xarm7.urdf", "link7", (0, -0.3, 0, 1.1, 0, 1.3, 0)),
}
FEET = ("FL_foot", "FR_foot", "RL_foot", "RR_foot")
SHOULDER = 0.15
"""In m, the radius of a ball at an arm's first joint, which its tool must avoid."""


@cache
def arm_model(name):
    """Return an arm without fingers, whose drives are in proportion to their ratings."""
    path, _, home = ARMS[name]
    model = pin.buildModelFromUrdf(ROBOTS / path)
    fingers = list(range(len(home) + 1, model.njoints))
    model = pin.buildReducedModel(model, fingers, pin.neutral(model))
    rating = model.effortLimit
    model.armature, model.friction, model.damping = 0.1 + 0.004 * rating, rating / 80, rating / 100
    return model


@cache
def quadruped_model():
    path = ROBOTS / "go1_description/urdf/go1.urdf"
    model = pin.buildModelFromUrdf(path, pin.JointModelFreeFlyer())
    model.armature = np.r_[np.zeros(6), np.full(12, 0.01)]
    return model


def ramp(time, start, length):
    """Return a smooth step from 0 to 1."""
    return (1 - np.cos(np.pi * np.clip((time - start) / length, 0, 1))) / 2


class TorqueLoop:
    """A robot, its motors, its tasks and its faults, all drawn from one seed.

    A kind gives `start`, `strength`, `controller`, `lead`, which moves the targets, and `depths`.

    Attributes:
        rating, strength, change: the model's limits on the torques; the job's; and those on their rates.
        push: a frame and a force that acts on it in the third fifth of a run, or None.
        steps, path: of the last run.
    """

    kind: str
    feet, friction = (), 1.0
    is_weak = starts_outside = False
    push = None

    def __init__(self, seed, model, periods):
        self.seed, self.model = seed, model
        self.rng, self.extra = rng, _ = [np.random.default_rng([seed, k]) for k in (2, 3)]
        self.robot, self.true = qc.Robot(model), miscast(model, rng)
        self._data, self.rating = model.createData(), model.effortLimit[6 * (model.nq > model.nv) :]
        self.dt, self.noise = float(rng.choice(periods)), float(rng.choice([0.0, 2e-6, 1e-5]))
        self.velocity_noise = None if rng.random() < 0.3 else float(rng.choice([0.0, 1e-3, 3e-3]))
        self.change = self.rating * rng.uniform(10, 80) if rng.random() < 0.3 else None
        self.solver = "osqp" if rng.random() < 0.15 else "daqp"
        self.fault = None
        if rng.random() < 0.35:
            self.fault = random_fault(rng, model.nv, self.velocity_noise is not None)

    def __str__(self):
        names = ("dt", "solver", "noise", "velocity_noise", "is_weak", "starts_outside", "fault")
        listed = ", ".join(f"{name} {getattr(self, name)}" for name in names)
        change = None if self.change is None else round((self.change / self.rating)[0])
        levels = [[task.name for task in level] for level in self.controller.levels]
        return f"{self.model.name}, {levels}, {listed}, change {change}, push {bool(self.push)}"

    @property
    def is_undisturbed(self):
        return not (self.is_weak or self.starts_outside or self.push or self.fault)

    def draw_push(self, frame, most):
        if self.rng.random() < 0.35:
            self.push = frame, self.rng.uniform(-most, most, 3)

    def slip(self, path):
        return 0.0

    def run(self, seconds=2.0, step=None):
        """Return the figures. `step` is called with each `Tick`, before the controller is given it."""
        plant = TorquePlant(self.true, self.start, self.feet, 1.2 * self.friction)
        sensors, judge = Sensors(self, seconds), TorqueJudge(self)
        while plant.time < seconds:
            self.lead(share := plant.time / seconds)
            tick = Tick(self.controller, plant.time, None, *sensors.read(plant))
            if step is not None:
                step(tick)
            answer = self.controller.step(tick.q, tick.velocity)
            judge.note(answer, plant.q, tick.wild or sensors.is_frozen)
            plant.advance(
                answer.torque, self.dt, [self.push] * bool(self.push and 2 < 5 * share < 3)
            )
        self.steps, self.path = judge.steps, np.array(judge.path)
        return judge.figures()


class ArmJob(TorqueLoop, Limits):
    """Two targets in turn, which may be out of reach or behind a limit."""

    kind, command = "arm", "torque"

    def __init__(self, seed):
        name = list(ARMS)[seed % len(ARMS)]
        super().__init__(seed, arm_model(name), [0.001, 0.002, 0.002, 0.004, 0.005])
        rng, model, (_, self.tool, home) = self.rng, self.model, ARMS[name]
        self.start = home + rng.uniform(-0.3, 0.3, model.nv)
        outside = rng.choice(["joint", "floor", ""], p=(0.1, 0.1, 0.8))
        self.starts_outside, self.is_weak = bool(outside), bool(rng.random() < 0.35)
        if outside == "joint":
            self.start[0] = model.upperPositionLimit[0] + rng.uniform(0.005, 0.05)
        self.draw_limits([self.tool], [model.names[4]], most_obstacles=4)
        self.limit = self.jerk = self.tool_speed = None
        if outside == "floor":
            self.floor = self.centres(self.start)[0, 2] + rng.uniform(0.005, 0.05)
        weight = np.abs(pin.computeGeneralizedGravity(model, self._data, self.start))
        weak = np.minimum(1.1 * weight + rng.uniform(0.05, 0.2) * self.rating, self.rating)
        self.strength = weak if self.is_weak else self.rating
        self.draw_push(self.tool, 25.0)
        balls = [qc.Sphere(BALL, frame=self.tool), qc.Sphere(SHOULDER, frame=model.names[1])]
        hard = [
            qc.TorqueLimits(self.strength, self.change),
            qc.SelfCollision(DISTANCE, carried=balls, gain=self.gain()),
            *self.hard(),
        ]
        self.controller = qc.TorqueController(
            self.robot, hard, self._levels(), self.dt, self.solver
        )

    def _pose(self, q):
        pin.framesForwardKinematics(self.model, self._data, q)
        return self._data.oMf[self.model.getFrameId(self.tool)].copy()

    def _levels(self):
        rng, here = self.rng, self._pose(self.start)
        pose, position, attitude = (
            kind(self.tool, here, gain=rng.uniform(3, 40))
            for kind in (qc.PoseTask, qc.PositionTask, qc.AttitudeTask)
        )
        spring = qc.ImpedanceTask(self.tool, here, (rng.uniform(100, 2000), rng.uniform(5, 50)))
        self._posture = posture = qc.PostureTask(self.start, gain=rng.uniform(1, 10))
        self._reaching, self._jumps = (pose, position, attitude, spring), [0, rng.uniform(0.2, 0.5)]
        choices = (
            [[pose]],
            [[pose], [posture]],
            [[position], [posture]],
            [[position], [attitude], [posture]],
            [[posture]],
            [[spring], [posture]],
        )
        return choices[rng.integers(len(choices))]

    def lead(self, share):
        if self._jumps and share >= self._jumps[0]:
            del self._jumps[0]
            span = self.extra.choice([0.3, 1.0, 2.5])
            self._posture.target = q = self.start + self.extra.uniform(-span, span, self.model.nv)
            target = self._pose(q)
            target.translation *= self.extra.choice([1.0, 1.0, 2.0, 0.2])
            for task in self._reaching:
                task.target = target

    def depths(self, q):
        """Return how far each hard task is passed, by its name."""
        model, balls = self.model, self.centres(q)
        apart = np.linalg.norm(balls[0] - model.jointPlacements[1].translation)
        return {
            "joint_limits": max(*(q - model.upperPositionLimit), *(model.lowerPositionLimit - q)),
            "height_limit": self.floor - balls[0, 2],
            "collision_avoidance": -min(self.clearances(balls), default=0.0),
            "self_collision": BALL + SHOULDER + DISTANCE - apart,
        }


class LeggedJob(TorqueLoop):
    """A Go1 leans away from a foot, takes the load off it, lifts it and sets it down."""

    kind, feet = "legged", FEET

    def __init__(self, seed):
        super().__init__(seed, quadruped_model(), [0.001, 0.002, 0.002, 0.003])
        rng, bend = self.rng, self.rng.uniform(0.7, 1.0)
        self.start = np.r_[0, 0, 0, 0, 0, 0, 1, np.tile((0, bend, -2 * bend), 4)]
        self.start[2] = -self.places(self.start)[0, 2] - 1e-3
        self.friction, self.is_weak = rng.uniform(0.3, 1.0), bool(rng.random() < 0.3)
        self.strength = self.rating * (rng.uniform(0.3, 0.4) if self.is_weak else 1.0)
        self.draw_push("trunk", 8.0)
        self._lifted = int(rng.integers(4))
        self._place = self.places(self.start)[self._lifted]
        self._lean = -0.04 * np.sign(self._place) * (1, 1, 0)
        self._body = qc.PoseTask("trunk", qc.pose(self.start[:3]), gain=rng.uniform(15, 30))
        self._swing = qc.PositionTask(FEET[self._lifted], self._place, gain=rng.uniform(20, 50))
        self.controller = qc.TorqueController(
            self.robot,
            [qc.TorqueLimits(self.strength, self.change), qc.JointLimits()],
            [[self._body], [self._swing]],
            self.dt,
            self.solver,
            contacts=[qc.Contact(foot, self.friction) for foot in FEET],
        )

    def places(self, q):
        pin.computeJointJacobians(self.model, self._data, q)
        return np.array([locate(self.model, self._data, foot)[0] for foot in FEET])

    def lead(self, share):
        self._body.target = qc.pose(self.start[:3] + self._lean * ramp(share, 0.0, 0.2))
        load = 1 - ramp(share, 0.25, 0.15) + ramp(share, 0.85, 0.1)
        self.controller.contacts[self._lifted].load = load
        height = 0.04 * (ramp(share, 0.4, 0.15) - ramp(share, 0.6, 0.15))
        self._swing.target = self._place + np.array((0, 0, height))

    def depths(self, q):
        lower, upper = self.model.lowerPositionLimit, self.model.upperPositionLimit
        return {"joint_limits": max(*(q - upper)[7:], *(lower - q)[7:])}

    def slip(self, path):
        moved = np.array([self.places(q) for q in path[::10]]) - self.places(self.start)
        return np.linalg.norm(np.delete(moved, self._lifted, axis=1), axis=2).max()


TORQUE_KINDS = (ArmJob.kind, LeggedJob.kind)


def draw_torque_job(seed):
    """Return a quadruped's job for every fourth seed, and else an arm's."""
    return (LeggedJob if seed % 4 == 3 else ArmJob)(seed)


def torque_jobs(count, kind, wanted=lambda job: True):
    """Return the first jobs of a kind that are wanted."""
    drawn = map(draw_torque_job, itertools.count())
    return list(itertools.islice((job for job in drawn if job.kind == kind and wanted(job)), count))
