"""The plant with masses and forces."""

import contextlib
import math
from collections.abc import Iterator, Mapping

import numpy as np

from qpcoop._support._arrays import Array, as_vector, non_negative, positive
from qpcoop._support._extras import require
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import GRAVITY, Pose, as_pose, displaced, displacement, shifted
from qpcoop.model._robot_model import joints_of
from qpcoop.sim._carrying import measure_grasp
from qpcoop.sim._payload import Payload, push_on
from qpcoop.sim._plant import Plant, Staging
from qpcoop.sim.physics._inertia import payload_inertia
from qpcoop.sim.physics._mjcf import Hand, describe, hands_of, pose_from, pose_numbers
from qpcoop.sim.physics._servos import Servos, closed_share, driven_inertia

_SEATING_TIME = 0.5


@fixed("servo_lag", "bandwidth", "sensor_lag", "timestep", "takes_acceleration")
class MujocoPlant(Plant):
    """Robots with velocity servos, welded to a payload with mass through force-torque sensors.

    Nothing collides and nothing saturates, so every fault shows.

    Args:
        servo_lag: in s, the time constant with which every joint follows its command.
        bandwidth: in rad/s, at which a servo rejects a load. Stiffness grows with its square.
        sensor_lag: in s, the time constant of the force-torque sensors' low-pass filter.
        timestep: in s, the longest step of the simulation. A tick is divided into equal steps.
    """

    def __init__(
        self,
        servo_lag: float = 0.015,
        bandwidth: float = 80.0,
        sensor_lag: float = 0.03,
        timestep: float = 0.001,
    ) -> None:
        self._servo_lag = non_negative(servo_lag, "servo_lag")
        self._bandwidth = positive(bandwidth, "bandwidth")
        self._sensor_lag = non_negative(sensor_lag, "sensor_lag")
        self._timestep = positive(timestep, "timestep")
        self._mujoco = require("mujoco", extra="physics")

    def reset(self, problem: Staging) -> None:
        super().reset(problem)
        self._hands, self._held, self.carried = hands_of(self._payload), False, None
        self._seats: list[tuple[Pose, Array]] = []
        self._seated = 1.0
        self._update_states()
        if (payload := self._payload) is not None:
            start = measure_grasp(payload, self._states)[0] if payload.held else payload.pose
            self.carried = as_pose(start, "The payload's pose")
        # A gear is chosen so that the rotor's inertia, seen from the joint, matches the load's.
        rotors = {name: self._driven_inertia(name) for name in self._robots}
        inertia = 2 * np.concatenate(list(rotors.values()))
        self._servos = Servos(inertia, self._bandwidth, self._servo_lag)
        with self._guarded(0.0):
            self._build(describe(self._robots, rotors, payload))
            self._settle()
        self._sensed: Array = self._data.sensordata.copy()

    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        command = np.concatenate(
            [
                as_vector(commands[name], robot.nv, f"The command for {name!r}")
                for name, robot in self._robots.items()
            ]
        )
        self._take_up_state()
        steps = max(1, math.ceil(dt / self._timestep - 1e-9))
        self._model.opt.timestep = dt / steps
        if self._payload is not None:
            self._load(self._payload, time)
        with self._guarded(time):
            for _ in range(steps):
                self._step(command, dt / steps)
        data = self._data
        positions, velocities = data.qpos[self._positions], data.qvel[self._velocities]
        for name, robot in self._robots.items():
            self.q[name] = joints_of(robot).configuration(positions[self._columns[name]])
            self.velocity[name] = velocities[self._columns[name]]
        if self._payload is not None:
            self.carried = pose_from(data.joint("payload").qpos)

    def _take_up_state(self) -> None:
        """Put the simulation where `q`, `velocity` and `carried` say, since they may have been set."""
        data = self._data
        for name, robot in self._robots.items():
            joints, columns = joints_of(robot), self._columns[name]
            # Only on a change, since `q` does not count a continuous joint's turns.
            positions = self._positions[columns]
            if not np.array_equal(self.q[name], joints.configuration(data.qpos[positions])):
                data.qpos[positions] = joints.positions(robot.as_configuration(self.q[name]))
            data.qvel[self._velocities[columns]] = self.velocity[name]
        if self._payload is not None and self.carried != pose_from(data.joint("payload").qpos):
            data.joint("payload").qpos = pose_numbers(as_pose(self.carried, "The payload's pose"))

    def _wrenches(self, time: float) -> dict[str, dict[str, Array]]:
        """Return the wrench of the payload on each hand. MuJoCo measures the arm's on the hand."""
        wrenches: dict[str, dict[str, Array]] = {}
        for hand, wrench in zip(self._hands, -self._sensed.reshape(-1, 6), strict=True):
            wrenches.setdefault(hand.robot, {})[hand.frame] = wrench
        return wrenches

    def _update_states(self) -> None:
        for name, state in self._states.items():
            state.update(self.q[name])

    def _seat_of(self, hand: Hand) -> Pose:
        """Return the pose in a hand at which its grasp says that the payload is."""
        state = self._states[hand.robot]
        return state.pose(hand.frame).actInv(state.pose(hand.grasp))

    def _driven_inertia(self, name: str) -> Array:
        loads = []
        if (payload := self._payload) is not None:
            inertia = payload_inertia(payload)
            hands = [hand for hand in self._hands if hand.robot == name]
            loads = [(hand.frame, self._seat_of(hand).act(inertia)) for hand in hands]
        return driven_inertia(self._states[name], loads)

    def _build(self, mjcf: str) -> None:
        try:
            self._model = model = self._mujoco.MjModel.from_xml_string(mjcf)
        except ValueError as error:
            raise InvalidInputError(f"MuJoCo cannot build this problem: {error}") from None
        self._data = data = self._mujoco.MjData(model)
        self._columns: dict[str, slice] = {}
        count = 0
        for name, robot in self._robots.items():
            self._columns[name] = slice(count, count := count + robot.nv)
        joints = [model.joint(f"joint{index}").id for index in range(count)]
        self._positions, self._velocities = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self._acceleration, self._effort = np.zeros(model.nv), np.zeros(model.nv)
        data.qpos[self._positions] = np.concatenate(
            [joints_of(robot).positions(self.q[name]) for name, robot in self._robots.items()]
        )
        data.eq_active[:] = False
        if self.carried is not None:
            data.joint("payload").qpos = pose_numbers(self.carried)

    def _settle(self) -> None:
        """Put the load on the sensors before the first tick."""
        if self._payload is not None:
            self._load(self._payload, 0.0)
        self._mujoco.mj_forward(self._model, self._data)
        velocities = self._velocities
        self._data.qfrc_applied[velocities] = (
            self._data.qfrc_bias[velocities] + self._servos.integral
        )
        self._mujoco.mj_forward(self._model, self._data)

    def _load(self, payload: Payload, time: float) -> None:
        """Apply the push and the weight to a held payload, and neither to one that rests."""
        if payload.held != self._held:
            self._switch_welds(payload)
        load = push_on(payload, time) + payload.mass * GRAVITY if payload.held else np.zeros(6)
        # The body is heavier than a payload without mass, and is to weigh only what it was given.
        self._data.body("payload").xfrc_applied = load - self._model.body("payload").mass * GRAVITY

    def _switch_welds(self, payload: Payload) -> None:
        """Grasp or release where things are, with the servos set to the new load so nothing jolts."""
        self._data.eq_active[:] = self._held = payload.held
        self._servos.integral[:] = 0.0
        if not payload.held:
            self._data.joint("payload").qvel = 0.0
            return
        self._update_states()
        self._seats, self._seated = [], 0.0
        for hand in self._hands:
            pose, jacobian = self._states[hand.robot].locate(hand.frame)
            caught = pose.actInv(self.carried)
            self._seats.append((caught, displacement(caught, self._seat_of(hand))))
            jacobian = shifted(jacobian, pose.rotation @ caught.translation)
            share = GRAVITY * (payload.mass / len(self._hands))
            self._servos.integral[self._columns[hand.robot]] -= share @ jacobian
        self._seat(0.0)

    def _seat(self, dt: float) -> None:
        """Ease the payload from where it was caught into each grasp, as closing fingers do.

        A weld that kept the miss would leave a gap between the grasps that no motion closes, and
        feedback on that gap would wind the servos up to kilonewtons.
        """
        self._seated = min(1.0, self._seated + dt / _SEATING_TIME)
        share = (1 - math.cos(math.pi * self._seated)) / 2
        for weld, (caught, miss) in zip(self._model.eq_data, self._seats, strict=True):
            weld[:3], weld[3:10] = 0.0, pose_numbers(displaced(caught, share * miss))

    def _step(self, command: Array, dt: float) -> None:
        mujoco, model, data, driven = self._mujoco, self._model, self._data, self._velocities
        if self._seated < 1.0:
            self._seat(dt)
        mujoco.mj_step1(model, data)
        self._acceleration[driven], feedback = self._servos.step(command, data.qvel[driven], dt)
        mujoco.mj_mulM(model, data, self._effort, self._acceleration)
        data.qfrc_applied[driven] = (self._effort + data.qfrc_bias)[driven] + feedback
        mujoco.mj_step2(model, data)
        self._sensed += closed_share(dt, self._sensor_lag) * (data.sensordata - self._sensed)

    @contextlib.contextmanager
    def _guarded(self, time: float) -> Iterator[None]:
        """Turn MuJoCo's warnings into an error. Left alone, it prints, writes a file and restarts."""
        mujoco = self._mujoco
        warnings: list[str] = []
        previous = mujoco.get_mju_user_warning()
        mujoco.set_mju_user_warning(warnings.append)
        try:
            yield
        except mujoco.FatalError as error:
            warnings.append(str(error))
        finally:
            mujoco.set_mju_user_warning(previous)
        if warnings:
            raise InvalidInputError(
                f"The simulation became unstable at {time:g} s. Check the commands, the push and "
                "the masses, or give MujocoPlant a shorter timestep or a lower bandwidth. "
                f"MuJoCo says: {warnings[0]}"
            )
