"""The plant with masses and forces."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, Mask, as_vector, non_negative, positive, whole
from qpcoop._support._extras import require
from qpcoop._support._setting import fixed
from qpcoop.control._policy import Reading
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import GRAVITY, as_pose, cross, rotated, shifted
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.sim._carrying import measure_grasp, measure_slip, wrist_key
from qpcoop.sim._drives import Delay
from qpcoop.sim._payload import Payload, push_on, weight_of
from qpcoop.sim._plant import GroundTruth, Plant, Staging, by_robot
from qpcoop.sim.physics._calibration import (
    Miscalibration,
    as_named,
    by_part,
    true_payload,
    true_robot,
)
from qpcoop.sim.physics._contact import as_solids
from qpcoop.sim.physics._gripper import Gripper, fingers_of
from qpcoop.sim.physics._inertia import payload_inertia, solid_inertia
from qpcoop.sim.physics._mechanics import Mechanics, ModelMismatch, under_servos, under_torques
from qpcoop.sim.physics._mjcf import World, hands_of, joint_axes
from qpcoop.sim.physics._noise import NoisySensors, SensorNoise
from qpcoop.sim.physics._odometry import OdometryError, start_odometers
from qpcoop.sim.physics._push import Push, link_of, wrench_of
from qpcoop.sim.physics._servos import Servos, driven_inertia, effort_limit
from qpcoop.sim.physics._simulation import Simulation
from qpcoop.sim.physics._tool import Tool, as_fittings, as_tools
from qpcoop.sim.physics._welds import Welds, seat_of
from qpcoop.tasks._torque_limits import motors_of

_GRIPS = ("weld", "friction")


@fixed(
    *("servo_lag", "bandwidth", "sensor_lag", "timestep", "takes_acceleration", "effort_limit"),
    *("tools", "surfaces", "grip", "friction", "noise", "calibration", "odometry", "seed"),
    *("grippers", "pushes", "delay", "mismatch", "takes_torque"),
)
class MujocoPlant(Plant):
    """Robots with velocity servos or with motors that take torques, wrist sensors, and a payload with mass.

    By default the payload is welded to the hands, nothing collides or saturates, and all is as the
    problem says. It takes torques if the controller commands them. The joints then have the rotor inertia,
    friction and damping that the `Robot` states, a base may float, and only grippers have servos.

    Args:
        servo_lag: in s, the time constant with which every joint follows its command.
        bandwidth: in rad/s, at which a servo rejects a load. Stiffness grows with its square.
        sensor_lag: in s, the time constant of the force-torque sensors' low-pass filter.
        timestep: in s, the longest step of the simulation. A tick is divided into equal steps.
        effort_limit: True for the model's limits, or in N m or N: one number, one for each entry of
            the velocity, or any of these by robot.
        tools: by robot, a `Tool` or a list of them. Each has a wrist sensor.
        grippers: by robot, a `Gripper` or a list of them.
        surfaces: shapes that are fixed in the world, which tools and the payload touch.
        grip: `weld`, or `friction` for a payload that only contact holds, with tools as palms or fingers.
        friction: the coefficient of every contact.
        pushes: by robot, a `Push` or a list of them.
        delay: in s, until a command takes effect. Until then the first torque holds, or no velocity.
        mismatch: under torques, how the true dynamics differ from the model's: one for all, or by robot.
        noise: of every robot's sensors.
        calibration: by robot, or by part of a composed one, its errors of base and grasp.
        odometry: likewise, a mobile base's errors.
        seed: of the noise, the biases and the jumps.
    """

    def __init__(
        self,
        servo_lag: float = 0.015,
        bandwidth: float = 80.0,
        sensor_lag: float = 0.03,
        timestep: float = 0.001,
        *,
        effort_limit: bool | ArrayLike | Mapping[str, bool | ArrayLike] = False,
        tools: Mapping[str, Tool | Sequence[Tool]] | None = None,
        grippers: Mapping[str, Gripper | Sequence[Gripper]] | None = None,
        surfaces: Iterable[Shape] = (),
        grip: str = "weld",
        friction: float = 0.8,
        pushes: Mapping[str, Push | Sequence[Push]] | None = None,
        delay: float = 0.0,
        mismatch: ModelMismatch | Mapping[str, ModelMismatch] | None = None,
        noise: SensorNoise | None = None,
        calibration: Mapping[str, Miscalibration] | None = None,
        odometry: Mapping[str, OdometryError] | None = None,
        seed: int = 0,
    ) -> None:
        self._servo_lag = non_negative(servo_lag, "servo_lag")
        self._bandwidth = positive(bandwidth, "bandwidth")
        self._sensor_lag = non_negative(sensor_lag, "sensor_lag")
        self._timestep = positive(timestep, "timestep")
        if grip not in _GRIPS:
            raise unknown_name("grip", grip, _GRIPS)
        if not isinstance(noise, SensorNoise | None):
            raise InvalidInputError(f"noise must be a qc.SensorNoise, not {noise!r}.")
        self._effort_limit, self._tools = effort_limit, as_tools(tools or {})
        self._grippers = as_fittings(grippers or {}, Gripper)
        self._surfaces = [*map(copy.copy, as_solids(surfaces, "the surfaces", may_be_plane=True))]
        self._grip, self._friction = grip, non_negative(friction, "friction")
        self._calibration = as_named(calibration or {}, Miscalibration, "calibration")
        self._odometry = as_named(odometry or {}, OdometryError, "odometry")
        self._pushes, self._delay = as_fittings(pushes or {}, Push), non_negative(delay, "delay")
        if not isinstance(mismatch, ModelMismatch):
            mismatch = as_named(mismatch or {}, ModelMismatch, "mismatch")
        self._mismatch = mismatch
        self._noise, self._seed = noise, whole(seed, "The seed")
        self._mujoco = require("mujoco", extra="physics")

    def reset(self, problem: Staging) -> None:
        vars(self)["takes_torque"] = bool(getattr(problem.controller, "commands_torque", False))
        super().reset(problem)
        if self._mismatch and not self.takes_torque:
            raise InvalidInputError(
                "A mismatch needs a controller that commands torques. Velocity servos would hide it."
            )
        self._in_transit: Delay[Array] | None = None
        self._misplace()
        self._world = world = self._true_world()
        self._update_states()
        self.carried = None
        if (payload := world.payload) is not None:
            rests = not payload.held or (self._grip == "friction" and payload.pose is not None)
            start = payload.pose if rests else measure_grasp(payload, self._states)[0]
            self.carried = as_pose(start, "The payload's pose")
        self._build()
        self._take_up_state()
        with self._simulation.guarded(0.0):
            self._load(0.0)
            self._simulation.settle()

    def read(self, time: float) -> dict[str, Reading]:
        readings = super().read(time)
        for name, reading in readings.items():
            assert reading.velocity is not None
            for odometer in self._odometers[name]:
                odometer.report(reading.q, reading.velocity, time)
        return readings | {name: own.measured(readings[name]) for name, own in self._noisy.items()}

    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        command = np.concatenate([self._executed(name, commands[name]) for name in self._robots])
        self._take_up_state()
        self._load(time)
        for fingers in self._world.fingers:
            fingers.steer(command, self._simulation.joints.by_column())
        simulation, steps = self._simulation, max(1, math.ceil(dt / self._timestep - 1e-9))
        with simulation.guarded(time):
            for _ in range(steps):
                self._welds.seat(dt / steps)
                simulation.step(self._arrived(command, dt / steps), dt / steps)
        positions, velocities = simulation.joints.read()
        for name, robot in self._robots.items():
            q = joints_of(robot).configuration(positions[self._entries[name]])
            for odometer in self._odometers[name]:
                odometer.count(robot.as_configuration(self.q[name]), q)
            self.q[name], self.velocity[name] = q, velocities[self._columns[name]]
        if self._payload is not None:
            self.carried = simulation.carried

    def _arrived(self, command: Array, dt: float) -> Array:
        """Send a command, and return the mean of those that are in force for the next step."""
        if not self._delay:
            return command
        if self._in_transit is None:
            # With no torque, a robot would drop until the first one arrived.
            self._in_transit = Delay(self._delay, command * self._direct)
        return np.asarray(sum(share * sent for share, sent in self._in_transit.step(command, dt)))

    def _misplace(self) -> None:
        """Put the robots where they truly are, and give them the sensors that say otherwise."""
        if self._odometry and self.takes_torque:
            raise InvalidInputError(
                "Errors of odometry need a controller that commands velocities."
            )
        self._errors = by_part(self._calibration, self._robots)
        odometry = by_part(self._odometry, self._robots)
        self._odometers, self._noisy = {}, {}
        for index, (name, robot) in enumerate(self._robots.items()):
            joint_axes(robot, may_float=self.takes_torque)
            # Apart, so that one kind of error stays the same when another is added.
            jumps, noise = (np.random.default_rng((self._seed, index, k)) for k in range(2))
            errors = self._errors[name]
            self._odometers[name] = start_odometers(
                robot, self.q[name], odometry[name], errors, jumps
            )
            if self._noise is not None:
                self._noisy[name] = NoisySensors(robot, self._noise, noise)
        self._robots = {n: true_robot(robot, self._errors[n]) for n, robot in self._robots.items()}
        self._states = {name: State(robot) for name, robot in self._robots.items()}

    def _true_world(self) -> World:
        payload = self._payload and true_payload(self._payload, self._errors)
        hands = hands_of(payload)
        if self._grip == "friction":
            # Fingers bear the load past the hand's frame, where a sensor would read nothing.
            padded = {name for (name, _), tool in self._tools.items() if tool.shapes}
            fingered = padded.intersection(name for name, _ in self._grippers)
            hands = [hand for hand in hands if hand.robot not in fingered]
        wrists = {(hand.robot, hand.frame): Tool(hand.frame) for hand in hands} | self._tools
        self._shapes: list[tuple[str | None, Shape]] = [(None, shape) for shape in self._surfaces]
        for (name, frame), tool in wrists.items():
            if name not in self._robots:
                raise unknown_name("robot", name, self._robots)
            for shape in map(copy.copy, tool.shapes):
                shape.frame = frame
                self._shapes.append((name, shape))
        fingers = fingers_of(self._grippers, self._robots)
        if self._grip == "friction":
            if payload is None or not payload.shapes or not payload.mass:
                raise InvalidInputError("grip='friction' needs a payload with shapes and a mass.")
            for hand in (hand for hand in hands if not wrists[hand.robot, hand.frame].shapes):
                raise InvalidInputError(
                    f"With grip='friction', {hand.robot!r} needs a palm to hold the payload: give "
                    f"it a Tool with shapes at {hand.frame!r}, or a Gripper and a Tool on each finger."
                )
        welded = hands if self._grip == "weld" else []
        return World(self._robots, wrists, payload, welded, self._surfaces, self._friction, fingers)

    def _build(self) -> None:
        self._columns: dict[str, slice] = {}
        self._entries: dict[str, slice] = {}
        self._motors = {name: motors_of(robot) for name, robot in self._robots.items()}
        given: Mapping[str, Any] = by_robot(self._effort_limit, self._robots)
        limits, count, entry = [], 0, 0
        for name, robot in self._robots.items():
            self._columns[name] = slice(count, count := count + robot.nv)
            self._entries[name] = slice(entry, entry := entry + len(robot.joint_names))
            limits.append(effort_limit(robot, given.get(name, False), name))
        # A gear is chosen so that the rotor's inertia, seen from the joint, matches the load's.
        rotors = {name: self._driven_inertia(name) for name in self._robots}
        inertia = 2 * np.concatenate(list(rotors.values()))
        efforts = np.concatenate(limits)
        self._direct: Mask = np.full(count, self.takes_torque)
        for fingers in self._world.fingers:
            fingers.limit(efforts)
            self._direct[fingers.columns] = False
        mechanics = {name: self._mechanics(name, rotors[name]) for name in self._robots}
        self._servos = Servos(inertia, self._bandwidth, self._servo_lag, efforts)
        self._simulation = Simulation(
            self._mujoco, self._world, mechanics, self._servos, self._direct, self._sensor_lag
        )
        self._pushed = [self._body_of(name, link_of(push)) for name, push in self._pushes]
        self._welds = Welds(self._simulation, self._world.welded)
        if self._payload is not None and self._grip == "weld":
            self._welds.open()

    def _mechanics(self, name: str, servo_rotors: Array) -> Mechanics:
        if not self.takes_torque:
            return under_servos(servo_rotors)
        mismatch = by_robot(self._mismatch, self._robots).get(name, ModelMismatch())
        own = under_torques(self._robots[name], mismatch)
        direct = self._direct[self._columns[name]]
        return own._replace(rotors=np.where(direct, own.rotors, servo_rotors))

    def _body_of(self, name: str, frame: str) -> int:
        """Return the body in MuJoCo that a frame is fixed in: its tool, or else its link."""
        if name not in self._robots:
            raise unknown_name("robot", name, self._robots)
        robot, model, wrists = self._robots[name], self._simulation.model, [*self._world.wrists]
        if (name, frame) in wrists:
            return int(model.body(f"wrist{wrists.index((name, frame))}").id)
        if not (joint := robot.model.frames[robot.frame_index(frame)].parentJoint):
            raise InvalidInputError(
                f"{frame!r} of {name!r} is fixed, so a Push there does nothing."
            )
        column = self._columns[name].start + robot.model.joints[joint].idx_v
        return int(model.joint(f"joint{column}").bodyid[0])

    def _driven_inertia(self, name: str) -> Array:
        world, state = self._world, self._states[name]
        loads = [
            (frame, solid_inertia(tool.shapes, tool.mass, tool.centre))
            for (owner, frame), tool in world.wrists.items()
            if owner == name
        ]
        if world.payload is not None:
            inertia = payload_inertia(world.payload)
            hands = [hand for hand in hands_of(world.payload) if hand.robot == name]
            loads += [(hand.frame, seat_of(hand, state).act(inertia)) for hand in hands]
        return driven_inertia(state, loads)

    def _executed(self, name: str, command: Array) -> Array:
        if self.takes_torque:
            torque, motors = np.zeros(self._robots[name].nv), self._motors[name]
            torque[motors] = as_vector(command, int(motors.sum()), f"The torques for {name!r}")
            return torque
        velocity = as_vector(command, self._robots[name].nv, f"The command for {name!r}")
        for odometer in self._odometers[name]:
            odometer.execute(velocity, self._robots[name].as_configuration(self.q[name]))
        return velocity

    def _take_up_state(self) -> None:
        """Put the simulation where `q`, `velocity` and `carried` say, since they may have been set."""
        simulation = self._simulation
        positions, velocities = simulation.joints.read()
        for name, robot in self._robots.items():
            joints, entries = joints_of(robot), self._entries[name]
            # Only on a change, since `q` does not count a continuous joint's turns.
            if not np.array_equal(self.q[name], joints.configuration(positions[entries])):
                positions[entries] = joints.positions(robot.as_configuration(self.q[name]))
            velocities[self._columns[name]] = self.velocity[name]
        simulation.joints.write(positions, velocities)
        if self._payload is not None and self.carried != simulation.carried:
            simulation.carried = as_pose(self.carried, "The payload's pose")

    def _update_states(self, time: float = 0.0) -> None:
        for name, state in self._states.items():
            state.update(self.q[name], self.velocity[name], time)

    def _load(self, time: float) -> None:
        if self._pushes:
            self._update_states(time)
            self._simulation.push(
                (body, self._states[name].position(push.frame), wrench_of(push, time))
                for body, (name, push) in zip(self._pushed, self._pushes, strict=True)
            )
        self._load_payload(time)

    def _load_payload(self, time: float) -> None:
        """Apply the push and the weight to the payload, unless it has been released from welds."""
        if (payload := self._payload) is None:
            return
        if self._grip == "weld" and payload.held != self._welds.are_closed:
            self._switch_welds(payload)
        simulation, load = self._simulation, np.zeros(6)
        body = simulation.model.body("payload")
        if payload.held or self._grip == "friction":
            rotation = simulation.carried.rotation
            load = push_on(payload, time) + weight_of(payload.mass, payload.centre, rotation)
            # MuJoCo applies a wrench at the body's centre of mass, not at its origin.
            load[3:] -= cross(rotation @ body.ipos, load[:3])
        # The body is heavier than a payload without mass, and is to weigh only what it was given.
        simulation.data.body("payload").xfrc_applied = load - body.mass * GRAVITY

    def _switch_welds(self, payload: Payload) -> None:
        """Grasp or release, with the servos set to the new load so that nothing jolts."""
        self._servos.integral[:] = 0.0
        if not payload.held:
            self._welds.open()
            return
        self._update_states()
        self._welds.close(self._states)
        carried, hands = self._simulation.carried, self._world.welded
        weight = weight_of(payload.mass, payload.centre, carried.rotation)
        for hand in hands:
            pose, jacobian = self._states[hand.robot].locate(hand.frame)
            jacobian = shifted(jacobian, carried.translation - pose.translation)
            self._servos.integral[self._columns[hand.robot]] -= weight @ jacobian / len(hands)

    def _wrenches(self, time: float) -> dict[str, dict[str, Array]]:
        wrenches: dict[str, dict[str, Array]] = {}
        for (name, frame), wrench in zip(self._world.wrists, self._simulation.sensed, strict=True):
            wrenches.setdefault(name, {})[frame] = wrench.copy()
        return wrenches

    def _ground_truth(self, time: float) -> GroundTruth:
        self._update_states(time)
        states, wrenches, wrists = self._states, self._wrenches(time), self._world.wrists
        record: dict[str, ArrayLike] = {
            f"{name}/effort": self._servos.effort[own] for name, own in self._columns.items()
        }
        contacts = self._simulation.contact_forces()
        for ((name, frame), tool), contact in zip(wrists.items(), contacts, strict=True):
            if tool.mass:
                rotation = states[name].locate(frame)[0].rotation
                weight = weight_of(tool.mass, tool.centre, rotation)
                wrenches[name][frame] -= rotated(rotation.T, weight)
            if tool.shapes:
                record[wrist_key(name, frame, "contact")] = contact
        if self.takes_torque and self._world.has_contact:
            shares = zip(wrists.items(), self._simulation.friction_shares(), strict=True)
            record |= {wrist_key(*at, "friction"): s for (at, tool), s in shares if tool.shapes}
        for name, push in self._pushes:
            key = f"{name}/pushes/{link_of(push).replace('/', '_')}/force"
            record[key] = np.add(record.get(key, 0.0), wrench_of(push, time)[:3])
        for name, state in states.items():
            state.wrenches = wrenches.get(name, {})
        payload = self._payload and true_payload(self._payload, self._errors)
        if payload is not None and payload.held and self._grip == "friction":
            record["object/slip"] = measure_slip(payload, states, self.carried)
        return GroundTruth(states, payload, self._shapes, record)
