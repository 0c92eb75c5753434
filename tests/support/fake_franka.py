"""The part of pylibfranka that the driver uses, with an arm behind it on a virtual clock."""

from types import SimpleNamespace

import numpy as np
import pinocchio as pin
from franka_referee import PERIOD, START, shares

SAG = 2e-3


class FrankaException(Exception):
    pass


class Command:
    def __init__(self, values):
        self.values, self.motion_finished = np.array(values), False


class FakeFranka:
    """Stands in for the module, the robot and its control.

    As an arm does, it differentiates commands, goes on at constant acceleration where one is lost, and
    reports in single precision. Its joints lag, sag and jitter.

    Attributes:
        drops: whether the command that answers the state of this period is lost.
        stall: how many states the next read misses.
        reflex: an error that ends the motion.
    """

    RealtimeConfig = SimpleNamespace(kEnforce="enforce", kIgnore="ignore")
    ControllerMode = SimpleNamespace(JointImpedance="joint impedance")
    FrankaException = FrankaException
    JointPositions = type("JointPositions", (Command,), {})
    JointVelocities = type("JointVelocities", (Command,), {})

    def __init__(self):
        self.place(START)
        self.drops, self.stall, self.reflex = lambda period: False, 0, None
        self.periods, self.finished, self.track = 1000, 0, []
        self.kind = self.command = self.buffered = None
        self.random = np.random.default_rng(0)

    def place(self, q):
        self.q_d, self.dq_d, self.ddq_d = np.array(q, float), np.zeros(7), np.zeros(7)
        self.q, self.dq = self.q_d + SAG, np.zeros(7)

    def shares(self, arm="fr3"):
        return shares(arm, *np.array(self.track).transpose(1, 0, 2))

    def Robot(self, address, config):
        if address != "arm.invalid":
            raise RuntimeError("libfranka: Connection timeout.")
        self.config, self.buffered = config, self.state()
        return self

    def state(self):
        self.answered = False
        exact = {name: getattr(self, name) for name in ("q", "q_d", "dq_d", "ddq_d")}
        exact["dq"] = self.dq + self.random.normal(0, 3e-3, 7)
        return SimpleNamespace(
            time=SimpleNamespace(to_sec=lambda periods=self.periods: periods * PERIOD),
            **{name: value.astype(np.float32).tolist() for name, value in exact.items()},
        )

    def read_once(self):
        assert self.kind is None
        self.periods += 1
        state, self.buffered = self.buffered or self.state(), None
        return state

    def start_joint_position_control(self, mode):
        return self.start(self.JointPositions)

    def start_joint_velocity_control(self, mode):
        return self.start(self.JointVelocities)

    def start(self, kind):
        assert self.kind is None
        if self.reflex:
            raise RuntimeError('libfranka: command not possible in the current mode ("Reflex")!')
        self.kind, self.periods = kind, self.periods + 30
        return self

    def set_collision_behavior(self, lower_torques, upper_torques, lower_forces, upper_forces):
        assert self.kind is None
        if self.reflex:
            raise RuntimeError('libfranka: command not possible in the current mode ("Reflex")!')
        self.thresholds = lower_torques, upper_torques, lower_forces, upper_forces

    def automatic_error_recovery(self):
        self.reflex = None

    def readOnce(self):
        for _ in range(1 + self.stall):
            self.step()
        self.stall = 0
        if self.reflex:
            self.kind = None
            self.place(self.q_d)
            raise RuntimeError(f'libfranka: motion aborted by reflex! ["{self.reflex}"]\nrate: 1')
        return self.state(), None

    def writeOnce(self, command):
        assert type(command) is self.kind and not self.answered
        self.answered = True
        if command.motion_finished or not self.drops(self.periods):
            self.command = command.values
        if command.motion_finished:
            self.step()
            assert np.abs(self.dq_d).max() < 1e-3
            self.kind, self.finished = None, self.finished + 1
            self.place(self.q_d)

    def step(self):
        if self.command is None:
            velocity = self.dq_d + self.ddq_d * PERIOD
        elif self.kind is self.JointPositions:
            velocity = (self.command - self.q_d) / PERIOD
        else:
            velocity = self.command
        self.ddq_d, self.dq_d = (velocity - self.dq_d) / PERIOD, velocity
        self.q_d, self.command, self.periods = self.q_d + velocity * PERIOD, None, self.periods + 1
        self.dq = (self.q_d + SAG - self.q) / 0.005
        self.q = self.q + self.dq * PERIOD
        self.track.append((self.q_d, self.dq_d))


class FakeTorqueFranka(FakeFranka):
    """Takes torques, adds gravity, and keeps the last one where a command is lost.

    Attributes:
        commands, exerted: in each period, the torque without gravity and with it.
    """

    Torques = type("Torques", (Command,), {})

    def __init__(self, model):
        self.model, self.data, self.tau = model, model.createData(), np.zeros(7)
        self.commands, self.exerted = [], []
        super().__init__()

    def state(self):
        state = super().state()
        state.tau_J_d = self.tau.astype(np.float32).tolist()
        return state

    def start_torque_control(self):
        return self.start(self.Torques)

    def writeOnce(self, command):
        if command.motion_finished:
            self.final_speed = np.abs(self.dq).max()
        super().writeOnce(command)

    def step(self):
        self.tau = self.tau if self.command is None else self.command
        exerted = self.tau + pin.computeGeneralizedGravity(self.model, self.data, self.q)
        self.dq = self.dq + PERIOD * pin.aba(self.model, self.data, self.q, self.dq, exerted)
        self.q, self.command, self.periods = self.q + self.dq * PERIOD, None, self.periods + 1
        self.q_d = self.q - SAG
        self.commands.append(self.tau), self.exerted.append(exerted)
