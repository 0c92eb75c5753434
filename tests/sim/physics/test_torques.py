"""The plant under torques, against Newton's law and Pinocchio's dynamics."""

import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc

pytest.importorskip("mujoco")

DT, G, MASS = 0.002, 9.81, 2.0
REST = np.array([0.0, 0.0, MASS * G])


def gantry(**options):
    """Return slides along x, y and z, with all mass in the last."""
    model, joint = pin.Model(), 0
    for name in "xyz":
        kind = getattr(pin, f"JointModelP{name.upper()}")
        joint = model.addJoint(joint, kind(), pin.SE3.Identity(), name)
    model.appendBodyToJoint(joint, pin.Inertia.FromSphere(MASS, 0.1), pin.SE3.Identity())
    model.addFrame(pin.Frame("tool", joint, 0, pin.SE3.Identity(), pin.OP_FRAME))
    model.velocityLimit, model.effortLimit = np.ones(3), np.array([0.0, 8.0, 50.0])
    model.lowerPositionLimit, model.upperPositionLimit = np.full(3, -9.0), np.full(3, 9.0)
    return qc.Robot(model, **options)


def flyer(mount):
    """Return a free body with a pendulum."""
    model = pin.Model()
    hull = model.addJoint(0, pin.JointModelFreeFlyer(), mount, "hull")
    arm = model.addJoint(hull, pin.JointModelRY(), qc.pose((0.2, 0.1, 0)), "arm")
    model.appendBodyToJoint(hull, pin.Inertia.FromBox(3, 0.2, 0.3, 0.4), qc.pose((0.05, 0, 0)))
    model.appendBodyToJoint(arm, pin.Inertia.FromSphere(1.0, 0.1), qc.pose((0.3, 0, 0)))
    model.addFrame(pin.Frame("tip", arm, 0, qc.pose((0.4, 0, 0)), pin.OP_FRAME))
    model.velocityLimit = np.full(7, 9.0)
    model.lowerPositionLimit, model.upperPositionLimit = np.full(8, -9.0), np.full(8, 9.0)
    return qc.Robot(model)


class Script:
    dt, commands_torque = DT, True

    def __init__(self, torque):
        self._torque, self.readings = torque if callable(torque) else lambda _: torque, []

    def tasks_of(self, robot):
        return []

    def decide(self, time, readings):
        self.readings.append(readings["a"])
        return qc.Decision({"a": np.array(self._torque(time), float)})


def problem(torque, robot=None, seconds=0.1, checks=(), **plant):
    robot, plant = robot or gantry(), qc.MujocoPlant(**plant)
    return qc.Problem(
        {"a": robot}, {"a": robot.home}, Script(torque), seconds, plant=plant, checks=checks
    )


def driven(*arguments, **options):
    return qc.run(problem(*arguments, **options))


def test_a_force_accelerates_the_true_mass_and_rotor_against_the_true_friction():
    robot = gantry(rotor_inertia=1.0, joint_friction=2.0)
    mismatch = qc.ModelMismatch(mass=0.1, rotor_inertia=-0.5, joint_friction=0.5)
    run = driven((10.0, 2.9, 0.0), robot, mismatch=mismatch)
    net = np.array([10.0 - 3.0, 0.0, 3.0 - 1.1 * MASS * G])
    assert run["a/velocity"][-1] == pytest.approx(0.1 * net / (1.1 * MASS + 0.5), 2e-3, 1e-5)


def test_damping_sets_the_top_speed():
    mismatch = {"a": qc.ModelMismatch(joint_damping=1.0)}
    run = driven(np.add(REST, (4, 0, 0)), gantry(joint_damping=100.0), 0.2, mismatch=mismatch)
    assert run["a/velocity"][-1, 0] == pytest.approx(4 / 200, 1e-4)


def test_a_motor_gives_no_more_than_its_limit_and_the_check_sees_the_command():
    run = driven(np.add(REST, (0, 12, 0)), effort_limit=True, checks=qc.checks.torque())
    assert run["a/effort"][-1, 1] == 8
    assert run["a/velocity"][-1, 1] == pytest.approx(0.1 * 8 / MASS, 2e-3)
    assert (run.summary["checks"][0]["value"], run.passed) == (1.5, False)


@pytest.mark.parametrize("delay", [0.0, 3 * DT, 0.0047])
def test_a_torque_arrives_late_and_the_first_holds_until_then(delay):
    run = driven(lambda time: np.add(REST, (0, 4 * (time > 0.019), 0)), delay=delay)
    assert run["a/velocity"][-1, 1] == pytest.approx((0.08 - delay) * 4 / MASS, 2e-3)
    assert np.abs(run["a/joints"][:, 2]).max() < 1e-9


def test_a_velocity_arrives_late_too():
    scene = problem((0.0, 0.1, 0.0), delay=0.02, servo_lag=0.0)
    scene.controller.commands_torque = False
    assert qc.run(scene)["a/joints"][-1, 1] == pytest.approx(0.1 * 0.08, 1e-2)


@pytest.mark.parametrize("mount", [qc.pose(), qc.pose((1, 2, 3), (0.3, -0.5, 2.0))])
def test_a_floating_robot_tumbles_under_a_push_as_pinocchio_says(mount):
    robot, wrench = flyer(mount), np.array([3.0, -2.0, 5.0, 0.3, 0.1, -0.2])
    scene = problem([0.7], robot, timestep=1e-4, pushes={"a": qc.Push("tip", lambda _: wrench)})
    q = robot.integrate(robot.home, np.linspace(-1, 1, 7), 1.0)
    velocity, plant, data = np.linspace(2, -1, 7), scene.plant, robot.model.createData()
    plant.reset(scene)
    plant.q["a"], plant.velocity["a"] = q, velocity
    for tick in range(50):
        plant.advance({"a": np.array([0.7])}, tick * DT, DT)
        for _ in range(20):
            torque = np.r_[np.zeros(6), 0.7] + wrench @ robot.state(q).jacobian("tip")
            velocity = velocity + 1e-4 * pin.aba(robot.model, data, q, velocity, torque)
            q = robot.integrate(q, velocity, 1e-4)
    assert plant.q["a"] == pytest.approx(q, abs=1e-3)
    assert plant.velocity["a"] == pytest.approx(velocity, abs=1e-2)


def test_a_sensor_feels_the_pushes_on_its_tool():
    pushes = [
        qc.Push(qc.Offset("tool", (0.5, 0, 0)), lambda _: (0, 3, 0, 0, 0, 0)),
        qc.Push("tool", lambda _: (1, 0, 0, 0, 0.2, 0)),
    ]
    run = driven(REST - (1, 3, 0), tools={"a": qc.Tool("tool")}, pushes={"a": pushes})
    assert run["a/wrists/tool/wrench"][-1] == pytest.approx([1, 3, 0, 0, 0.2, 1.5], abs=1e-3)
    assert run["a/pushes/tool/force"][-1].tolist() == [1, 3, 0]
    assert np.abs(run["a/velocity"]).max() < 1e-9


def test_velocities_are_read_with_noise_and_logged_without():
    scene = problem(REST, seconds=0.4, noise=qc.SensorNoise(velocity=0.01))
    assert np.abs(qc.run(scene)["a/velocity"]).max() < 1e-9
    assert np.std([own.velocity for own in scene.controller.readings]) == pytest.approx(0.01, 0.1)


def test_a_gripper_keeps_its_servo_among_motors():
    gripper = qc.Gripper("x", force=50.0, speed=0.2, target=0.01)
    run = driven(np.add(REST, (-30, 1, 0)), seconds=0.4, grippers={"a": gripper})
    assert run["a/joints"][-1, 0] == pytest.approx(0.01, abs=1e-4)
    assert run["a/velocity"][-1, 1] == pytest.approx(0.4 / MASS, 2e-3)


def on_the_floor(*checks):
    return {
        "tools": {"a": qc.Tool("tool", [qc.Sphere(0.02, (0, 0, 0.02))])},
        "surfaces": [qc.HalfSpace()],
        "friction": 0.5,
        "checks": checks,
    }


@pytest.mark.parametrize(("pull", "share"), [(5.0, 5 / (0.5 * MASS * G)), (12.0, 1.0)])
def test_the_true_share_of_friction_is_coulombs(pull, share):
    run = driven((0.6 * pull, 0.8 * pull, 0), **on_the_floor(*qc.checks.friction(after=0.05)))
    assert run.summary["checks"][0]["value"] == pytest.approx(share, 1e-2)
    assert run.passed == (share < 1)


def test_checks_with_nothing_to_measure_fail_and_say_why():
    robot = gantry()
    robot.model.effortLimit = np.zeros(3)
    run = driven(1.1 * REST, robot, **on_the_floor(*qc.checks.friction(), *qc.checks.torque()))
    friction, torque = (check["error"] for check in run.summary["checks"])
    assert "no tool that bears" in friction
    assert "no torques with a limit" in torque


def held(robot, *hard, **options):
    return qc.TorqueController(robot, hard, [qc.PostureTask(robot.home)], DT, "daqp", **options)


def test_the_log_and_the_report_have_what_a_controller_asks_of_motors_and_friction():
    scene = problem(None, **on_the_floor())
    foot = qc.Contact("tool", 0.25, preload=20.0)
    limits = qc.TorqueLimits([2.0, 3.0, 4.0])
    scene.controller = held(scene.robots["a"], limits, contacts=[foot])
    scene.update = lambda time: setattr(limits, "limit", 9.0) if time > 0.05 else None
    run = qc.run(scene)
    assert run["a/torque_limits"][[0, -1]].tolist() == [[2, 3, 4], [9, 9, 9]]
    assert run["a/contacts/tool/force"][-1] == pytest.approx([0, 0, 20], abs=1e-3)
    assert run["a/wrists/tool/contact"][-1] == pytest.approx([0, 0, 20], abs=0.05)
    assert run.to_frame()["a/torque/z"].iloc[-1] == pytest.approx(MASS * G - 20, abs=0.05)
    assert not {"a/command", "command_order"} & set(run)
    figures = run.figures()
    assert {"torque/a", "friction/a", "bearing/a"} <= set(figures)
    assert not {"command/a", "acceleration"} & set(figures)
    drawn = figures["torque_share/a"].axes[0].lines[2].get_ydata()
    assert drawn[-1] == pytest.approx((20 - MASS * G) / 9, abs=0.01)


def test_the_commanded_share_is_of_the_assumed_friction_about_the_contacts_normal():
    robot, normal = gantry(), np.array([0.3, 0.0, 1.0]) / np.hypot(0.3, 1)
    controller = held(
        robot, qc.TorqueLimits(1e-4), contacts=[qc.Contact("tool", 0.8, normal=normal)]
    )
    decision = controller.decide(0.0, {"a": qc.Reading(robot.home, np.zeros(3))})
    assert decision.record["a/contacts/tool/friction"] == pytest.approx(0.3 / 0.8, 1e-3)


def test_each_part_of_a_composed_robot_logs_its_own_motors():
    robot = qc.Robot.compose({"left": gantry(), "right": gantry()})
    run = driven(np.arange(6.0), robot, 0.01)
    assert run["right/motor_names"].tolist() == ["x", "y", "z"]
    assert run["right/torque"][-1].tolist() == [3, 4, 5]
    assert run["left/torque_limits"][-1].tolist() == [np.inf, 8, 50]


@pytest.mark.parametrize("plant", [qc.KinematicPlant, qc.DoubleIntegratorPlant])
def test_other_plants_refuse_torques_and_name_the_one_that_takes_them(plant):
    scene = problem(REST)
    scene.plant = plant()
    with pytest.raises(qc.InvalidInputError, match=r"cannot execute torques.*MujocoPlant"):
        qc.run(scene)


def test_processes_refuse_torques():
    with pytest.raises(qc.InvalidInputError, match=r"Torques.*MujocoPlant"):
        qc.run(problem(REST), processes=qc.Network())


@pytest.mark.parametrize("plant", [qc.KinematicPlant, qc.MujocoPlant])
def test_torques_from_a_policy_that_does_not_declare_them_move_nothing(plant):
    scene = problem(None)
    scene.controller.commands_torque, scene.plant = False, plant()
    scene.controller.decide = held(scene.robots["a"]).decide
    with pytest.raises(qc.InvalidInputError, match="commands_torque"):
        qc.run(scene)
    assert not scene.plant.q["a"].any()


def by_velocities(**plant):
    scene = problem(np.zeros(3), **plant)
    scene.controller.commands_torque = False
    return qc.run(scene)


def pushed(frame, wrench=(0,) * 6, robot="a"):
    return driven(REST, pushes={robot: qc.Push(frame, lambda _: wrench)})


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: driven(np.zeros(7), flyer(qc.pose())), "torques for 'a'"),
        (lambda: driven((0, np.nan, 0)), "torques for 'a'"),
        (lambda: qc.ModelMismatch(mass=-1), "share"),
        (lambda: qc.ModelMismatch(joint_friction=-20), "give -0.1"),
        (lambda: qc.MujocoPlant(mismatch=0.1), "qc.ModelMismatch"),
        (lambda: driven(REST, mismatch={"b": qc.ModelMismatch()}), "'b'"),
        (lambda: by_velocities(mismatch=qc.ModelMismatch(mass=0.1)), "commands torques"),
        (lambda: driven(REST, odometry={"a": qc.OdometryError()}), "commands velocities"),
        (lambda: qc.MujocoPlant(delay=-1), "delay"),
        (lambda: qc.Push("tool", np.zeros(6)), "function of the time"),
        (lambda: qc.Push(qc.CentreOfMass(), print), "fixed in a link"),
        (lambda: pushed("tool", (1, 2, 3)), "push on 'tool'"),
        (lambda: pushed("universe"), "is fixed"),
        (lambda: pushed("nose"), "nose"),
        (lambda: pushed("tool", robot="b"), "'b'"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        attempt()
