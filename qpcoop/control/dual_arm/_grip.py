"""Two hands of one robot on a load, which yield to each other by their wrist sensors."""

from collections.abc import Sequence, Sized
from typing import TypedDict, Unpack

import pinocchio as pin

from qpcoop._support._arrays import Array, as_number, positive
from qpcoop.control.dual_arm._arms import Arms
from qpcoop.errors import InvalidInputError
from qpcoop.force._drift import MAX_GAP, Drift, as_gap, too_wide
from qpcoop.force._hand import MAX_FORCE, MOST_GAIN, Hand, as_max_force
from qpcoop.force._load import Load
from qpcoop.force._sensor import WristSensor, as_sensor, health_of
from qpcoop.force._sharing import share_out
from qpcoop.geometry._spatial import Pose
from qpcoop.model._working_state import WorkingState

_SIGNS_OF_LIFE = 3
"""A wrench that has had more values than this is taken to be measured, and not set by hand."""


class GripOptions(TypedDict, total=False):
    """The keyword arguments with which two arms hold by force. See `VirtualChainController`."""

    sensors: Sequence[WristSensor | str] | None
    squeeze: float | None
    shares: Sequence[float]
    wrench_gain: tuple[float, float]
    max_force: float | None
    max_gap: tuple[float, float]


class ForceGrip:
    """Finds the twist of one hand against the other that relaxes the wrench between them.

    Attributes:
        squeeze, max_force, max_gap: as in `GripOptions`.
        fault: why the robot has stopped until it is reset, or None.
        load: as it is weighed, once the sensors are in use.
    """

    def __init__(self, arms: Arms, **options: Unpack[GripOptions]) -> None:
        for option in options.keys() - GripOptions.__annotations__:
            raise TypeError(f"A controller of two arms has no argument {option!r}.")
        sensors, shares = options.get("sensors"), options.get("shares", (1.0, 1.0))
        if not all(isinstance(own, Sized) and len(own) == 2 for own in (shares, sensors or shares)):
            raise InvalidInputError("Give sensors and shares as two, in the order of the hands.")
        self._arms, self._is_stated = arms, sensors is not None
        self._shares = [positive(share, "A hand's share") for share in shares]
        self._hands = [Hand(options.get("wrench_gain", MOST_GAIN)) for _ in arms.hands]
        for hand, sensor in zip(self._hands, sensors or arms.hands, strict=True):
            hand.sensor = as_sensor(sensor, "A hand's sensor")
            arms.robot.frame_index(hand.sensor.frame)
        squeeze = options.get("squeeze")
        self.squeeze = None if squeeze is None else as_number(squeeze, "The squeeze")
        self.max_force = as_max_force(options.get("max_force", MAX_FORCE), "max_force")
        self.max_gap = as_gap(options.get("max_gap", MAX_GAP), "max_gap")
        self.reset()

    def reset(self) -> None:
        """Forget every tick so far."""
        self.fault: str | None = None
        self.load: Load | None = None
        self._has_sensors, self._drift = False, Drift()
        self._found: float | None = None
        for hand in self._hands:
            hand.grasp()
            hand.sensor.reset()

    def parting(self, state: WorkingState, period: float) -> Array | None:
        """Return that twist in the axes of the middle and about it, or None to hold the pose instead."""
        held, jacobian = state.locate(self._arms.middle)
        if not self._feel(state, held):
            return None
        first, second = self._hands
        mean, moving = (first.error + second.error) / 2, jacobian.dot(state.velocity)
        parting = second.twist(mean) - first.twist(mean)
        self._watch(state, held, moving, period)
        return parting * (self.fault is None)

    def _feel(self, state: WorkingState, held: Pose) -> bool:
        hands = self._hands
        if not self._has_sensors:
            given = all(hand.sensor.frame in state.wrenches for hand in hands)
            if self.squeeze is not None and not (given or self._is_stated):
                raise InvalidInputError(
                    f"A squeeze needs the wrenches at {' and '.join(self._arms.hands)} in every step."
                )
            if not hands[0].yields or not (given or self._is_stated):
                return False
            wrists = [held.actInv(state.position(name)) for name in self._arms.hands]
            for hand, share in zip(hands, share_out(wrists, self._shares), strict=True):
                hand.share = share
            self._has_sensors = True
        for hand in hands:
            hand.squeeze = self._found or 0.0 if self.squeeze is None else self.squeeze
            hand.feel(state, held)
        if self._found is None and all(hand.wrench is not None for hand in hands):
            # Palms that the user has pressed on a box must not let go of it.
            pressing = (-hand.wrench[:3].dot(hand.share.inward) for hand in hands)  # type: ignore[index]
            self._found = max(float(sum(pressing)) / 2, 0.0)
        is_asked = self._is_stated or self.squeeze is not None
        return is_asked or all(health_of(hand.sensor).changes > _SIGNS_OF_LIFE for hand in hands)

    def _watch(self, state: WorkingState, held: Pose, moving: Array, period: float) -> None:
        hands, alarms, self.load = self._hands, state.alarms, self.load or Load()
        if all(hand.wrench is not None for hand in hands):
            assert hands[0].total is not None
            self.load.take(hands[0].total, held.rotation, moving, state.time, False)
        else:
            alarms.halts = True
        if not all(hand.is_gripping for hand in hands):
            self._drift = Drift()
        first, second = (state.locate(name)[0] for name in self._arms.hands)
        opened = self._drift.opened(pin.SE3.Identity(), first.actInv(second), moving, period)
        width = too_wide(opened, self.max_gap)
        faults = (
            *(hand.fault(self.max_force) for hand in hands),
            self.load.fault,
            width and f"the grasp has opened by {width}, so the load is slipping or lost",
        )
        self.fault = self.fault or next(filter(None, faults), None)
        alarms.faults += [f"reading: {hand.sensor.fault}" for hand in hands if hand.sensor.fault]
        alarms.note("grasp", hands[0].loop.news)
        if self.fault is not None:
            alarms.faults.append(f"the load: {self.fault}")
            alarms.halts = True
