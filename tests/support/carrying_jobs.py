"""Random jobs in which two good arms hold one object, under each kind of controller."""

import numpy as np
import pinocchio as pin
from job_loop import ClosedLoop
from random_arms import Kinematics, random_arm, random_vector, straight

import qpcoop as qc

HANDS = ("a/tool", "b/tool")


class CarryingJob(ClosedLoop):
    """The object goes to poses that both arms can reach, though limits may bar the way.

    Attributes:
        parts: by name, each arm and where it stands.
        postures: by name, where each arm starts.
        held: the object's pose at the start.
    """

    may_drive = True

    def __init__(self, seed, extras=True):
        super().__init__(seed)
        self._mount_arms()
        self.robot = qc.Robot.compose(self.parts)
        if self.may_drive and self.rng.random() < 0.5:
            self.robot = qc.Robot(self.robot.model, "planar", base_speed=(0.5, 1.0))
        self.model, arms = self.robot.model, np.concatenate(list(self.postures.values()))
        self.start = np.r_[pin.neutral(self.model)[: -len(arms)], arms]
        self._hands = [Kinematics(self.model, hand) for hand in HANDS]
        self._grasps = [hand.pose(self.start).actInv(self.held) for hand in self._hands]
        self.draw_timing()
        self.draw_limits(HANDS, most_obstacles=4)
        self.draw_solver()
        if extras:
            self.draw_tether()
            self.draw_sensors()
        self.controller = self._controller()

    def _mount_arms(self):
        rng, self.parts, self.postures = self.rng, {}, {}
        self.held = qc.pose((0.0, 0.0, 1.0), rng.uniform(-3, 3, 3))
        for name, side in ("a", 0.0), ("b", np.pi):
            arm, q = random_arm(rng)
            facing = qc.pose((0, 0, 0), np.array([side, 0, 0]) + rng.uniform(-0.5, 0.5, 3))
            hand = self.held * facing * qc.pose((0, 0, -rng.uniform(0.1, 0.3)))
            # The arm's own shapes are left behind, since the judge knows only of the balls.
            self.parts[name] = qc.Robot(arm.model), hand * Kinematics(arm.model).pose(q).inverse()
            self.postures[name] = q

    def gap(self, q):
        a, b = (hand.pose(q) * grasp for hand, grasp in zip(self._hands, self._grasps, strict=True))
        return np.linalg.norm(a.translation - b.translation)

    def goal(self):
        """Return a pose of the object to which both arms can go straight from the start."""
        while True:
            way = straight(
                self.held, random_vector(self.rng, 0.05, 0.35), random_vector(self.rng, 0.0, 0.5)
            )
            ends = (
                Kinematics(arm.model).follow(q, [mount.actInv(p * grasp.inverse()) for p in way])
                for (arm, mount), q, grasp in zip(
                    self.parts.values(), self.postures.values(), self._grasps, strict=True
                )
            )
            if all(end is not None for end in ends):
                return way[-1]

    def aim(self):
        return "an object's pose"

    def lead(self):
        self._carry.target = self.goal()

    def _carrying_levels(self):
        frame = qc.Offset(HANDS[0], self._grasps[0])
        self._carry = qc.PoseTask(frame, self.held, gain=self.gain())
        return [[self._carry]], [[qc.PostureTask(self.start, gain=self.rng.uniform(0.5, 5))]]


class VirtualChainJob(CarryingJob):
    kind = "virtual chain"

    def _controller(self):
        levels = self._carrying_levels()
        return qc.VirtualChainController(self.robot, HANDS, self.hard(), *levels, **self.options())


class MasterSlaveJob(CarryingJob):
    kind = "master-slave"

    def _controller(self):
        levels = self._carrying_levels()
        return qc.MasterSlaveController(self.robot, HANDS, self.hard(), *levels, **self.options())


class TeamJob(CarryingJob):
    kind, may_drive = "team", False

    def _controller(self):
        rng, agents, first = self.rng, [], 0
        for (name, part), hand, grasp in zip(self.parts.items(), HANDS, self._grasps, strict=True):
            robot = qc.Robot.compose({name: part})
            joints = slice(first, first := first + robot.nv)
            tasks = {
                "hard": self.hard(f"{name}/", joints),
                "below": [[qc.PostureTask(self.postures[name], gain=rng.uniform(0.5, 5))]],
            }
            agents.append(qc.Agent(name, robot, qc.Offset(hand, grasp), **tasks, **self.options()))
        goal = qc.Goal(self.held, max_speed=rng.uniform(0.1, 0.5), gain=rng.uniform(1.0, 5.0))
        return qc.Team(agents, goal, coordinator=rng.random() < 0.3)

    def lead(self):
        self.controller.reference.pose = self.goal()
