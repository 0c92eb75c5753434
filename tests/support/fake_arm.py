"""An arm under gravity on a virtual clock. MuJoCo moves it, and it is not quite what its model says."""

import mujoco
import numpy as np

import qpcoop as qc

SCENE = """<mujoco><compiler angle="radian"/><option timestep="0.001" integrator="implicitfast"/>
<default><joint axis="0 1 0" range="-2.5 2.5" armature="0.1" frictionloss="0.2"/>
<geom type="capsule" size="0.03" fromto="0 0 0 0.4 0 0" contype="0" conaffinity="0"/></default>
<worldbody><body name="upper" gravcomp="{gravcomp}">
<joint name="pan" axis="0 0 1"/><joint name="lift"/><geom mass="3"/>
<body name="lower" pos="0.4 0 0" gravcomp="{gravcomp}">
<joint name="elbow"/><geom mass="2"/><site name="tool" pos="0.4 0 0"/>
</body></body></worldbody>{rest}</mujoco>"""
MOTORS = '<actuator><motor joint="pan"/><motor joint="lift"/><motor joint="elbow"/></actuator>'
START, GOAL = np.array([-0.8, -0.9, 1.2]), np.array([0.8, -0.2, 0.6])
LIMIT, CHANGE = 40.0, 1000.0


def scene(gravcomp=0, rest=MOTORS):
    model = mujoco.MjModel.from_xml_string(SCENE.format(gravcomp=gravcomp, rest=rest))
    data = mujoco.MjData(model)
    data.qpos[:] = START
    mujoco.mj_forward(model, data)
    return model, data


def robot():
    return qc.Robot.from_mujoco(scene()[0])


def controller(arm, goal=GOAL, dt=0.002, hard=()):
    hard = [qc.TorqueLimits(LIMIT, CHANGE), qc.JointLimits(speed_scale=0.5), *hard]
    return qc.TorqueController(arm, hard, [qc.PostureTask(goal, gain=15)], dt, "daqp")


class FakeArm:
    """Is 8% heavier than its model, lags by 2 ms, and reads its positions with noise.

    Attributes:
        spoil: what becomes of each reading.
        lateness: in s, by which every tick is late.
    """

    command = "torque"

    def __init__(self, measures_velocity=False, noise=2e-5, gravcomp=0, excess=1.08):
        self.model, self.data = scene(gravcomp)
        self.model.body_mass[:] *= excess
        self.clock, self.rng = self, np.random.default_rng(0)
        self.measures_velocity, self.noise = measures_velocity, noise
        self.before = self.weight() * (1 - gravcomp)
        self.data.ctrl[:] = self.before
        self.sent, self.times, self.speeds = [], [], [0.0]
        self.spoil, self.lateness = lambda reading: reading, 0.0

    def weight(self):
        still = mujoco.MjData(self.model)
        still.qpos[:] = self.data.qpos
        mujoco.mj_forward(self.model, still)
        return still.qfrc_bias.copy()

    def now(self):
        return self.data.time

    def sleep_until(self, due):
        self.run(max(due - self.data.time, 0.0) + self.lateness)

    def run(self, seconds):
        for _ in range(round(seconds / 0.001)):
            if self.sent:
                self.data.ctrl += 0.4 * (self.sent[-1] - self.data.ctrl)
            mujoco.mj_step(self.model, self.data)
            self.speeds.append(np.abs(self.data.qvel).max())

    def read(self):
        q, velocity = self.data.qpos + self.rng.normal(0, self.noise, 3), None
        if self.measures_velocity:
            velocity = self.data.qvel + self.rng.normal(0, 2e-3, 3)
        self.last = qc.Reading(q, velocity, time=self.data.time)
        return self.spoil(self.last)

    def send(self, torque):
        self.sent.append(np.array(torque)), self.times.append(self.data.time)
