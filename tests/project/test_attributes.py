"""An assignment to any public class takes effect or is refused.

A case lists the attributes that take effect. Every other attribute, and every other argument of the
constructor, must refuse.
"""

import copy
import dataclasses
import inspect
import pickle
from collections.abc import Callable
from typing import NamedTuple

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from fake_ros import Graph
from mesh_files import CUBE, write_obj
from teams import KEY

import qpcoop as qc
import qpcoop.bench
import qpcoop.report

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")

ROBOT, PR2 = qc.Robot.load("youbot"), qc.Robot.load("pr2")
Q = ROBOT.integrate(ROBOT.home, np.linspace(0.1, 0.3, ROBOT.nv), 1.0)
HANDS = "l_gripper_tool_frame", "r_gripper_tool_frame"
HERE, THERE = qc.pose((0.5, 0.3, 0.2), (0.4, 0.9, -0.7)), qc.pose((0.1, 0.6, 0.4), (0.3, 0, 0))
POINT, TWIST, ELBOW = (0.2, 0.5, 0.4), (0.1, 0, 0.05, 0, 0, 0.1), "arm_link_3"
BALL, FAR_BALL = qc.Sphere(0.1, (0.9, 0.4, 0.3)), qc.Sphere(0.2, (-0.7, 0.5, 0.0))
HEIGHT = ROBOT.pose("tool", Q).translation[2]
WRENCH = np.array([3.0, -2.0, 4.0, 0.2, 0.3, -0.1])
CARRIED = qc.Sphere(0.05, (0, 0, 0.1), frame="tool")

PUBLIC = {
    kind
    for module in (qc, qc.bench, qc.report)
    for kind in map(vars(module).get, module.__all__)
    if isinstance(kind, type) and not issubclass(kind, BaseException)
}
INTERFACES = {
    qc.Clock,
    qc.Driver,
    qc.Frame,
    qc.Plant,
    qc.Policy,
    qc.Reference,
    qc.Shape,
    qc.Transport,
}
RECORDS = {
    qc.AccelerationStep,
    qc.Decision,
    qc.Quantity,
    qc.Rows,
    qc.Run,
    qc.State,
    qc.Status,
    qc.Step,
    qc.TorqueStep,
}
"""What one tick or one run hands over. Nothing is set up from them that could go stale."""
OPTIONS = {"gain", "weight", "margin", "rate", "acceleration", "buffer", "smoothing", "name"}
OPTIONS |= {"progress", "trajectory"}
"""Every task inherits these, and the case of `Task` covers them."""


class Case(NamedTuple):
    """How to make an object and see what it does, and a new value for each settable attribute."""

    make: Callable
    watch: Callable
    settable: dict
    as_if_new: bool = False
    """Whether it must then do just what one does that had the new value before its first use."""


def case(make, watch=None, as_if_new=False, **settable):
    return Case(make, watch, settable, as_if_new)


def in_mujoco():
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><worldbody><body><joint name="j"/><geom size="1"/></body></worldbody>'
        '<actuator><position joint="j"/></actuator></mujoco>'
    )
    return qc.MujocoDriver(model, mujoco.MjData(model), qc.Robot.from_mujoco(model))


def measured(task):
    parts = task.measure(ROBOT.state(Q))
    parts = [parts] if isinstance(parts, qc.Quantity) else parts
    return [(part.value, part.jacobian, part.lower, part.upper, part.rate) for part in parts]


def task(kind, *arguments, **settable):
    return case(lambda: kind(*arguments), measured, True, **settable)


class Reach(qc.Task):
    def measure(self, state):
        return qc.Quantity(
            state.position("tool")[2], state.jacobian("tool")[2], lower=0.0, upper=HEIGHT + 0.05
        )


def stepped(task):
    """Return what a task does beside one that opposes it, and how it is reported."""
    rival = qc.PositionTask("tool", (0, 0, 2), axes="z")
    controller = qc.AccelerationController(ROBOT, levels=[[task, rival]], solver="daqp")
    step = controller.step(Q, np.zeros(ROBOT.nv))
    return step.acceleration, step.tasks[task].name, step.tasks[task].activation


def limited(limit):
    return qc.Controller(ROBOT, [limit], [reach()], solver="daqp").step(Q).velocity


def by_torques(hard=(), levels=None, contacts=()):
    return qc.TorqueController(ROBOT, hard, levels or [reach()], solver="daqp", contacts=contacts)


def torques(controller):
    controller.reset()
    return [controller.step(Q, speed + np.zeros(ROBOT.nv)).torque for speed in (0.1, 0.2)]


def bearing(contact):
    return torques(
        qc.TorqueController(ROBOT, [qc.TorqueLimits(0.01)], solver="daqp", contacts=[contact])
    )


def reach(point=POINT):
    return qc.PositionTask("tool", point)


def controller(point=POINT, **options):
    return qc.Controller(ROBOT, levels=[reach(point)], solver="daqp", **options)


def navigated(navigator):
    navigator.reset()
    return [*navigator.step(Q).velocity, len(navigator.reason)]


def commanded(policy):
    robot = getattr(policy, "robot", ROBOT)
    return policy.step(Q if robot is ROBOT else robot.home, np.zeros(robot.nv)).velocity


def path():
    return qc.Path(reach(), lambda s: (0.5 + s, 0.0, 0.3), 1.0)


def followed(path):
    controller = qc.AccelerationController(ROBOT, levels=[path.task], solver="daqp", path=path)
    return [commanded(controller) for _ in range(3)], path.task.target, path.task.frame


def following():
    own = path()
    return qc.AccelerationController(ROBOT, levels=[own.task], solver="daqp", path=own)


def felt(task):
    """Return a task's rows while the tool bears on something."""
    state = ROBOT.state(Q)
    state.wrenches = {"tool": WRENCH, ELBOW: -2 * WRENCH}
    task.reset()
    part = task.measure(state)
    return part.jacobian, part.lower, part.upper


def sensed(sensor):
    return felt(qc.ForceLimit(sensor, 30.0, 3.0))


def two_arms(kind):
    return lambda: kind(PR2, HANDS, [], [qc.TwistTask(qc.Midpoint(*HANDS), TWIST)], solver="daqp")


def decided(policy):
    decision = policy.decide(0.0, {"a": qc.Reading(PR2.home, None, dict.fromkeys(HANDS, WRENCH))})
    return decision.commands, decision.record


def mission():
    return qc.Mission(
        {"first": qc.Action(controller()), "second": qc.Action(controller((1, 0, 0)))}
    )


def proceeded(mission):
    decision = mission.decide(0.0, {"a": qc.Reading(Q)})
    return decision.commands, decision.events


def acted(action):
    STARTS.clear()
    both = qc.Mission({"first": action, "second": qc.Action(controller())})
    return commanded(both), both.current, len(STARTS)


STARTS = []


def agent(name="a"):
    return qc.Agent(name, ROBOT, "tool", hard=[qc.JointLimits()], solver="daqp")


def team(first=None):
    return qc.Team([first or agent(), agent("b")], qc.Goal(HERE))


def cooperated(team, feels=True):
    """Return a decision from readings that are a little old, once the grasp has opened a little."""
    team.reset()
    for tick in range(5):
        time, configurations = 0.01 * tick, {"a": Q, "b": Q + 0.001 * tick}
        wrenches = {"tool": (1 + tick) * WRENCH} if feels or team.agents[0].squeeze else {}
        readings = {
            name: qc.Reading(q, None, wrenches, time - 0.1) for name, q in configurations.items()
        }
        decision = team.decide(time, readings)
    return decision.commands, sorted(decision.seconds), team.fault


def offset_agent():
    return qc.Agent("a", ROBOT, qc.Offset("tool", (0, 0, 0.01)), solver="daqp")


def asked(reference):
    lone = qc.Team([agent()], reference)
    return lone.decide(0.0, {"a": qc.Reading(Q)}).commands


def led(reference):
    lone = qc.Team([agent()], reference)
    lone.reset()
    for tick in range(30):
        reading = qc.Reading(Q, None, {"tool": (1 + 3 * (tick > 20)) * WRENCH})
        decision = lone.decide(0.01 * tick, {"a": reading})
    return decision.commands


def near_goal():
    return qc.Goal(ROBOT.pose("tool", Q + 0.01))


def rerouted(reference):
    """Return the commands on the way past a ball, from a new plan."""
    keep_off = qc.BaseDistance(qc.Sphere(0.02, (Q[0], Q[1] + 0.2, 0)), 0.02)
    lone = qc.Team([qc.Agent("a", ROBOT, "tool", hard=[keep_off], solver="daqp")], reference)
    return [lone.decide(time, {"a": qc.Reading(Q)}).commands for time in (0.0, 0.01)]


def planned():
    goal = qc.pose((0, 0.4, 0)) * ROBOT.pose("tool", Q)
    return qc.PlannedReference(goal, time_limit=1e6)


def teleoperation():
    return qc.Teleoperation(lambda time: TWIST)


def sent(transport):
    """Return whether a datagram to `b` is sent."""
    try:
        transport.send("b", b"hello")
    except qc.InvalidInputError:
        return False
    return True


def udp():
    OPEN.append(qc.UdpTransport())
    return OPEN[-1]


OPEN = []


@pytest.fixture(autouse=True)
def closing_sockets():
    yield
    while OPEN:
        OPEN.pop().close()


def payload():
    return qc.Payload([qc.Box((0.1, 0.1, 0.1))], {"a": "tool"}, pose=HERE)


def problem(**options):
    return qc.Problem({"a": ROBOT}, {"a": Q}, controller(), 0.02, **options)


def logged(problem):
    run = qc.run(problem)
    summary = {key: run.summary.get(key) for key in ("scene", "description", "settings", "checks")}
    return {key: run[key] for key in run if key != "summary" and "time" not in key}, summary


def carried(payload):
    return logged(
        problem(payload=payload, probes={"sensed": lambda states: len(states["a"].wrenches)})
    )


def started(kind, **options):
    def make():
        plant, scene = kind(**options), problem(payload=payload())
        scene.controller = following() if kind is qc.DoubleIntegratorPlant else scene.controller
        plant.reset(scene)
        return plant

    return make


def advanced(plant):
    plant.advance({"a": np.zeros(ROBOT.nv)}, 0.0, 0.01)
    return plant.read(0.01)["a"].q, plant.carried


def gripped(gripper):
    return advanced(started(qc.MujocoPlant, grippers={"a": gripper})())


def avoided(obstacle):
    keep = qc.ObstacleDistance(ELBOW, obstacle, 2.0, horizon=9)
    step = qc.AccelerationController(ROBOT, levels=[keep], solver="daqp").step(
        Q, np.zeros(ROBOT.nv)
    )
    return step.acceleration, list(step.tasks[keep].rows)


def shape(make, **settable):
    motion = dict.fromkeys(("position", "velocity", "acceleration"), POINT)
    return case(make, avoided, True, pose=THERE, name="other", **motion, **settable)


FILES = {}


@pytest.fixture(autouse=True, scope="module")
def meshes(tmp_path_factory):
    for name, size in ("small", 0.1), ("large", 0.2):
        FILES[name] = write_obj(tmp_path_factory.mktemp(name) / "cube.obj", CUBE, size)


def located(frame):
    return ROBOT.pose(frame, Q)


def composed(robot):
    whole = qc.Robot.compose({"a": robot})
    return [[shape.name for shape in shapes] for shapes in (whole.visuals, whole.collisions)], repr(
        robot
    )


FRAME, AXIS, BOUNDS = {"frame": ELBOW}, {"frame": ELBOW, "axis": "x"}, {"lower": -0.1, "upper": 2.0}
KEEP_OUT = {"distance": 0.03, "horizon": 0.001}
OBSTACLES = KEEP_OUT | {"obstacles": [FAR_BALL]}
LIMITS = {"max_speed": 1e-3, "max_turn_rate": 1e-3}
STATE = {"q": {"a": ROBOT.home}, "velocity": {"a": np.ones(ROBOT.nv)}}
BOTH_ARMS = {
    "hard": [qc.JointLimits(speed_scale=0.01)],
    "middle": qc.Midpoint(HANDS[0], "r_elbow_flex_link"),
    "closed_loop": qc.RelativePoseTask(HANDS[1], HANDS[0], HERE, axes="x"),
    "squeeze": 20.0,
}
CASES = {
    qc.Task: case(
        Reach,
        stepped,
        True,
        gain=1,
        weight=3,
        margin=0.02,
        rate=1,
        acceleration=1,
        buffer=0.5,
        name="n",
    ),
    qc.AccelerationLimit: case(lambda: qc.AccelerationLimit(5), limited, True, limit=1, jerk=9),
    qc.AdmittanceTask: task(qc.AdmittanceTask, "tool", {"tool": lambda time: TWIST}, **FRAME),
    qc.AttitudeTask: task(qc.AttitudeTask, "tool", HERE, target=THERE, **FRAME),
    qc.AxisAlignTask: task(qc.AxisAlignTask, "tool", "z", "y", target="x", **AXIS),
    qc.BaseDistance: task(qc.BaseDistance, BALL, 0.1, **OBSTACLES),
    qc.BaseSpeedLimit: task(qc.BaseSpeedLimit, 1, 1),
    qc.CentreOfMassTask: task(qc.CentreOfMassTask, POINT, target=THERE, **FRAME),
    qc.CollisionAvoidance: task(
        qc.CollisionAvoidance,
        qc.Sphere(0.1, ROBOT.pose("tool", Q).translation + 0.12),
        ignore=[("arm_link_5", "sphere")],
        distances={("arm_link_5", "sphere"): 0.1},
        links=[ELBOW],
        carried=[CARRIED],
        **OBSTACLES,
    ),
    qc.ConeLimit: task(qc.ConeLimit, "tool", "z", "y", 0.3, direction="x", **AXIS, **BOUNDS),
    qc.CoordinationTask: task(qc.CoordinationTask),
    qc.DampingTask: task(qc.DampingTask, target=1),
    qc.DistanceTask: task(qc.DistanceTask, "tool", ELBOW, 0.3, **BOUNDS),
    qc.ForceLimit: case(
        lambda: qc.ForceLimit("tool", 30.0), felt, True, sensor=ELBOW, force=9.0, torque=1.0
    ),
    qc.ForceTask: case(
        lambda: qc.ForceTask("tool", (0, 0, 90), "tool", "x y z"),
        lambda task: (
            felt(task),
            setattr(task, "force", -task.force),
            felt(task),
            setattr(task, "force", -task.force),
        ),
        True,
        force=(1, 2, 30),
        sensor=ELBOW,
        approach=0.1,
        **FRAME,
    ),
    qc.WristSensor: case(
        lambda: qc.WristSensor("tool", 0.1), sensed, True, mass=1, centre=POINT, bias=TWIST, range=1
    ),
    qc.HalfSpaceLimit: task(qc.HalfSpaceLimit, "tool", "x", 0, direction="y", **BOUNDS),
    qc.HeightLimit: task(qc.HeightLimit, "tool", 0, direction="y", **BOUNDS),
    qc.JogTask: task(qc.JogTask, "tool", TWIST, target=np.ones(6), along="tool", **FRAME),
    qc.JointCoupling: task(qc.JointCoupling, {"arm_joint_2": 1}, **BOUNDS),
    qc.JointLimits: task(qc.JointLimits, speed_scale=0.5),
    qc.JointVelocityTask: task(qc.JointVelocityTask, 0.1, target=1),
    qc.LookAtTask: task(qc.LookAtTask, "tool", "z", POINT, target=THERE, **AXIS),
    qc.LowAccelerationTask: task(qc.LowAccelerationTask),
    qc.ManipulabilityLimit: task(qc.ManipulabilityLimit, ELBOW, 0.01, lower=0.02, frame="tool"),
    qc.ManipulabilityTask: task(qc.ManipulabilityTask, ELBOW, frame="tool"),
    qc.ObstacleDistance: task(qc.ObstacleDistance, "tool", BALL, **OBSTACLES),
    qc.PoseTask: task(qc.PoseTask, "tool", HERE, target=THERE, **FRAME),
    qc.PositionTask: task(qc.PositionTask, "tool", HERE, target=THERE, **FRAME),
    qc.PostureTask: task(qc.PostureTask, target=Q),
    qc.RelativePoseTask: task(
        qc.RelativePoseTask, "tool", "base_link", HERE, reference=ELBOW, target=THERE, **FRAME
    ),
    qc.RollingTask: task(qc.RollingTask, "tool", 0.1, **AXIS),
    qc.SelfCollision: case(
        lambda: qc.SelfCollision(horizon=9),
        measured,
        True,
        ignore=[("base_link", "arm_link_5")],
        links=[ELBOW],
        carried=[CARRIED],
        **KEEP_OUT,
    ),
    qc.SpeedLimit: task(qc.SpeedLimit, "tool", 1, linear=2, angular=2, **FRAME),
    qc.SupportPolygon: task(qc.SupportPolygon, [(1, 1), (-1, 1), (0, -1)]),
    qc.TiltLimit: task(qc.TiltLimit, "tool", "z", 0.3, **AXIS, **BOUNDS),
    qc.TwistTask: task(qc.TwistTask, "tool", target=TWIST, **FRAME),
    qc.Controller: case(
        controller, commanded, hard=[qc.JointLimits()], levels=[reach((1, 0, 0))], damping=1.0
    ),
    qc.Navigator: case(
        lambda: qc.Navigator(controller((1.0, 0.5, 1.5)), wait=True, time_limit=600.0),
        navigated,
        hard=[qc.JointLimits()],
        levels=[reach((1, 0, 0))],
        damping=1.0,
        time_limit=1e-9,
    ),
    qc.TorqueController: case(by_torques, torques, True, hard=[qc.TorqueLimits(0.1)], levels=[]),
    qc.TorqueLimits: case(
        lambda: qc.TorqueLimits(5),
        lambda limits: torques(by_torques([limits])),
        True,
        limit=1,
        change=9,
    ),
    qc.ImpedanceTask: case(
        lambda: qc.ImpedanceTask("tool", HERE),
        lambda spring: torques(by_torques(levels=[spring])),
        True,
        target=THERE,
        stiffness=(50, 3),
        damping=(1, 1),
        **FRAME,
    ),
    qc.Contact: case(
        lambda: qc.Contact("tool", 0.1, preload=1),
        bearing,
        True,
        friction=2,
        load=0,
        preload=50,
        **FRAME,
    ),
    qc.Cargo: case(
        lambda: qc.Cargo("tool", 0.1),
        lambda cargo: bearing(qc.Contact("tool", 1.0, size=(1, 1), normal=(1, 0, 0), on=cargo)),
        True,
        mass=0.2,
        load=0.5,
        **FRAME,
    ),
    qc.AccelerationController: case(
        following,
        lambda controller: [commanded(controller) for _ in range(2)],
        hard=[qc.DampingTask("arm")],
        levels=[reach((1, 0, 0)), qc.PostureTask()],
        path=None,
    ),
    qc.MasterSlaveController: case(
        two_arms(qc.MasterSlaveController), decided, levels=[qc.DampingTask()], **BOTH_ARMS
    ),
    qc.VirtualChainController: case(
        two_arms(qc.VirtualChainController),
        decided,
        chain_levels=[qc.DampingTask()],
        arm_levels=[qc.JointVelocityTask(0.1)],
        **BOTH_ARMS,
    ),
    qc.Path: case(
        path, followed, task=qc.PositionTask(ELBOW, POINT), end=1e-5, parameter=0.5, speed=1
    ),
    qc.Mission: case(
        mission,
        proceeded,
        actions={"other": qc.Action(controller((0, 1, 0)))},
        current="second",
        finished=True,
    ),
    qc.Action: case(
        lambda: qc.Action(controller()),
        acted,
        controller=controller((1, 0, 0)),
        until=lambda _: True,
        branches={"second": lambda _: True},
        on_start=lambda: STARTS.append(True),
    ),
    qc.Agent: case(
        offset_agent,
        lambda agent: [cooperated(team(agent)), cooperated(team(agent), feels=False)],
        grasp="tool",
        grasp_gain=1,
        squeeze=5,
        sensor=qc.WristSensor("tool", 0.5),
        share=0.5,
    ),
    qc.Team: case(
        team,
        cooperated,
        reference=qc.Goal(THERE),
        policy="published",
        coordinator=True,
        max_gap=1e-6,
        timeout=0.01,
        max_force=1.0,
    ),
    qc.Node: case(lambda: qc.Node(team(), "a", udp(), KEY)),
    qc.MujocoDriver: case(in_mujoco),
    qc.RosDriver: case(lambda: Graph().driver(ROBOT)),
    qc.Goal: case(near_goal, asked, True, pose=THERE, gain=0.1, **LIMITS),
    qc.Waypoints: case(
        lambda: qc.Waypoints([near_goal().pose, HERE], radius=1e-3),
        asked,
        True,
        pose=THERE,
        gain=0.1,
        index=1,
        **LIMITS,
    ),
    qc.PlannedReference: case(
        planned, rerouted, pose=located("tool"), gain=0.1, margin=0.05, seed=1, **LIMITS
    ),
    qc.HandGuidance: case(qc.HandGuidance, led, True, damping=50, dead_band=1, **LIMITS),
    qc.Teleoperation: case(teleoperation, asked, True, **LIMITS),
    qc.UdpTransport: case(udp, sent, peers=lambda transport: {"b": transport.address[1]}),
    qc.ImpairedTransport: case(lambda: qc.ImpairedTransport(udp())),
    qc.KinematicPlant: case(
        started(qc.KinematicPlant, lag=0.1, servo_lag=0.1),
        advanced,
        position_commands={"a": ROBOT.home},
        **STATE,
    ),
    qc.DoubleIntegratorPlant: case(
        started(qc.DoubleIntegratorPlant), advanced, carried=THERE, **STATE
    ),
    qc.MujocoPlant: case(started(qc.MujocoPlant), advanced, carried=THERE, **STATE),
    qc.Gripper: case(lambda: qc.Gripper("arm_joint_5", 5.0), gripped, True, target=1.0),
    qc.Payload: case(
        payload,
        carried,
        shapes=[BALL],
        grasps={"a": ELBOW},
        goal=THERE.homogeneous,
        mass=1,
        push=lambda time: TWIST,
        held=False,
    ),
    qc.Problem: case(
        problem,
        logged,
        robots={"a": qc.Robot(ROBOT.model)},
        start={"a": {"arm_joint_1": 1.0}},
        controller=controller((1, 0, 0)),
        duration=0.01,
        checks=qc.checks.joint_limits(),
        payload=payload(),
        props=[BALL],
        plant=qc.KinematicPlant(lag=0.1),
        update=lambda problem: lambda time: setattr(problem, "duration", 0.04),
        until=lambda problem: lambda time: True,
        probes={"one": lambda states: 1.0},
        name="other",
        description="Another.",
        settings={"seed": 1},
    ),
    qc.Trajectory: case(lambda: qc.Trajectory([0, 1], [0, 1])),
    qc.Recording: case(lambda: qc.Recording([0, 1], [0, 1])),
    qc.Robot: case(
        lambda: qc.Robot.load("youbot"),
        composed,
        name="other",
        visuals=[CARRIED],
        collisions=[CARRIED],
    ),
    qc.DepthCamera: case(lambda: qc.DepthCamera(qc.PointCloud([]), ROBOT)),
    qc.OtherRobot: case(
        lambda: qc.OtherRobot(ROBOT, Q),
        lambda other: other.update(Q) or other.shapes[0].name,
        name="guest",
    ),
    qc.Box: shape(lambda: qc.Box((0.1, 0.2, 0.3), HERE), size=(0.3, 0.3, 0.4)),
    qc.Capsule: shape(lambda: qc.Capsule(0.1, 0.2, HERE), size=(0.2, 0.1)),
    qc.Cylinder: shape(lambda: qc.Cylinder(0.1, 0.2, HERE), size=(0.2, 0.1)),
    qc.HalfSpace: shape(lambda: qc.HalfSpace(HERE)),
    qc.Mesh: shape(lambda: qc.Mesh(FILES["small"], HERE), path=lambda _: FILES["large"], scale=2),
    qc.PointCloud: shape(
        lambda: qc.PointCloud([POINT], pose=HERE), points=[(0, 0, 0.1)], radius=0.1, size=0.2
    ),
    qc.Sphere: shape(lambda: qc.Sphere(0.1, HERE), size=0.2),
    qc.CentreOfMass: case(qc.CentreOfMass),
    qc.Offset: case(lambda: qc.Offset("tool", POINT), located, True, placement=THERE, **FRAME),
    qc.Midpoint: case(
        lambda: qc.Midpoint("tool", "base_link"),
        located,
        True,
        first=ELBOW,
        second=ELBOW,
        turn=-3 * pin.log3(located("tool").rotation.T @ located("base_link").rotation),
    ),
    qc.Span: case(
        lambda: qc.Span("tool", "base_link"), located, True, first=ELBOW, second=ELBOW, up="y"
    ),
}
OF_ANY_SHAPE = {"angular_velocity", "color", "frame"}
SELDOM_READ = {
    **dict.fromkeys((qc.Box, qc.Capsule, qc.Cylinder, qc.PointCloud, qc.Sphere), OF_ANY_SHAPE),
    qc.HalfSpace: {"size", *OF_ANY_SHAPE},
    qc.Mesh: {"size", "convex", *OF_ANY_SHAPE},
    qc.DoubleIntegratorPlant: {"carried", "position_commands"},
    qc.KinematicPlant: {"carried"},
    qc.MujocoPlant: {"position_commands"},
    qc.Payload: {"pose", "centre"},
    qc.PlannedReference: {"time_limit"},
    qc.Problem: {"source"},
    qc.Team: {"stuck"},
}
"""Settable, but read only under other settings than a case's, or only by the user."""
MADE_FROM_HOLDER = {
    (qc.Mesh, "path"),
    (qc.UdpTransport, "peers"),
    (qc.Problem, "update"),
    (qc.Problem, "until"),
}


def is_frozen(kind):
    return issubclass(kind, tuple) or (
        dataclasses.is_dataclass(kind) and kind.__dataclass_params__.frozen
    )


def names_of(holder):
    """Return the constructor's arguments, and the attributes that are not methods."""
    parameters = inspect.signature(type(holder)).parameters.values()
    arguments = {p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    attributes = {n for n in dir(holder) if not inspect.ismethod(getattr(holder, n, None))}
    return {name for name in arguments | attributes if not name.startswith("_")}


def same(first, second):
    try:
        np.testing.assert_equal(first, second)
    except AssertionError:
        return False
    return True


def test_every_public_class_is_classified():
    assert {k for k in PUBLIC if not is_frozen(k)} == {*CASES, *INTERFACES, *RECORDS}


@pytest.mark.parametrize("kind", CASES, ids=lambda kind: kind.__name__)
def test_what_would_have_no_effect_is_refused(kind):
    holder = CASES[kind].make()
    inherited = OPTIONS if issubclass(kind, qc.Task) else set()
    accepted = []
    for name in names_of(holder) - {*CASES[kind].settable, *inherited, *SELDOM_READ.get(kind, ())}:
        try:
            setattr(
                holder,
                name,
                copy.copy(getattr(holder, name, 1.0)) if name != "obstacles" else [BALL],
            )
        except (qc.InvalidInputError, AttributeError) as error:
            assert name in str(error)
        else:
            accepted.append(name)
    assert accepted == []
    holder.note = "mine"
    assert holder.note == "mine"


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind, case in CASES.items() for name in case.settable],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_an_assignment_after_first_use_takes_effect(kind, name):
    make, watch, settable, as_if_new = CASES[kind]

    def seen(used, assigned):
        holder, value = make(), settable[name]
        if used:
            watch(holder)
        if assigned:
            setattr(holder, name, value(holder) if (kind, name) in MADE_FROM_HOLDER else value)
        return watch(holder)

    changed, unchanged = seen(True, True), seen(True, False)
    assert same(unchanged, seen(True, False))
    assert not same(changed, unchanged)
    assert not as_if_new or same(changed, seen(False, True))


def test_a_users_subclass_has_the_names_to_itself():
    class Labels:
        axes = "mixed in"

    class Mine(qc.ManipulabilityTask, Labels):
        def __init__(self, joints):
            super().__init__("tool", joints=joints)
            assert not hasattr(self, "joints")
            self.joints = joints

    mine = Mine("arm")
    assert (mine.joints, mine.axes, copy.deepcopy(mine).joints) == ("arm", "mixed in", "arm")
    del mine.joints
    assert not hasattr(mine, "joints")
    assert not hasattr(pickle.loads(pickle.dumps(qc.KinematicPlant())), "lag")


def test_manipulability_follows_a_derived_frame_to_another_link():
    tip = qc.Offset(ELBOW, POINT)
    limit = qc.ManipulabilityLimit(tip, 0.01)
    measured(limit)
    tip.frame = "tool"
    value, _ = limit.manipulability(state := ROBOT.state(Q))
    assert value == pytest.approx(
        np.linalg.svd(state.jacobian(tip)[:, 3:], compute_uv=False).prod()
    )


def test_assigned_tasks_are_checked_as_the_constructors_are():
    for holder, name in (
        (following(), "hard"),
        (following(), "levels"),
        (two_arms(qc.MasterSlaveController)(), "levels"),
        (two_arms(qc.VirtualChainController)(), "chain_levels"),
        (two_arms(qc.VirtualChainController)(), "arm_levels"),
    ):
        before = getattr(holder, name)
        with pytest.raises(qc.UnknownNameError, match="nose"):
            setattr(holder, name, [qc.TwistTask("nose")])
        assert getattr(holder, name) == before
    with pytest.raises(qc.InvalidInputError, match="max_acceleration"):
        following().hard = [qc.AccelerationLimit(1)]


def test_assigned_hard_tasks_do_not_free_a_differential_base_to_slide():
    robot = qc.Robot.load("youbot", base="differential")
    controller = qc.AccelerationController(robot, levels=[reach((0.4, 2, 0.3))], solver="daqp")
    controller.hard = []
    assert controller.step(robot.home, np.zeros(robot.nv)).acceleration[1] == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize("way", ["current", "actions", "controller"])
def test_a_mission_that_is_redirected_keeps_its_acceleration_limit(way):
    def moving(speed):
        levels = [qc.JointVelocityTask(speed, joints="base_x")]
        return qc.Controller(ROBOT, [qc.AccelerationLimit(2.0)], levels, solver="daqp")

    starts = []
    back = qc.Action(moving(-0.2), on_start=lambda: starts.append("back"))
    mission, q, speeds = qc.Mission({"out": qc.Action(moving(0.2)), "back": back}), Q, [0.0]
    for tick in range(60):
        if tick >= 20 and way == "current":
            mission.current = "back"
        elif tick == 20 and way == "actions":
            mission.actions = {"back": back}
        elif tick == 20:
            mission.actions["out"].controller = back.controller
        velocity = mission.step(q).velocity
        q = ROBOT.integrate(q, velocity, 0.01)
        speeds.append(velocity[0])
    assert (speeds[20], speeds[-1]) == pytest.approx((0.2, -0.2), abs=1e-3)
    assert np.abs(np.diff(speeds)).max() <= 0.02 + 1e-9
    assert starts == ["back"] * (way != "controller")


def test_a_running_mission_refuses_another_period_and_an_unknown_action():
    running = mission()
    commanded(running)
    with pytest.raises(qc.InvalidInputError, match="same dt"):
        running.actions = {"slow": qc.Action(controller(dt=0.1))}
    with pytest.raises(qc.UnknownNameError, match="second"):
        running.current = "third"
    running.actions["first"].controller = controller(dt=0.1)
    with pytest.raises(qc.InvalidInputError, match="same dt"):
        commanded(running)


def test_waypoints_go_on_from_the_index_that_is_set():
    route = qc.Waypoints([(1, 0, 0), (0, 1, 0), (0, 0, 1)])
    for index, heading in (2, (0, 0, 0.2)), (1, (0, 0.2, 0)), (-1, (0.2, 0, 0)):
        route.index = index
        assert route.twist(0.0, qc.pose())[:3] == pytest.approx(heading)
    with pytest.raises(qc.InvalidInputError, match="no waypoint 3"):
        route.index = 3


@pytest.mark.parametrize(
    ("name", "value"),
    [("plant", qc.KinematicPlant()), ("payload", payload()), ("controller", controller(dt=0.1))],
)
def test_what_a_run_was_set_up_for_cannot_be_replaced_during_it(name, value):
    scene = problem()
    scene.update = lambda time: setattr(scene, name, value)
    with pytest.raises(qc.InvalidInputError, match=name):
        qc.run(scene)
