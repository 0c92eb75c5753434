"""A world in MuJoCo, stepped under its servos."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose
from qpcoop.sim.physics._contact import contact_forces
from qpcoop.sim.physics._mjcf import World, describe, pose_from, pose_numbers
from qpcoop.sim.physics._servos import Servos, closed_share


class Simulation:
    """Holds MuJoCo's model and data. Vectors of joints have all robots', one after another.

    Attributes:
        model, data: MuJoCo's.
        sensed: a row for each wrist: the filtered wrench of all beyond it, in its frame.
    """

    def __init__(
        self,
        mujoco: Any,
        world: World,
        rotors: Mapping[str, Array],
        servos: Servos,
        sensor_lag: float,
    ) -> None:
        self._mujoco, self._servos, self._sensor_lag = mujoco, servos, sensor_lag
        try:
            with self.guarded(0.0):
                self.model = model = mujoco.MjModel.from_xml_string(describe(world, rotors))
        except InvalidInputError:
            raise
        except ValueError as error:
            raise InvalidInputError(f"MuJoCo cannot build this problem: {error}") from None
        self.data = mujoco.MjData(model)
        self.data.eq_active[: len(world.welded)] = False
        joints = [model.joint(f"joint{index}").id for index in range(len(servos.integral))]
        self._positions, self._velocities = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self._wrists = [model.body(f"wrist{index}").id for index in range(len(world.wrists))]
        self._acceleration, self._effort = np.zeros(model.nv), np.zeros(model.nv)
        self.sensed: Array = np.zeros((len(world.wrists), 6))

    def joints(self) -> tuple[Array, Array]:
        """Return copies of the joints' positions and velocities."""
        return self.data.qpos[self._positions], self.data.qvel[self._velocities]

    def set_joints(self, positions: Array, velocities: Array) -> None:
        """Put the joints in a state."""
        self.data.qpos[self._positions], self.data.qvel[self._velocities] = positions, velocities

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

    def settle(self) -> None:
        """Put the load on the sensors before the first tick."""
        data, driven = self.data, self._velocities
        self._mujoco.mj_forward(self.model, data)
        data.qfrc_applied[driven] = self._servos.exert(
            data.qfrc_bias[driven] + self._servos.integral
        )
        self._mujoco.mj_forward(self.model, data)
        self._sense(1.0)

    def step(self, command: Array, dt: float) -> None:
        """Execute the joints' velocities for one step."""
        mujoco, model, data, driven = self._mujoco, self.model, self.data, self._velocities
        model.opt.timestep = dt
        mujoco.mj_step1(model, data)
        self._acceleration[driven], feedback = self._servos.step(command, data.qvel[driven], dt)
        mujoco.mj_mulM(model, data, self._effort, self._acceleration)
        wanted = (self._effort + data.qfrc_bias)[driven] + feedback
        data.qfrc_applied[driven] = self._servos.exert(wanted)
        mujoco.mj_step2(model, data)
        self._sense(closed_share(dt, self._sensor_lag))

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
