"""The torque controller against closed forms, Pinocchio's inverse dynamics and a plant that differs."""

import copy
import itertools

import numpy as np
import pinocchio as pin
import pytest
from scipy.optimize import linprog
from torque_jobs import ARMS, FEET, arm_model, quadruped_model
from torque_plant import TorquePlant, miscast

import qpcoop as qc
from qpcoop.control.torque._contact import cone_of

MODEL, HAND, Q = arm_model("panda"), "panda_hand", np.array(ARMS["panda"][2], float)
PANDA, DT, REST = qc.Robot(MODEL), 0.002, np.zeros(7)
HERE = PANDA.pose(HAND, Q)
GO1 = qc.Robot(quadruped_model())
STANDING = np.r_[0, 0, 0.2968, 0, 0, 0, 1, [0, 0.8, -1.6] * 4]


def controller(*levels, hard=(), **options):
    return qc.TorqueController(PANDA, [qc.JointLimits(), *hard], levels, DT, "daqp", **options)


def reach(offset, gain=10.0):
    return qc.PositionTask(HAND, HERE.translation + offset, gain=gain), qc.PostureTask(Q, gain=5)


class Run:
    """A noisy run on a plant whose masses, rotors and friction are off. A wrist sensor feels any push."""

    def __init__(self, controller, seconds, sense=None, push=None, model=None, start=Q, feet=()):
        rng, size = np.random.default_rng(0), controller.robot.nv
        plant = TorquePlant(model or miscast(controller.robot.model, rng), start, feet)
        self.steps, qs, speeds = [], [], []
        for time in np.arange(0, seconds, DT):
            force = push(time) if push else np.zeros(3)
            local = force @ PANDA.pose(HAND, plant.q).rotation if push else force
            wrenches = {HAND: np.r_[local, 0, 0, 0] + rng.normal(0, 0.005, 6)}
            q = pin.integrate(plant.model, plant.q, rng.normal(0, 1e-5, size))
            read = q, plant.velocity + rng.normal(0, 1e-3, size)
            self.steps.append(
                controller.step(*sense(time, *read) if sense else read, wrenches=wrenches)
            )
            plant.advance(self.steps[-1].torque, DT, [(HAND, force)] if push else ())
            qs.append(plant.q), speeds.append(plant.velocity)
        self.q, self.velocity = np.array(qs), np.array(speeds)
        self.torque = np.array([step.torque for step in self.steps])
        self.ok = np.array([step.status == "ok" for step in self.steps])

    @property
    def moved(self):
        return np.array([PANDA.pose(HAND, q).translation for q in self.q]) - HERE.translation


def test_the_torque_is_the_inverse_dynamics_of_the_acceleration(rng):
    velocity = 0.5 * rng.choice((-1, 1), 7)
    step = controller(*reach((0.01, 0.02, 0))).step(Q, velocity)
    friction = MODEL.friction * np.sign(velocity) + MODEL.damping * velocity
    rigid = pin.rnea(MODEL, MODEL.createData(), Q, velocity, step.acceleration)
    assert step.torque == pytest.approx(rigid + friction, abs=1e-3)


def test_a_small_error_decays_with_a_double_pole_at_the_gain():
    run, times = Run(controller(*reach((0.005, 0, 0))), 0.6), DT * np.arange(300)
    expected = 0.005 * (1 - (1 + 10 * times) * np.exp(-10 * times))
    assert run.moved[:, 0] == pytest.approx(expected, abs=8e-4) and run.ok.all()


def test_a_lower_level_does_not_change_the_acceleration_of_a_higher(rng):
    velocity, data, frame = rng.normal(0, 0.3, 7), MODEL.createData(), MODEL.getFrameId(HAND)
    jacobian = pin.computeFrameJacobian(MODEL, data, Q, frame, pin.LOCAL_WORLD_ALIGNED)[:3]
    first, second = (
        controller(reach((0.01, 0, 0))[0], qc.PostureTask(posture, gain=5))
        .step(Q, velocity)
        .acceleration
        for posture in (Q, Q + 0.3)
    )
    assert np.abs(first - second).max() > 0.5
    assert jacobian @ first == pytest.approx(jacobian @ second, abs=1e-7)


@pytest.mark.long
@pytest.mark.parametrize(("stiffness", "axis"), [(200.0, 0), (1000.0, 2)])
def test_a_spring_keeps_hookes_law_and_does_not_overshoot(stiffness, axis):
    spring = qc.ImpedanceTask(HAND, HERE, (stiffness, 30))
    own = controller(spring, qc.PostureTask(Q, gain=5), sensors=[HAND])
    moved = Run(own, 3.0, push=lambda time: 10 * np.eye(3)[axis] * (time > 0.2)).moved
    assert moved[-1] == pytest.approx(10 / stiffness * np.eye(3)[axis], abs=0.3 / stiffness)
    assert moved[:, axis].max() < 10.8 / stiffness


def test_without_a_sensor_the_observer_does_not_cancel_a_push_on_a_spring():
    own = controller(qc.ImpedanceTask(HAND, HERE), qc.PostureTask(Q, gain=5))
    assert Run(own, 1.2, push=lambda _: np.array([0, 20.0, 0]), model=MODEL).moved[
        -1, 1
    ] == pytest.approx(0.04, rel=0.2)


def test_a_damper_alone_moves_at_the_force_over_its_damping():
    damper = qc.ImpedanceTask(HAND, HERE, (0, 500, 500, 30, 30, 30), (100, 150, 150, 5, 5, 5))
    moved = Run(controller(damper, sensors=[HAND]), 1.0, push=lambda _: np.array([5.0, 0, 0])).moved
    assert (moved[-1, 0] - moved[-101, 0]) / (100 * DT) == pytest.approx(0.05, rel=0.1)


def test_an_unknown_payload_is_borne_and_a_far_greater_one_is_told_of():
    for weight, most, note in (15.0, 1e-3, ""), (80.0, 1.0, "gives way"):
        run = Run(
            controller(*reach(0.0)), 1.0, push=lambda _, weight=weight: np.array([0, 0, -weight])
        )
        assert np.abs(run.moved[-1]).max() < most
        assert note in run.steps[-1].reason and bool(note) == bool(run.steps[-1].reason)


@pytest.mark.parametrize(
    "limits", [qc.TorqueLimits((15, 40, 15, 30, 4, 5, 4)), qc.TorqueLimits(change=1000)]
)
def test_a_floor_holds_with_the_torque_that_there_is(limits):
    floor = qc.HeightLimit(HAND, lower=HERE.translation[2] - 0.2)
    run = Run(controller(*reach((0.1, 0.2, -0.5), 30), hard=[limits, floor]), 2.0)
    assert -0.201 < run.moved[:, 2].min() < -0.19 and run.ok.mean() > 0.99
    assert (
        np.abs(run.torque) <= (MODEL.effortLimit if limits.limit is None else limits.limit)
    ).all()
    assert limits.change is None or np.abs(np.diff(run.torque, axis=0)).max() <= 1000 * DT + 1e-9


def test_a_limit_that_cannot_be_braked_for_yields_by_name_and_the_torques_do_not():
    floor = qc.HeightLimit(HAND, lower=HERE.translation[2] - 0.001, name="floor")
    step = controller(hard=[floor]).step(Q, np.array([0, 2.0, 0, -2.0, 0, 0, 0]))
    assert step.status == "recovering" and "floor" in step.reason
    assert (np.abs(step.torque) <= MODEL.effortLimit).all() and step.acceleration[1] < -10


def test_a_joint_that_cannot_bear_its_load_is_named():
    step = controller(hard=[qc.TorqueLimits((87, 87, 87, 5, 12, 12, 12))]).step(Q, REST)
    assert step.violated == ("torque_limits: panda_joint4",) and step.torque[3] == 5


def test_a_start_outside_a_joint_limit_returns_without_a_jolt():
    start = Q.copy()
    start[0] = MODEL.upperPositionLimit[0] + 0.05
    run = Run(controller(), 1.5, start=start)
    assert np.abs(run.torque[:, 0]).max() < 15 and not run.ok[0] and run.ok[-1]
    assert run.q[-1, 0] < MODEL.upperPositionLimit[0] + 1e-3


@pytest.mark.parametrize("frozen", [slice(None), [3]], ids=["all", "one"])
@pytest.mark.parametrize("since", [0.0, 0.15])
@pytest.mark.parametrize("has_velocity", [True, False])
def test_readings_that_freeze_are_named_at_once_and_the_arm_stops(frozen, since, has_velocity):
    kept = [Q, REST]

    def sense(time, *read):
        if time >= since:
            for now, then in zip(read, kept, strict=True):
                now[frozen] = then[frozen]
        kept[:] = read
        return read[0], read[1] if has_velocity else None

    run = Run(controller(qc.PostureTask(Q + 0.8, gain=10)), 1.0, sense, model=MODEL)
    first = int(run.ok.argmin())
    assert abs(run.q[first, 3] - run.q[round(since / DT), 3]) < 0.02 and not run.ok[first:].any()
    assert "panda_joint4 does not follow" in run.steps[-1].reason
    assert np.abs(run.velocity[-1]).max() < 0.15


@pytest.mark.parametrize(("jump", "speed", "seconds"), [(1.0, 0.0, 0.05), (0.0, 0.8, DT)])
def test_readings_that_jump_move_nothing(jump, speed, seconds):
    def sense(time, q, velocity):
        is_wild = 0.3 <= time < 0.3 + seconds
        return q + jump * is_wild, velocity + speed * is_wild

    run = Run(controller(*reach(0.0)), 0.6, sense)
    assert not run.ok.all() and run.ok[-1]
    assert np.ptp(run.q[140:], axis=0).max() < 2e-3 and np.ptp(run.torque[140:], axis=0).max() < 2


@pytest.mark.parametrize("has_velocity", [True, False])
def test_encoders_that_stick_but_stay_noisy_end_in_a_named_stop(has_velocity, rng):
    def sense(*_):
        return Q + rng.normal(0, 1e-5, 7), rng.normal(0, 1e-3, 7) if has_velocity else None

    run = Run(controller(qc.PostureTask(Q + 0.8, gain=10)), 0.5, sense, model=MODEL)
    assert not run.ok[50:].any() and np.isfinite(run.torque).all()
    assert np.abs(run.velocity[run.ok] / MODEL.velocityLimit).max() < 1


def test_a_stop_holds_against_a_load_to_which_a_level_gives_way():
    own = controller(qc.ForceTask(HAND, (0, 0, -1), "panda_link8"))
    run = Run(own, 0.8, push=lambda _: np.array([0, 0, -60.0]))
    assert "missing" in run.steps[-1].reason and np.abs(run.velocity[-1]).max() < 0.01


def test_a_copy_and_a_reset_repeat_a_run():
    own = controller(*reach((0.1, 0, 0)), sensors=[HAND])
    twin, first = copy.deepcopy(own), Run(own, 0.1).torque
    own.reset()
    assert first.tolist() == Run(own, 0.1).torque.tolist() == Run(twin, 0.1).torque.tolist()


def standing(loads=(1, 1, 1, 1), *levels):
    feet = [qc.Contact(foot, 0.6) for foot in FEET]
    for foot, load in zip(feet, loads, strict=True):
        foot.load = load
    return qc.TorqueController(GO1, [qc.JointLimits()], levels, DT, "daqp", contacts=feet)


def test_the_force_leaves_a_foot_smoothly_with_its_load():
    shifted, forces = STANDING + np.r_[np.zeros(7), [0, -0.15, 0] * 4], []
    for load in np.linspace(1, 0, 41):
        step = standing((load, 1, 1, 1)).step(shifted, np.zeros(18))
        assert sum(step.forces.values()) == pytest.approx(
            (0, 0, 9.81 * pin.computeTotalMass(GO1.model)), abs=3
        )
        forces.append(step.forces[FEET[0]][2])
    assert (
        forces[0] > 15
        and forces[-1] == 0
        and -4 < np.diff(forces).min() <= np.diff(forces).max() < 1e-6
    )


@pytest.mark.parametrize("loads", [(0, 0, 0, 0), (1, 1, 0, 0)])
def test_a_robot_that_cannot_stand_says_so(loads):
    assert standing().step(STANDING, np.zeros(18)).status == "ok"
    step = standing(loads).step(STANDING, np.zeros(18))
    assert step.status == "recovering" and "do not bear" in step.reason


def test_a_quadruped_with_no_task_stands_still_on_soft_ground():
    run = Run(standing(), 0.8, start=STANDING - np.eye(19)[2] * 1e-3, feet=FEET)
    assert run.ok.all() and np.abs(run.velocity[-50:]).max() < 0.05


def test_a_face_bears_exactly_what_its_corners_can(rng):
    half, slope = np.array([0.1, 0.04]), 0.7 / np.sqrt(2)
    cone = cone_of(qc.Contact("sole", 0.7, size=2 * half))
    signs = list(itertools.product((1, -1), repeat=2))
    corners, edges = (
        [np.r_[own * sign, last] for sign in signs]
        for own, last in ((half, 0), (np.full(2, slope), 1))
    )
    wrenches = np.array(
        [np.r_[force, np.cross(point, force)] for point in corners for force in edges]
    ).T
    verdicts = []
    for _ in range(150):
        wrench = np.r_[rng.normal(0, 0.2, 2), 1, rng.normal(0, (0.02, 0.05, 0.02))]
        verdicts.append(bool((cone @ wrench >= 0).all()))
        assert verdicts[-1] == linprog(np.zeros(16), A_eq=wrenches, b_eq=wrench).success
    assert 20 < sum(verdicts) < 130


def hands(mass, friction, load=1.0, **options):
    """Two arms face each other across a box, with their palms upright."""
    start = np.array([0, -0.3, 0, -2.1, 0, 3.3708, 0.785])
    palm = PANDA.pose(HAND, start).translation
    robot = qc.Robot.compose(
        {"a": PANDA, "b": (PANDA, qc.pose((2 * palm[0] + 0.2, 0, 0), (0, 0, np.pi)))}
    )
    q = np.tile(start, 2)
    box = qc.Cargo(robot.grasp(f"a/{HAND}", q, qc.pose(np.add(palm, (0.1, 0, 0)))), mass)
    box.load, face = load, {"size": (0.08, 0.08), "normal": (0, 0, -1), "on": box}
    palms = [qc.Contact(f"{arm}/{HAND}", friction, **face) for arm in "ab"]
    return qc.TorqueController(robot, dt=DT, solver="daqp", contacts=palms, **options), q


@pytest.mark.parametrize(
    ("mass", "friction", "load"), [(1.0, 0.5, 1.0), (2.0, 0.9, 0.5), (2.0, 0.9, 1e-7)]
)
def test_two_palms_squeeze_no_more_than_friction_needs(mass, friction, load):
    sensors = [f"{arm}/{HAND}" for arm in "ab"]
    own, q = hands(mass, friction, load, sensors=sensors)
    step = own.step(q, np.zeros(14), wrenches=dict.fromkeys(sensors, np.zeros(6)))
    weight = 9.81 * mass * load
    for force in step.forces.values():
        assert force[2] == pytest.approx(-weight / 2, abs=0.05)
        assert abs(force[0]) == pytest.approx(
            weight / 2 / (friction / np.sqrt(2)), rel=0.02, abs=0.05
        )
    assert np.abs(step.acceleration).max() < 1e-3
    blind = hands(mass, friction, load)[0].step(q, np.zeros(14))
    assert 2 < abs(blind.forces[sensors[0]][0]) - abs(step.forces[sensors[0]][0]) < 15


def test_a_cargo_whose_weight_the_wrists_do_not_feel_is_named(rng):
    sensors = [f"{arm}/{HAND}" for arm in "ab"]
    (own, q), velocity = hands(1.0, 0.6, sensors=sensors), np.zeros(14)
    for _ in range(200):
        wrenches = {
            sensor: np.r_[0, 0, -15.0, 0, 0, 0] + rng.normal(0, 0.01, 6) for sensor in sensors
        }
        step = own.step(
            q + rng.normal(0, 1e-6, 14), velocity + rng.normal(0, 1e-4, 14), wrenches=wrenches
        )
    assert "cargo: its weight is not felt" in step.violated


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: qc.Controller(PANDA, [qc.TorqueLimits()]),
            "TorqueLimits needs a qc.TorqueController",
        ),
        (lambda: qc.Controller(PANDA, [], [qc.ImpedanceTask(HAND, HERE)]), "ImpedanceTask needs"),
        (lambda: controller(qc.TorqueLimits()), "must be hard"),
        (lambda: controller(hard=[qc.ImpedanceTask(HAND, HERE)]), "cannot be hard"),
        (lambda: controller(hard=[qc.AccelerationLimit(1)]), "Use TorqueLimits"),
        (lambda: controller(hard=[qc.Contact(HAND, 1)]), "belongs in contacts="),
        (lambda: controller(hard=[qc.TorqueLimits((1, 2))]), "torque limit"),
        (lambda: controller(contacts=[qc.Contact(HAND, 1), qc.Contact(HAND, 1)]), "Two contacts"),
        (lambda: controller(contacts=[qc.Contact("paw", 1)]), "paw"),
        (lambda: setattr(qc.Contact(HAND, 1), "load", 1.1), "from 0 to 1"),
        (lambda: qc.ImpedanceTask(HAND, HERE, (-1, 30)), "stiffness"),
        (lambda: qc.TorqueController(qc.Robot.from_dh([{"a": 1.0}], "standard")), "inertia"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(qc.QpcoopError, match=message):
        make()
