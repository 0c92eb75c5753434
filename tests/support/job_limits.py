"""The hard limits of a random job: as tasks, and in closed form on Pinocchio's own kinematics."""

import numpy as np
import pinocchio as pin

import qpcoop as qc

DISTANCE, BALL = 0.02, 0.04


class Tether(qc.Task):
    """A limit as a user would write it: a frame stays within a length of a point."""

    def __init__(self, frame, anchor, length, **options):
        super().__init__(**options)
        self.frame, self.anchor, self.length = frame, anchor, length

    def measure(self, state):
        offset = state.position(self.frame) - self.anchor
        distance = np.linalg.norm(offset)
        slope = offset / distance @ state.jacobian(self.frame)[:3]
        return qc.Quantity(distance, slope, upper=self.length)


class Limits:
    """The part of a job that bounds it. It needs `rng`, `extra`, `model` and `start`.

    Attributes:
        tools: the frames whose speed and height are limited. The first may be tethered.
        balls: the frames that carry a ball, the tools first.
    """

    limit = jerk = tool_speed = tether = None

    def gain(self):
        return float(np.exp(self.rng.uniform(np.log(1), np.log(100))))

    def draw_limits(self, tools, elbows=(), most_obstacles=8):
        rng, self.tools, self.balls = self.rng, tools, (*tools, *elbows)
        self._data, self._gains = self.model.createData(), {"joints": self.gain()}
        if rng.random() < 0.8:
            self.limit = np.exp(rng.uniform(np.log(0.5), np.log(30))) * rng.uniform(
                0.7, 1.4, self.model.nv
            )
            if rng.random() < 0.35:
                self.jerk = self.limit * np.exp(rng.uniform(np.log(8), np.log(500)))
        if rng.random() < 0.25:
            self.tool_speed = rng.uniform(0.1, 1.0)
        places = self.centres(self.start)[: len(tools)]
        self.floor, self.obstacles = places[:, 2].min() - rng.uniform(0.01, 0.6), []
        for _ in range(rng.integers(0, most_obstacles + 1)):
            pose = qc.pose(places[0] + rng.uniform(-0.5, 0.5, 3), rng.uniform(-3, 3, 3))
            self.add_obstacle(
                qc.Sphere(rng.uniform(0.02, 0.2), pose)
                if rng.random() < 0.4
                else qc.Box(rng.uniform(0.02, 0.6, 3), pose)
            )
        self._horizon = rng.choice([0.05, 0.25])
        self._gains |= {"obstacles": self.gain(), "floor": self.gain()}

    def add_obstacle(self, shape, clear=()):
        """Keep a shape unless the robot would touch it at the start, or in another posture."""
        self.obstacles.append(shape)
        if self.spare([self.start, *clear]) < 0.005:
            self.obstacles.pop()

    def draw_tether(self):
        if self.extra.random() < 0.3:
            offset = self.extra.normal(size=3)
            self.tether = self.extra.uniform(0.4, 1.0)
            offset *= (self.tether - self.extra.uniform(0.02, 0.3)) / np.linalg.norm(offset)
            self._anchor = self.centres(self.start)[0] + offset
            self._gains["tether"] = float(np.exp(self.extra.uniform(np.log(1), np.log(100))))

    def hard(self, part="", joints=slice(None)):
        """Return the tasks, for the frames whose names begin with `part`."""
        tools, balls = ([f for f in of if f.startswith(part)] for of in (self.tools, self.balls))
        hard = [qc.JointLimits(gain=self._gains["joints"])]
        if self.limit is not None and self.command != "acceleration":
            jerk = None if self.jerk is None else self.jerk[joints]
            hard.append(qc.AccelerationLimit(self.limit[joints], jerk=jerk))
        if self.tool_speed:
            hard += [qc.SpeedLimit(tool, self.tool_speed) for tool in tools]
        hard += [qc.HeightLimit(t, lower=self.floor, gain=self._gains["floor"]) for t in tools]
        hard.append(
            qc.CollisionAvoidance(
                self.obstacles,
                DISTANCE,
                carried=[qc.Sphere(BALL, frame=frame) for frame in balls],
                gain=self._gains["obstacles"],
                horizon=self._horizon,
            )
        )
        if self.tether and self.tools[0] in tools:
            hard.append(Tether(tools[0], self._anchor, self.tether, gain=self._gains["tether"]))
        return hard

    def centres(self, q):
        pin.framesForwardKinematics(self.model, self._data, q)
        return np.array([self._data.oMf[self.model.getFrameId(f)].translation for f in self.balls])

    def spare(self, path):
        """Return the least distance to spare at the floor, the obstacles and the tether."""
        balls = np.array([self.centres(q) for q in path])
        spare = [balls[:, : len(self.tools), 2].min() - self.floor]
        if self.tether:
            spare.append(self.tether - np.linalg.norm(balls[:, 0] - self._anchor, axis=1).max())
        return min(*spare, *self.clearances(balls), np.inf)

    def clearances(self, balls):
        """Yield the least distance to spare at each obstacle, given the centres of balls."""
        for shape in self.obstacles:
            local = (balls.reshape(-1, 3) - shape.position) @ shape.pose.rotation
            if shape.kind == "sphere":
                gaps = np.linalg.norm(local, axis=1) - shape.size[0]
            else:
                beyond = np.abs(local) - np.array(shape.size) / 2
                gaps = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(
                    beyond.max(axis=1), 0
                )
            yield gaps.min() - BALL - DISTANCE
