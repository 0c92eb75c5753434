"""What a MuJoCo actuator's control means, told from its gain, bias and dynamics."""

from typing import Any, NamedTuple

import mujoco

_GAINS, _BIASES, _DYNAMICS = mujoco.mjtGain, mujoco.mjtBias, mujoco.mjtDyn
_LAGS = (_DYNAMICS.mjDYN_NONE, _DYNAMICS.mjDYN_FILTER, _DYNAMICS.mjDYN_FILTEREXACT)
_POSITION_INPUT, _VELOCITY_INPUT = 1, 2


class Servo(NamedTuple):
    """An actuator that rests where `ctrl[control] = scale * x + offset`.

    Attributes:
        command: `position` if x is its length, `velocity` if x is that length's rate, `torque` if
            x is its force, or else None.
    """

    command: str | None
    control: int = -1
    scale: float = 1.0
    offset: float = 0.0


def servo_of(model: Any, actuator: int) -> Servo:
    """Return how an actuator is commanded. Its force is `gain * ctrl + bias - kp * x - kv * dx/dt`."""
    kind, control = _GAINS(model.actuator_gaintype[actuator]), int(model.actuator_ctrladr[actuator])
    dynamics = _DYNAMICS(model.actuator_dyntype[actuator])
    gain, bias = float(model.actuator_gainprm[actuator, 0]), model.actuator_biasprm[actuator]
    kp, kv = -float(bias[1]), -float(bias[2])
    if kind == _GAINS.mjGAIN_SO3 and dynamics in _LAGS:
        return Servo("position", control)
    if kind == _GAINS.mjGAIN_PID:
        inputs = int(model.actuator_ctrlspec[actuator])
        if inputs & _POSITION_INPUT and kp > 0:
            return Servo("position", control)
        if inputs & _VELOCITY_INPUT and kv > 0 and not kp:
            return Servo("velocity", control + bool(inputs & _POSITION_INPUT))
    affine = _BIASES(model.actuator_biastype[actuator]) == _BIASES.mjBIAS_AFFINE
    is_unbiased = _BIASES(model.actuator_biastype[actuator]) == _BIASES.mjBIAS_NONE
    is_motor = is_unbiased or (affine and not kp and not kv)
    if kind == _GAINS.mjGAIN_FIXED and gain and dynamics in _LAGS and is_motor:
        return Servo("torque", control, 1 / gain, -bias[0] / gain if affine else 0.0)
    if kind != _GAINS.mjGAIN_FIXED or not affine or not gain:
        return Servo(None)
    if dynamics == _DYNAMICS.mjDYN_INTEGRATOR and kp > 0:
        return Servo("velocity", control, kp / gain)
    if dynamics in _LAGS and kp > 0:
        return Servo("position", control, kp / gain, -bias[0] / gain)
    if dynamics in _LAGS and kv > 0 and not kp:
        return Servo("velocity", control, kv / gain, -bias[0] / gain)
    return Servo(None)
