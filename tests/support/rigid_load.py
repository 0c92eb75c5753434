"""Two youBots on a stiff load, simulated with none of the library's mechanics.

Each wrist is a spring. The load has no inertia, and is where the springs balance it.
"""

from dataclasses import dataclass, field

import numpy as np
import pinocchio as pin
from teams import Wire

import qpcoop as qc

DT, YOUBOT = 0.01, qc.Robot.load("youbot")
START = {"a": YOUBOT.home, "b": YOUBOT.configuration({"base": (1.724, 0, np.pi)})}
BOTH = qc.Robot.compose({"a": YOUBOT, "b": YOUBOT})
BOX = qc.pose(sum(YOUBOT.pose("tool", q).translation for q in START.values()) / 2)
GOAL = qc.pose((0, 0.5, 0)) * BOX * qc.pose((0, 0, 0), (0, 0, 0.2))
TEAMS, ONE_ROBOT = ("team", "network", "coordinator"), ("chain", "master-slave")
KINDS = (*TEAMS, *ONE_ROBOT)
LIMIT = 2.0


@dataclass
class World:
    """How the truth differs from what the robots believe. Errors of pose are those of `b`."""

    stiffness: float = 3e4
    mass: float = 2.0
    centre: tuple = (0.0, 0.0, 0.0)
    lags: tuple = (0.03, 0.03)
    delay: int = 0
    """In ticks, which no robot knows of."""
    askew: pin.SE3 = field(default_factory=pin.SE3.Identity)
    """Where the world is in the frame in which `b` localises itself."""
    missed: pin.SE3 = field(default_factory=pin.SE3.Identity)
    """Where `b` takes the load to be, in the load's frame."""
    odometry: float = 0.0
    noise: float = 0.2
    sensors: bool = True
    push: object = lambda time: np.zeros(6)
    holds: object = lambda time: True
    tamper: object = lambda time, wrench: wrench
    """What the sensor of `b` reports; None for nothing."""


def in_frame_of_b(world, q):
    base = world.askew * qc.pose((q[0], q[1], 0), (0, 0, q[2]))
    yaw = q[2] + pin.log3(world.askew.rotation)[2]
    return np.r_[base.translation[:2], yaw, q[3:]]


class Crew:
    """Any kind of controller, as one that takes and gives arrays by robot."""

    def __init__(
        self, kind, world, reference, shares=(1, 1), max_force=150.0, sensor=lambda: None, **options
    ):
        self.kind, self.said = kind, set()
        limits = lambda: [qc.JointLimits(), qc.AccelerationLimit(LIMIT)]  # noqa: E731
        if kind in TEAMS:
            boxes = {"a": BOX, "b": BOX * world.missed}
            agents = [
                qc.Agent(name, YOUBOT, YOUBOT.grasp("tool", q, boxes[name]), hard=limits(), lag=lag,
                         below=[qc.PostureTask()], turn_weight=1.0, solver="daqp", share=share,
                         sensor=sensor(), **options)
                for (name, q), lag, share in zip(START.items(), world.lags, shares, strict=True)
            ]  # fmt: skip
            self.team = qc.Team(
                agents, reference, coordinator=kind == "coordinator", max_force=max_force
            )
            self.policy = self.team if kind == "team" else Wire(self.team, loss=0.2, delay=0.01)
            return
        q = np.r_[START["a"], in_frame_of_b(world, START["b"])]
        held = BOTH.grasp("a/tool", q, BOX)
        levels = [[qc.PoseTask(held, reference.pose, gain=1.5)]]
        make = qc.VirtualChainController if kind == "chain" else qc.MasterSlaveController
        self.policy = make(
            BOTH, ("a/tool", "b/tool"), [*limits(), qc.SpeedLimit(held, 0.2)], levels, dt=DT,
            solver="daqp", lag=world.lags[0], shares=shares, max_force=max_force, **options
        )  # fmt: skip

    def decide(self, time, q, wrenches):
        if self.kind in TEAMS:
            felt = {name: {"tool": wrenches[name]} if name in wrenches else {} for name in q}
            readings = {name: qc.Reading(q[name], None, felt[name]) for name in q}
        else:
            felt = {f"{name}/tool": wrench for name, wrench in wrenches.items()}
            readings = {"both": qc.Reading(np.r_[q["a"], q["b"]], None, felt)}
        self.decision = decision = self.policy.decide(time, readings)
        self.said |= {step.reason for step in decision.steps.values()} - {""}
        return np.concatenate([decision.commands[name] for name in readings]).reshape(2, -1)

    @property
    def fault(self):
        if isinstance(self.policy, Wire):
            return (
                "; ".join(filter(None, (node.fault for node in self.policy.nodes.values()))) or None
            )
        return self.policy.fault

    def logged(self, key):
        return next(value for name, value in self.decision.record.items() if name.endswith(key))


def balance(world, hands, grasps, load):
    """Return the load's pose, and its wrench on each hand in world axes about that hand."""
    spring = np.diag(np.repeat((world.stiffness, world.stiffness / 50), 3))
    middle = hands[0] * grasps[0]
    reach, strain = [], []
    for hand, grasp in zip(hands, grasps, strict=True):
        seat = middle * grasp.inverse()
        reach.append(np.eye(6))
        reach[-1][:3, 3:] = pin.skew(middle.translation - hand.translation)
        turn = pin.log3(seat.rotation @ hand.rotation.T)
        strain.append(np.r_[seat.translation - hand.translation, turn])
    pulls = sum(lever.T @ spring @ own for lever, own in zip(reach, strain, strict=True))
    shift = np.linalg.solve(sum(lever.T @ spring @ lever for lever in reach), load - pulls)
    return middle, [
        spring @ (own + lever @ shift) for lever, own in zip(reach, strain, strict=True)
    ]


def carry(kind, world, seconds, reference=None, built=lambda crew: None, **options):
    """Return the crew, and by key the arrays over time of what truly happened."""
    crew = Crew(kind, world, reference or qc.Goal(GOAL), **options)
    built(crew)
    random, q, velocity = np.random.default_rng(0), np.array([*START.values()]), np.zeros((2, 8))
    grasps = [YOUBOT.pose("tool", own).actInv(BOX) for own in q]
    log, middle, to_world = [], BOX, world.askew.rotation[:2, :2].T
    under_way = [velocity.copy()] * world.delay
    for time in DT * np.arange(round(seconds / DT)):
        hands = [YOUBOT.pose("tool", own).copy() for own in q]
        weight = np.array([0, 0, -9.81 * world.mass])
        load = np.r_[weight, np.cross(middle.rotation @ world.centre, weight)] + world.push(time)
        middle, wrenches = balance(world, hands, grasps, load)
        wrenches = np.array(wrenches) * world.holds(time)
        felt = {
            name: (wrench.reshape(2, 3) @ hand.rotation).ravel()
            + world.noise * random.normal(size=6) * np.repeat((1, 0.03), 3)
            for name, wrench, hand in zip("ab", wrenches, hands, strict=True)
        }
        felt["b"] = world.tamper(time, felt["b"])
        felt = {name: own for name, own in felt.items() if own is not None and world.sensors}
        believed = q + random.normal(0, 2e-5, q.shape)
        believed[1, :2] = START["b"][:2] + (believed[1, :2] - START["b"][:2]) / (1 + world.odometry)
        command = crew.decide(
            time, {"a": believed[0], "b": in_frame_of_b(world, believed[1])}, felt
        )
        under_way.append(command)
        asked = under_way.pop(0).copy()
        asked[1, :2] = to_world @ asked[1, :2] * (1 + world.odometry)
        velocity += (asked - velocity) * -np.expm1(-DT / np.array(world.lags))[:, None]
        q = q + velocity * DT
        log.append({
            "time": time, "command": command, "wrenches": wrenches, "faulted": crew.fault is not None,
            "force": np.linalg.norm(wrenches[0, :3] - wrenches[1, :3]) / 2,
            "position": middle.translation, "attitude": pin.log3(middle.rotation),
            "apart": np.linalg.norm(hands[0].translation - hands[1].translation),
        })  # fmt: skip
    return crew, {key: np.array([tick[key] for tick in log]) for key in log[0]}
