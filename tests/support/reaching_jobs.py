"""Random jobs in which one chain reaches for targets, under each kind of controller."""

import numpy as np
import pinocchio as pin
from job_loop import ClosedLoop
from random_arms import Kinematics, random_arm

import qpcoop as qc


def random_model(rng):
    """Return a chain of 3 to 8 joints, some prismatic or continuous, about a metre long."""
    model, count = pin.Model(), int(rng.integers(3, 9))
    for index in range(count):
        axis = (
            rng.normal(size=3) if rng.random() < 0.3 else np.eye(3)[(2, 1, 1, 0, 1, 2)[index % 6]]
        )
        axis, kind = axis / np.linalg.norm(axis), rng.choice(3, p=(0.8, 0.1, 0.1))
        joint = (
            pin.JointModelRevoluteUnaligned(*axis),
            pin.JointModelPrismaticUnaligned(*axis),
            pin.JointModelRUBZ(),
        )[kind]
        link = pin.SE3(
            np.eye(3), rng.uniform((-0.05, -0.05, 0.4 / count), (0.05, 0.05, 1.4 / count))
        )
        span = np.full(joint.nq, (rng.uniform(1.0, 3.0), rng.uniform(0.1, 0.4), 1.01)[kind])
        speed = np.array([rng.uniform(0.5, 3.5) * (0.3 if kind == 1 else 1)])
        model.addJointFrame(
            model.addJoint(index, joint, link, f"j{index}", speed, speed, -span, span)
        )
    model.addBodyFrame(
        "tool", count, pin.SE3(np.eye(3), np.array([0.03, 0.0, 0.1])), model.nframes - 1
    )
    return model


class Job(ClosedLoop):
    """A `Controller` on any chain, with targets that may be out of reach.

    `extras` adds a user's own limit, noise by joint, measured velocities and faulty sensors.
    """

    kind = "controller"

    def __init__(self, seed, extras=False):
        super().__init__(seed)
        self.model = model = random_model(self.rng)
        self.robot, self.tool = qc.Robot(model), Kinematics(model)
        self.draw_timing()
        self.start = self.somewhere()
        self.draw_limits(["tool"], [model.names[model.nv - 1]])
        levels, self.lead = self._levels()
        self.draw_solver()
        if extras:
            self.draw_tether()
            self.draw_sensors()
        self.controller = self._controller(levels)

    def _controller(self, levels):
        if isinstance(levels[0][0], qc.JogTask):
            self.kind = "jog"
        return qc.Controller(self.robot, self.hard(), levels, **self.options())

    def somewhere(self):
        spans = [
            min(self.model.upperPositionLimit[j.idx_q], 3.0) if j.nq == 1 else 3.0
            for j in self.model.joints[1:]
        ]
        return pin.integrate(
            self.model,
            pin.neutral(self.model),
            self.rng.uniform(-0.95, 0.95, self.model.nv) * spans,
        )

    def _levels(self):
        """Return the levels, and a function that gives them new targets."""
        rng, here = self.rng, self.tool.pose(self.start)
        pose, position, attitude = (
            kind("tool", here, gain=self.gain())
            for kind in (qc.PoseTask, qc.PositionTask, qc.AttitudeTask)
        )
        posture = qc.PostureTask(self.start, gain=rng.uniform(0.5, 5))
        jog, twist = (
            qc.JogTask("tool", axes="xyz" if self.model.nv < 6 else None),
            qc.TwistTask("tool", axes="xyz"),
        )
        choices = (
            [[pose]],
            [[pose], [posture]],
            [[position], [posture]],
            [[position], [attitude], [posture]],
            [[position, attitude]],
            [[posture]],
            [[jog], [posture]],
            [[twist]],
        )

        def lead():
            target = self.tool.pose(self.somewhere())
            target.translation *= rng.choice([1.0, 1.0, 2.0])
            pose.target = position.target = attitude.target = target
            posture.target = self.somewhere()
            jog.target = twist.target = rng.normal(0, 0.3, 6)

        return choices[rng.integers(len(choices))], lead


class MissionJob(Job):
    """Two or three controllers with the same hard tasks, which take turns while the robot moves."""

    kind = "mission"

    def _controller(self, levels):
        drawn = [(levels, self.lead), *(self._levels() for _ in range(self.rng.integers(1, 3)))]
        self.lead = lambda: [lead() for _, lead in drawn]
        hard, lengths = self.hard(), self.rng.uniform(0.2, 0.8, len(drawn))
        actions = {
            f"action {index}": qc.Action(
                qc.Controller(self.robot, hard, own, **self.options()),
                until=lambda now, length=length: now.elapsed > length,
            )
            for index, ((own, _), length) in enumerate(zip(drawn, lengths, strict=True))
        }
        return qc.Mission(actions, transition=float(self.rng.choice([0.0, 0.1, 0.5])))

    def aim(self):
        actions = self.controller.actions.values()
        return " then ".join(action.controller.levels[0][0].name for action in actions)


class AccelerationJob(Job):
    """An `AccelerationController`, on a robot that follows at once.

    It keeps no stop in hand, so under `max_acceleration` it promises nothing about positions.
    """

    kind, promises = "acceleration", ("acceleration", "speed")

    def draw_timing(self):
        super().draw_timing()
        self.dt, self.command = float(self.rng.choice([0.002, 0.004])), "acceleration"
        self.lag, self.uneven, self.delayed = 0.0, False, False

    def _controller(self, levels):
        while isinstance(levels[0][0], qc.JogTask):
            levels, self.lead = self._levels()
        self.limit, self.jerk = self.rng.uniform(3.0, 50.0, self.model.nv), None
        self.fault, self.velocity_noise = None, self.velocity_noise or 0.0
        if self.velocity_noise:
            # It limits the speed that it is told of.
            self.promises = ("acceleration",)
        return qc.AccelerationController(
            self.robot, self.hard(), levels, self.dt, self.solver, max_acceleration=self.limit
        )


class NavigatorJob(ClosedLoop):
    """A `Navigator` on a good arm, with a ball in its way in every other job.

    Its goals are free and the ball is small, so the clock never ends a search.
    """

    kind = "navigator"

    def __init__(self, seed, extras=True):
        super().__init__(seed)
        arm, self.start = random_arm(self.rng)
        # The arm's own shapes are left behind, since the judge knows only of the balls.
        self.robot, self.model, tool = qc.Robot(arm.model), arm.model, Kinematics(arm.model)
        self.draw_timing()
        self.draw_limits(["tool"], [self.model.names[self.model.nv - 1]], most_obstacles=0)
        self.draw_solver()
        if extras:
            self.draw_tether()
            self.draw_sensors()
        goals = [self._free_posture(tool) for _ in range(2)]
        if self.rng.random() < 0.5:
            between = (tool.pose(self.start).translation + tool.pose(goals[0]).translation) / 2
            self.add_obstacle(qc.Sphere(self.rng.uniform(0.02, 0.06), between), goals)
        reach = qc.PoseTask("tool", tool.pose(self.start), gain=self.gain())
        levels = [[reach], [qc.PostureTask(self.start)]]
        self.controller = qc.Navigator(
            qc.Controller(self.robot, self.hard(), levels, **self.options()), True, seed=seed
        )

        def lead():
            reach.target = tool.pose(goals[0])
            goals.reverse()

        self.lead = lead

    def _free_posture(self, tool):
        while True:
            q = self.start + self.rng.uniform(-0.6, 0.6, self.model.nv)
            if tool.is_clear(q) and self.spare([q]) > 0.01:
                return q
