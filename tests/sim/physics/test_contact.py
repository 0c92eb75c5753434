"""Tools, friction and limits on effort, on a gantry whose forces have closed forms."""

import json

import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc

pytest.importorskip("mujoco")

DT, G, CARRIAGE = 0.01, 9.81, 2.0
BALL, PAD = qc.Sphere(0.02, (0, 0, 0.02)), qc.Box((0.06, 0.06, 0.02), (0, 0, 0.01))
CUBE = qc.Box((0.1, 0.1, 0.1))
CONTACT = "a/wrists/tool/contact"


def gantry(mount=None):
    """Return slides along x, y and z, with all mass in the last."""
    model, joint = pin.Model(), 0
    for name, kind in zip(
        "xyz", (pin.JointModelPX, pin.JointModelPY, pin.JointModelPZ), strict=True
    ):
        joint = model.addJoint(joint, kind(), pin.SE3.Identity(), name)
    model.appendBodyToJoint(joint, pin.Inertia.FromSphere(CARRIAGE, 0.1), pin.SE3.Identity())
    model.addFrame(pin.Frame("tool", joint, 0, pin.SE3.Identity(), pin.OP_FRAME))
    model.velocityLimit, model.effortLimit = np.ones(3), np.array([0.0, 0.0, 10.0])
    model.lowerPositionLimit, model.upperPositionLimit = np.full(3, -9.0), np.full(3, 9.0)
    return qc.Robot(model, mount=mount)


class Script:
    dt = DT

    def __init__(self, commands):
        self._commands = commands

    def tasks_of(self, robot):
        return []

    def decide(self, time, readings):
        return qc.Decision({n: np.array(own(time), float) for n, own in self._commands.items()})


def driven(seconds, plant, payload=None, robots=None, **commands):
    robots = robots or {"a": gantry()}
    start = {name: robot.home for name, robot in robots.items()}
    return qc.run(
        qc.Problem(robots, start, Script(commands), seconds, plant=plant, payload=payload)
    )


def test_a_sensor_without_a_payload_reads_its_tools_weight(youbot):
    centre = np.array([0.02, -0.01, 0.05])
    plant = qc.MujocoPlant(tools={"a": qc.Tool("tool", mass=0.7, centre=centre)})
    run = driven(0.2, plant, robots={"a": youbot}, a=lambda _: np.zeros(8))
    weight = youbot.pose("tool", youbot.home).rotation.T @ (0, 0, -0.7 * G)
    for wrench in run["a/wrists/tool/wrench"][[0, -1]]:
        assert wrench == pytest.approx([*weight, *np.cross(centre, weight)], abs=1e-6)


@pytest.mark.parametrize("limit", [True, 10.0, {"a": [np.inf, np.inf, 10.0]}])
def test_a_drive_too_weak_for_its_load_falls_by_newtons_law(limit):
    run = driven(0.3, qc.MujocoPlant(effort_limit=limit), a=lambda _: (0, 0, 0))
    with_rotor = 2 * CARRIAGE
    assert run["a/velocity"][-1, 2] == pytest.approx(0.3 * (10 - CARRIAGE * G) / with_rotor)
    assert run["a/effort"][-1] == pytest.approx([0, 0, 10])


def test_effort_is_unlimited_by_default_and_where_the_model_says_zero():
    run = driven(0.3, qc.MujocoPlant(), a=lambda _: (0, 0, 0))
    assert run["a/effort"][-1] == pytest.approx([0, 0, CARRIAGE * G])
    run = driven(0.3, qc.MujocoPlant(effort_limit=True), a=lambda _: (0.5, 0, 0))
    assert run["a/velocity"][-1, 0] == pytest.approx(0.5, abs=1e-3)


def pressing(shape, friction=0.4):
    """The drive stalls at 30 N, and gravity adds the carriage's weight."""
    return qc.MujocoPlant(
        effort_limit=[np.inf, np.inf, 30.0],
        tools={"a": qc.Tool("tool", [shape])},
        surfaces=[qc.HalfSpace()],
        friction=friction,
    )


@pytest.mark.parametrize("shape", [BALL, PAD], ids=["ball", "pad"])
@pytest.mark.parametrize("friction", [0.0, 0.4])
def test_a_sliding_tool_feels_coulombs_friction_and_does_not_hop(shape, friction):
    run = driven(1.5, pressing(shape, friction), a=lambda t: (0.1 * (t > 0.5), 0, -0.05))
    normal = 30 + CARRIAGE * G
    expected = np.tile([-friction * normal, 0, normal], (50, 1))
    assert run[CONTACT][-50:] == pytest.approx(expected, abs=0.5)
    assert run["a/wrists/tool/wrench"][-50:, :3] == pytest.approx(expected, abs=0.5)
    assert run["a/joints"][-1, 2] == pytest.approx(0, abs=1e-4)


def test_a_drive_that_has_stalled_leaves_at_once():
    run = driven(1.5, pressing(BALL), a=lambda t: (0, 0, -0.05 if t < 1 else 0.02))
    assert run["a/joints"][-1, 2] == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize(
    ("shape", "reach"),
    [
        (CUBE, 0.05),
        (qc.Sphere(0.03), 0.03),
        (qc.Cylinder(0.03, 0.08), 0.04),
        (qc.Capsule(0.03, 0.08), 0.07),
    ],
)
def test_a_welded_payload_stops_where_its_shape_meets_a_surface(shape, reach):
    plant = qc.MujocoPlant(effort_limit=50.0, surfaces=[qc.Box((1, 1, 0.2), (0, 0, -0.2))])
    run = driven(1.0, plant, qc.Payload([shape], {"a": "tool"}, mass=1.0), a=lambda _: (0, 0, -0.1))
    assert run["object/pose"][-1, 2] == pytest.approx(reach - 0.1, abs=2e-4)


def test_a_surface_does_not_push_away_a_payload_that_is_not_held():
    payload = qc.Payload([CUBE], {"a": "tool"}, mass=1.0, held=False, pose=qc.pose((1, 0, 0.049)))
    run = driven(0.3, qc.MujocoPlant(surfaces=[qc.HalfSpace()]), payload, a=lambda _: (0, 0, 0))
    assert run["object/pose"][-1, :3] == pytest.approx([1, 0, 0.049])


def lifted(squeeze, mass=2.0, friction=0.5):
    """Two palms stall against a cube on the floor, and then rise by 5 cm."""
    robots = {"a": gantry((-0.06, 0, 0.05)), "b": gantry((0.06, 0, 0.05))}
    grasps = {"a": qc.Offset("tool", (0.06, 0, 0)), "b": qc.Offset("tool", (-0.06, 0, 0))}
    plant = qc.MujocoPlant(
        effort_limit=[squeeze, np.inf, np.inf],
        tools=dict.fromkeys(robots, qc.Tool("tool", [qc.Box((0.02, 0.06, 0.06))], mass=0.3)),
        surfaces=[qc.HalfSpace()],
        grip="friction",
        friction=friction,
    )

    def palm(way):
        return lambda t: (0.05 * way, 0, 0.05 * (0.3 < t < 1.305))

    return driven(2.5, plant, qc.Payload([CUBE], grasps, mass=mass), robots, a=palm(1), b=palm(-1))


def test_palms_lift_a_box_only_if_friction_can_bear_its_weight():
    least = 2.0 * G / (2 * 0.5)
    held, left = lifted(1.2 * least), lifted(0.8 * least)
    assert held["object/pose"][-1, 2] == pytest.approx(0.1, abs=1e-3)
    assert np.ptp(held["object/slip"][-100:, 0]) < 1e-5
    assert held[CONTACT][-1] == pytest.approx([-1.2 * least, 0, -G], abs=0.1)
    assert held["object/compression"][-1] == pytest.approx(1.2 * least, abs=0.1)
    assert left["object/pose"][-1, 2] == pytest.approx(0.05, abs=1e-3)
    assert left["object/slip"][-1, 0] == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize("plant", [qc.MujocoPlant, qc.KinematicPlant])
def test_an_off_centre_load_has_a_moment_and_a_push_acts_at_the_frame(plant):
    push = (0, 5, 0, 0, 0, 0)
    payload = qc.Payload([CUBE], {"a": "tool"}, mass=2.0, centre=(0.1, 0, 0), push=lambda _: push)
    run = driven(0.6, plant(), payload, a=lambda _: (0, 0, 0))
    assert run["a/wrists/tool/wrench"][-1] == pytest.approx([0, 5, -2 * G, 0, 0.2 * G, 0], abs=1e-3)


def test_tools_and_surfaces_are_drawn_where_they_are():
    run = driven(0.4, pressing(BALL), a=lambda _: (0, 0.1, 0.1))
    names = [body["name"] for body in json.loads(str(run["scene/bodies"]))]
    assert sorted(names) == ["halfspace", "sphere"]
    assert run["scene/poses"][-1, names.index("sphere"), :3] == pytest.approx(run["a/joints"][-1])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (lambda: {"grip": "glue"}, "grip 'glue'"),
        (lambda: {"grip": "friction"}, "'a' needs a palm.*'tool'"),
        (lambda: {"friction": -1}, "friction"),
        (lambda: {"effort_limit": 0.0}, "effort_limit of 'a' must be above zero"),
        (lambda: {"effort_limit": [1, 2]}, "effort_limit of 'a'.*3"),
        (lambda: {"effort_limit": {"z": 1}}, "robot 'z'"),
        (lambda: {"tools": [qc.Tool("tool")]}, "dictionary by robot"),
        (lambda: {"tools": {"z": qc.Tool("tool")}}, "robot 'z'"),
        (lambda: {"tools": {"a": qc.Tool("nose")}}, "frame 'nose'"),
        (lambda: {"tools": {"a": BALL}}, "must be a qc.Tool"),
        (lambda: {"tools": {"a": [qc.Tool("tool")] * 2}}, "two tools at 'tool'"),
        (lambda: {"tools": {"a": qc.Tool("tool", [qc.HalfSpace()])}}, "cannot make contact"),
        (lambda: {"tools": {"a": qc.Tool("tool", mass=-1)}}, "mass of Tool"),
        (lambda: {"surfaces": BALL}, "must be a list"),
        (lambda: {"surfaces": [qc.Sphere(0.0)]}, "needs a volume"),
        (lambda: {"surfaces": [qc.Sphere(1.0, frame="tool")]}, "cannot be in the frame 'tool'"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, cause):
    payload = qc.Payload([CUBE], {"a": "tool"}, mass=1.0)
    with pytest.raises((qc.InvalidInputError, qc.UnknownNameError), match=cause):
        driven(DT, qc.MujocoPlant(**settings()), payload, a=lambda _: (0, 0, 0))
