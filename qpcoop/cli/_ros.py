"""`qpcoop ros`."""

import gc
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from qpcoop._support._arrays import non_negative, positive
from qpcoop.cli._common import Solver, by_key, console
from qpcoop.cli._ros_arguments import Joints, number, ros_arguments, words
from qpcoop.control._controller import Controller
from qpcoop.drivers.ros._connection import Connection
from qpcoop.drivers.ros._description import commanded_part, published_urdf
from qpcoop.drivers.ros._driver import RosDriver, wiring_of
from qpcoop.drivers.ros._servo import Servo
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.running._drive import drive
from qpcoop.sim._scenes import call_from_file
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._pose import PoseTask
from qpcoop.tasks._self_collision import SelfCollision


def run_servo(
    context: typer.Context,
    frame: Annotated[str, typer.Option(metavar="TOOL", help="The frame that follows the targets.")],
    urdf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the topic robot_description.")
    ] = None,
    command: Annotated[
        str, typer.Option(metavar="position|velocity", help="What the robot's controller takes.")
    ] = "position",
    rate: Annotated[float, typer.Option(metavar="HZ", help="Of the commands.")] = 100.0,
    acceleration: Annotated[
        float, typer.Option(metavar="A", help="Each joint's limit, in rad/s² or m/s².")
    ] = 2.0,
    joints: Joints = None,
    lock: Annotated[
        list[str] | None,
        typer.Option(metavar="JOINT=POSITION", help="A joint that stands still, in rad or m."),
    ] = None,
    speed_scale: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the URDF's speed limits.")
    ] = 1.0,
    lag: Annotated[
        float, typer.Option(metavar="S", help="How late the robot follows velocities.")
    ] = 0.0,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="The oldest that a state or a target may be.")
    ] = 0.25,
    srdf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pairs of links that cannot collide.")
    ] = None,
    controller: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.py", help="Its build(robot, frame, **options) returns your own."
        ),
    ] = None,
    solver: Solver = None,
    trajectory: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="Send joint_trajectory, each set-point due this much later."
        ),
    ] = None,
    smoothing: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="The time between streamed poses or joint targets."),
    ] = 0.0,
) -> None:
    """Servo a ROS 2 robot to poses, twists, joint positions and trajectories. Takes --ros-args last."""
    non_negative(smoothing, "--smoothing")
    if positive(speed_scale, "--speed-scale") > 1:
        raise InvalidInputError(f"--speed-scale is a share of at most 1, not {speed_scale:g}.")
    limits = JointLimits(speed_scale=speed_scale), AccelerationLimit(acceleration)
    options = by_key(None, solver) | {
        "dt": 1 / positive(rate, "--rate"),
        "command": command,
        "lag": lag,
    }
    if positive(timeout, "--timeout") < 2 / rate:
        raise InvalidInputError(f"--timeout must be at least two periods, {2 / rate:g} s.")
    locked = {name: number(text, f"--lock {name}") for name, text in by_key(lock).items()}
    with closing(Connection(ros_arguments(context))) as connection:
        if urdf is None:
            console.print("Waiting for robot_description.")
        with published_urdf(connection) if urdf is None else nullcontext(urdf) as file:
            whole = Robot.from_file(file, srdf=srdf)
            robot, rigid = commanded_part(whole, frame, words(joints), locked)
        own = _controller(controller, robot, frame, options)
        own.hard = [*limits, *own.hard]
        if not robot.collisions:
            connection.warn("The robot has no collision shapes, so it can collide with itself.")
        elif not any(isinstance(task, SelfCollision) for task in own.hard):
            own.hard = [*own.hard, SelfCollision()]
        for name, position in rigid.items():
            console.print(f"{name} is taken to stand at {position:g}.")
        driver = RosDriver(
            robot,
            command,
            joints=words(joints),
            trajectory=trajectory,
            timeout=timeout,
            _connection=connection,
        )
        servo = Servo(own, frame, driver, smoothing)
        order = ", ".join(wiring_of(driver).joints)
        console.print(
            f"Ready to send {command} commands at {rate:g} Hz to: {order}", soft_wrap=True
        )
        gc.freeze()
        while True:
            servo.halt(drive(own, servo, servo.on_tick, timeout=timeout).reason)


def _controller(file: Path | None, robot: Robot, frame: str, options: dict[str, Any]) -> Controller:
    if file is None:
        return Controller(robot, [], [PoseTask(frame, robot.pose(frame, robot.home))], **options)
    built = call_from_file(file, "build", lambda build: build(robot, frame, **options))
    if not isinstance(built, Controller) or built.robot is not robot:
        raise FileError(
            f"build in {file} must return a qc.Controller of the robot that it is given."
        )
    if (built.dt, built.command) != (options["dt"], options["command"]):
        raise FileError(f"build in {file} must pass its **options on to qc.Controller.")
    return built
