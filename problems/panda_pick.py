"""A Panda picks a cube by friction, plans its way past a divider and sets the cube down."""

import numpy as np
import pinocchio as pin
from _examples import example_robot

import qpcoop as qc

HAND, FINGER, EDGE, OPEN = "panda_hand_tcp", "panda_finger_joint1", 0.04, 0.04
PICK, PLACE = qc.pose((0.5, -0.25, EDGE / 2)), qc.pose((0.5, 0.25, EDGE / 2), (0.0, 0.0, 0.5))
GRASP = qc.pose((0.0, 0.0, 0.005), (np.pi, 0.0, 0.0))
UP, ACCELERATION = qc.pose((0.0, 0.0, 0.08)), 4.0


def build(
    solver: str = "osqp", duration: float = 20.0, force: float = 20.0, seed: int = 0
) -> qc.Problem:
    """With `force=1`, in N, the cube of 0.2 kg slips out of the fingers."""
    panda = example_robot("panda_description/urdf/panda.urdf", "panda_description/srdf/panda.srdf")
    table = qc.Box((0.6, 1.0, 0.04), (0.55, 0.0, -0.02), name="table")
    divider = qc.Box((0.5, 0.02, 0.25), (0.55, 0.0, 0.125), name="divider")
    cube = qc.Box((EDGE,) * 3, PICK, name="cube")
    avoid = qc.CollisionAvoidance([table, divider, cube], 0.01, distances={("cube", "table"): 0.0})
    reach = qc.PoseTask(HAND, UP * PICK * GRASP, gain=4.0, name="reach")
    hard = [qc.JointLimits(), qc.AccelerationLimit(ACCELERATION), avoid, qc.SelfCollision()]
    # A cube that is held by friction creeps in a brisk swing.
    hard.append(qc.SpeedLimit(HAND, 0.4))
    controller = qc.Controller(panda, hard, [reach], solver=solver, passive=[FINGER])
    opened = panda.configuration({FINGER: OPEN}, panda.posture("default"))
    start = qc.solve_ik(controller, opened).q
    controller.levels = [[reach], [qc.PostureTask(start, gain=0.3)]]
    navigator = qc.Navigator(controller, wait=True, time_limit=60.0, seed=seed)

    gripper, pads = qc.Gripper(FINGER, force), []
    for link, side in ("panda_leftfinger", 1), ("panda_rightfinger", -1):
        pads.append(qc.Tool(link, [qc.Box((0.018, 0.01, 0.018), (0, side * 0.005, 0.045))]))
    plant = qc.MujocoPlant(
        tools={"panda": pads},
        grippers={"panda": gripper},
        surfaces=[table, divider],
        grip="friction",
    )
    held = {"panda": qc.Offset(HAND, GRASP.inverse())}
    payload = qc.Payload([qc.Box(cube.size)], held, goal=PLACE, mass=0.2, held=False, pose=PICK)

    def move(target: pin.SE3 | qc.Trajectory) -> qc.Action:
        def arrived(now: qc.Situation) -> bool:
            return (isinstance(target, pin.SE3) or reach.progress == 1) and now.error(reach) < 5e-4

        return qc.Action(navigator, arrived, on_start=lambda: setattr(reach, "target", target))

    def stroke(*poses: pin.SE3) -> qc.Action:
        return move(qc.Trajectory.through([pose * GRASP for pose in poses], 0.15, 0.5))

    def close() -> None:
        navigator.attach(cube, HAND, plant.q["panda"])
        gripper.target, payload.held = 0.0, True

    def let_go() -> None:
        navigator.release(cube, plant.q["panda"])
        gripper.target, payload.held = OPEN, False

    mission = qc.Mission(
        {
            "approach": stroke(UP * PICK, PICK),
            "close": qc.Action(navigator, lambda now: now.elapsed > 0.7, on_start=close),
            "lift": stroke(PICK, UP * PICK),
            "carry": move(UP * PLACE * GRASP),
            "lower": stroke(UP * PLACE, PLACE),
            "open": qc.Action(navigator, lambda now: now.elapsed > 0.7, on_start=let_go),
            "retreat": stroke(PLACE, UP * PLACE),
        }
    )
    return qc.Problem(
        robots={"panda": panda},
        start={"panda": start},
        controller=mission,
        duration=duration,
        payload=payload,
        plant=plant,
        until=lambda time: mission.finished,
        checks=[
            *qc.checks.goal(PLACE),
            qc.Check(
                "slip", lambda log: np.nanmax(log["object/slip"][:, 0]), at_most=0.002, unit="m"
            ),
            qc.Check("ticks not ok", lambda log: np.sum(log["panda/status"] != "ok"), at_most=0),
            qc.Check("actions begun", lambda log: log["mission/action"].max() + 1, at_least=7),
            *qc.checks.clearance(),
            *qc.checks.acceleration(ACCELERATION),
        ],
    )
