"""A torque controller's program lifts a pendulum that takes efforts and reports only its position."""

import math

import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from world import BEST_EFFORT, DT, SIM_TIME

MASS, LENGTH, FRICTION, GOAL = 2.0, 0.5, 0.05, -0.6
URDF = f"""<robot name="pendulum"><link name="stand"/><link name="bob"><inertial>
<origin xyz="{LENGTH} 0 0"/><mass value="{MASS}"/>
<inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="hinge" type="revolute"><parent link="stand"/><child link="bob"/><axis xyz="0 1 0"/>
<limit lower="-2" upper="2" velocity="2" effort="30"/></joint></robot>"""
PROGRAM = """
import time
import qpcoop as qc

robot = qc.Robot.from_file("pendulum.urdf")
lift = qc.PostureTask([{goal}], gain=8)
controller = qc.TorqueController(robot, [qc.TorqueLimits(change=200)], [lift], {dt}, "daqp")
with qc.RosDriver(robot, "torque", adds_gravity={adds_gravity}) as driver:
    ticks = []
    count = lambda time, decision: ticks.extend(decision.commands) or len(ticks) > 200
    print(qc.drive(controller, driver, count, timeout=0.25), flush=True)
    while True:  # The graph stays until the last command has arrived.
        driver.read(), time.sleep(0.01)
"""


def weight(angle):
    return -9.81 * MASS * LENGTH * math.cos(angle)


@pytest.mark.parametrize("adds_gravity", [False, True])
def test_it_arrives_and_is_left_with_gravity_once(world, adds_gravity):
    (world.folder / "pendulum.urdf").write_text(URDF)
    program = PROGRAM.format(goal=GOAL, dt=DT, adds_gravity=adds_gravity)
    efforts, angle, speed = [], 0.0, 0.0
    states = world.node.create_publisher(JointState, "joint_states", BEST_EFFORT)
    world.node.create_subscription(
        Float64MultiArray, "commands", lambda m: efforts.extend(m.data), 10
    )
    world.start("-c", program, *SIM_TIME)

    def publish():
        states.publish(JointState(header=world.header(), name=["hinge"], position=[angle]))
        world.tell_the_time()

    def nudge():
        world.ticks += 1
        publish()

    world.wait(lambda: world.node.count_publishers("commands"), world.tell_the_time)
    world.wait(lambda: efforts, nudge)
    while "Ending" not in world.output:
        for _ in range(10):
            net = efforts[-1] - weight(angle) * (not adds_gravity) - FRICTION * speed
            speed += net / (MASS * LENGTH**2 + 1e-3) * DT / 10
            angle += speed * DT / 10
        count = len(efforts)
        nudge()
        world.wait(lambda count=count: len(efforts) > count or "Ending" in world.output, publish)

    assert "fault=False" in world.output
    assert angle == pytest.approx(GOAL, abs=2e-3) and abs(speed) < 0.01
    assert efforts[-1] == pytest.approx(weight(angle) * (not adds_gravity), abs=0.05)
