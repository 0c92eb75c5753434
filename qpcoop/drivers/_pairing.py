"""Which controller may command which driver."""

from typing import Any

from qpcoop._support._arrays import positive
from qpcoop.drivers._by_acceleration import ByAcceleration, ByIntegral
from qpcoop.drivers._by_torque import ByTorque
from qpcoop.drivers._commanders import Lone, Member
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.team.network._node import Node

_TIMEOUT = 0.25
_SHORT_TIMEOUT, _LEAST_TICKS = 0.05, 5
"""In s and in periods, for a robot that has no servo to keep it on its way between readings."""
_NEEDS = {
    "velocity": "a controller with command='velocity', or an AccelerationController",
    "position": "a controller with command='position', or an AccelerationController",
    "acceleration": "an AccelerationController",
    "torque": "a TorqueController",
}


def commander_of(policy: Any, driver: object, timeout: float | None) -> Lone:
    """Return the commander that suits a policy and a driver, or raise if they do not suit each other."""
    takes = getattr(driver, "command", None)
    if timeout is not None:
        timeout = positive(timeout, "The timeout")
    commander = _commander(policy, driver, takes, timeout)
    if commander.robot is None:
        return commander
    if not all(callable(getattr(driver, method, None)) for method in ("read", "send")):
        raise InvalidInputError(f"{commander.name!r} needs a driver with read() and send(command).")
    if takes is None and commander.command == "torque":
        raise InvalidInputError(
            "A TorqueController needs a driver with command='torque'. This one does not say what it takes."
        )
    if takes not in (None, commander.command):
        if takes not in list(_NEEDS):
            raise unknown_name("command of a driver", takes, _NEEDS)
        raise InvalidInputError(f"This driver has command={takes!r}, so it needs {_NEEDS[takes]}.")
    return commander


def _commander(policy: Any, driver: object, takes: str | None, timeout: float | None) -> Lone:
    if isinstance(policy, Node):
        return Member(policy)
    if not hasattr(policy, "dt"):
        raise InvalidInputError(f"drive needs a controller first, not {type(policy).__name__}.")
    short, usual = timeout or max(_SHORT_TIMEOUT, _LEAST_TICKS * policy.dt), timeout or _TIMEOUT
    if getattr(policy, "commands_torque", False):
        return ByTorque(policy, short, driver)
    if not getattr(policy, "commands_acceleration", False):
        return Lone(policy, usual)
    if takes == "acceleration":
        return ByAcceleration(policy, short)
    return ByIntegral(policy, usual, "position" if takes == "position" else "velocity")
