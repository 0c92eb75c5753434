"""A world in MuJoCo, stepped under its drives."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, cross
from qpcoop.sim.physics._contact import contact_forces, friction_shares
from qpcoop.sim.physics._coordinates import Coordinates
from qpcoop.sim.physics._mechanics import Mechanics
from qpcoop.sim.physics._mjcf import World, describe, pose_from, pose_numbers
from qpcoop.sim.physics._servos import Servos, closed_share


class Simulation:
    """Holds MuJoCo's model and data. Vectors of joints have all robots', one after another.

    The entries of the velocity that are `direct` take a torque, and the others have servos.

    Attributes:
        model, data: MuJoCo's.
        joints: their positions and velocities.
        sensed: a row for each wrist: the filtered wrench of all beyond it, in its frame.
    """

    def __init__(
        self,
        mujoco: Any,
        world: World,
        mechanics: Mapping[str, Mechanics],
        servos: Servos,
        direct: Mask,
        sensor_lag: float,
    ) -> None:
        self._mujoco, self._servos, self._sensor_lag = mujoco, servos, sensor_lag
        self._direct, self._friction = direct, world.friction
        self._has_servos = not direct.all()
        try:
            with self.guarded(0.0):
                self.model = model = mujoco.MjModel.from_xml_string(describe(world, mechanics))
        except InvalidInputError:
            raise
        except ValueError as error:
            raise InvalidInputError(f"MuJoCo cannot build this problem: {error}") from None
        self.data = mujoco.MjData(model)
        self.data.eq_active[: len(world.welded)] = False
        self.joints = Coordinates(model, self.data, world.robots.values())
        self._wrists = [model.body(f"wrist{index}").id for index in range(len(world.wrists))]
        self._acceleration, self._effort = np.zeros(model.nv), np.zeros(model.nv)
        self.sensed: Array = np.zeros((len(world.wrists), 6))

    @property
    def carried(self) -> Pose:
        """The payload's pose."""
        return pose_from(self.data.joint("payload").qpos)

    @carried.setter
    def carried(self, pose: Pose) -> None:
        self.data.joint("payload").qpos = pose_numbers(pose)

    def contact_forces(self) -> Array:
        """Return the force of all contacts on each wrist's tool, in world axes."""
        return contact_forces(self._mujoco, self.model, self.data)[self._wrists]

    def friction_shares(self) -> Array:
        """Return the share of its friction that each wrist's tool uses, or NaN if it touches nothing."""
        return friction_shares(self._mujoco, self.model, self.data, self._friction)[self._wrists]

    def push(self, wrenches: Iterable[tuple[int, Array, Array]]) -> None:
        """Replace the wrenches on some bodies. Each follows its body and the point it is about."""
        data, totals = self.data, dict[int, Array]()
        self._mujoco.mj_kinematics(self.model, data)
        for body, point, wrench in wrenches:
            total = totals.setdefault(body, np.zeros(6))
            total += wrench
            total[3:] += cross(point - data.xipos[body], wrench[:3])
        for body, total in totals.items():
            data.xfrc_applied[body] = total

    def settle(self) -> None:
        """Put the load on the sensors before the first tick."""
        data, driven = self.data, self.joints.columns
        self._mujoco.mj_forward(self.model, data)
        data.qfrc_applied[driven] = self._servos.exert(
            data.qfrc_bias[driven] + self._servos.integral
        )
        self._mujoco.mj_forward(self.model, data)
        self._sense(1.0)

    def step(self, command: Array, dt: float) -> None:
        """Execute the joints' velocities or torques for one step."""
        mujoco, model, data, driven = self._mujoco, self.model, self.data, self.joints.columns
        model.opt.timestep = dt
        mujoco.mj_step1(model, data)
        wanted = command
        if self._has_servos:
            wanted = np.where(self._direct, command, self._served(command * ~self._direct, dt))
        data.qfrc_applied[driven] = self._servos.exert(wanted)
        mujoco.mj_step2(model, data)
        self._sense(closed_share(dt, self._sensor_lag))

    def _served(self, velocities: Array, dt: float) -> Array:
        """Return the efforts with which the servos follow some velocities."""
        data, driven = self.data, self.joints.columns
        self._acceleration[driven], feedback = self._servos.step(velocities, data.qvel[driven], dt)
        self._mujoco.mj_mulM(self.model, data, self._effort, self._acceleration)
        return np.asarray((self._effort + data.qfrc_bias)[driven] + feedback)

    def _sense(self, share: float) -> None:
        # MuJoCo measures the arm's wrench on the wrist.
        self.sensed -= share * (self.data.sensordata.reshape(-1, 6) + self.sensed)

    @contextlib.contextmanager
    def guarded(self, time: float) -> Iterator[None]:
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
