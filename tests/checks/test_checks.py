import json

import numpy as np
import pytest

import qpcoop as qc
from qpcoop.report import figures

DT = 0.01


class Playback:
    """A policy that commands given accelerations of the first joints, or their integral."""

    dt = DT

    def __init__(self, accelerations, order):
        self.commands_acceleration = order == 2
        tables = {
            name: np.pad(np.array(rows, float), ((0, 0), (0, 5 - len(rows[0]))))
            for name, rows in accelerations.items()
        }
        self.tables = (
            tables if order == 2 else {n: DT * a.cumsum(axis=0) for n, a in tables.items()}
        )

    def tasks_of(self, robot):
        return []

    def decide(self, time, readings):
        return qc.Decision({name: table[round(time / DT)] for name, table in self.tables.items()})


@pytest.fixture(params=[1, 2], ids=["velocities", "accelerations"])
def judge(request, arm):
    def judge(checks, **accelerations):
        ticks = len(accelerations["a"])
        problem = qc.Problem(
            dict.fromkeys(accelerations, arm),
            dict.fromkeys(accelerations, arm.home),
            Playback(accelerations, request.param),
            max(ticks - 1, 0.1) * DT,
            checks=checks,
            plant=qc.KinematicPlant() if request.param == 1 else qc.DoubleIntegratorPlant(),
        )
        return qc.run(problem)

    return judge


def verdicts(run):
    return [(check["value"], check["passed"]) for check in run.summary["checks"]]


def test_the_first_command_counts_as_a_change_from_rest(judge):
    checks = [*qc.checks.acceleration(3), *qc.checks.acceleration(2), *qc.checks.jerk(200)]
    assert verdicts(judge(checks, a=[[-3], [-2], [-1]])) == [
        (pytest.approx(1), True),
        (pytest.approx(1.5), False),
        (pytest.approx(1.5), False),
    ]


def test_a_limit_may_be_passed_by_its_tolerance(judge):
    checks = [*qc.checks.acceleration(1), *qc.checks.acceleration(1, tolerance=0.001)]
    assert [passed for _, passed in verdicts(judge(checks, a=[[1], [1.005]]))] == [True, False]


def test_limits_go_by_joint_and_by_robot(judge):
    limits = [np.inf, 4, 1, 1, 1], {"a": [10, 8, 1, 1, 1]}, {"a": 5, "b": 2}
    checks = [check for limit in limits for check in qc.checks.acceleration(limit)]
    run = judge(checks, a=[[0, 0], [5, 2]], b=[[9, 0], [0, 3]])
    assert [value for value, _ in verdicts(run)] == pytest.approx([0.75, 0.5, 4.5])
    assert "Infinity" not in json.dumps(run.summary)


def test_trembling_counts_ticks_and_only_reversals_above_the_floor_on_both_sides(judge):
    a = [[1, 1], [-1, -1], [0.4, -1], [-1, -1], [0, -1], [1, -1], [1, -1]]
    b = [[1], [-1], [-1], [-1], [-1], [-1], [2]]
    checks = [
        *qc.checks.trembling(),
        *qc.checks.trembling(0.3, 3),
        *qc.checks.trembling({"a": 0.5}),
    ]
    assert verdicts(judge(checks, a=a, b=b)) == [(2, True), (4, False), (1, True)]


@pytest.mark.parametrize(("ticks", "passed"), [(21, True), (22, False)])
def test_twenty_ticks_may_tremble_by_default(judge, ticks, passed):
    assert (
        judge(qc.checks.trembling(), a=[[0.6 * (-1) ** k] for k in range(ticks)]).passed == passed
    )


@pytest.mark.parametrize("check", [qc.checks.acceleration, qc.checks.jerk, qc.checks.trembling])
def test_a_tick_without_a_command_cannot_pass(judge, check):
    log = dict(judge([], a=[[0]] * 4, b=[[0]] * 4))
    log["b/command"][2] = np.nan
    assert np.isnan(check(1.0)[0].measure(log))


@pytest.mark.parametrize(
    ("limit", "ticks", "cause"),
    [([1, 2], 2, "'a' has 5 joints"), ({"c": 1}, 2, "Unknown robot"), (1, 1, "two ticks")],
)
def test_a_check_that_does_not_fit_the_run_fails_and_says_why(judge, limit, ticks, cause):
    (check,) = judge(qc.checks.jerk(limit), a=[[0]] * ticks).summary["checks"]
    assert not check["passed"]
    assert cause in check["error"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qc.checks.acceleration(0), "acceleration limit must be positive"),
        (lambda: qc.checks.acceleration(np.inf), "nothing is checked"),
        (lambda: qc.checks.acceleration({}), "nothing is checked"),
        (lambda: qc.checks.acceleration(1, -0.1), "tolerance"),
        (lambda: qc.checks.jerk([1, np.nan]), "jerk limit must be positive"),
        (lambda: qc.checks.trembling(-1), "floor"),
        (lambda: qc.checks.trembling(at_most=None), "number of ticks"),
        (lambda: qc.checks.internal_force("low"), "internal force"),
    ],
)
def test_a_bad_bound_is_refused_at_once(make, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        make()


def squeezing(checks):
    pytest.importorskip("mujoco")
    problem = qc.load_scene("youbot-squeeze", solver="daqp", duration=0.6, force=10.0)
    problem.checks = checks
    return problem


@pytest.mark.long
def test_the_internal_force_is_judged_in_physics_and_listed_once():
    run = qc.run(squeezing(qc.checks.internal_force(5)))
    (judged,), pressed = run.summary["checks"], run["object/compression"].max()
    (reported,) = qc.run(squeezing([])).summary["checks"]
    assert judged["value"] == reported["value"] == pytest.approx(pressed, rel=0.01)
    assert (judged["at_most"], judged["passed"], reported["at_most"]) == (5, False, None)


def test_the_internal_force_is_left_out_where_no_payload_is_simulated():
    problem = qc.load_scene("youbot-obstacle", solver="daqp", duration=0.05)
    problem.checks = [*qc.checks.internal_force(5), *qc.checks.grasp()]
    names = [check["name"] for check in qc.run(problem).summary["checks"]]
    assert names == ["grasp gap", "grasp angle"]


def test_the_internal_force_fails_on_a_payload_without_sensors():
    class Numb(qc.KinematicPlant):
        carried = qc.pose()

        def read(self, time):
            return {name: qc.Reading(q) for name, q in self.q.items()}

    problem = qc.load_scene("youbot-obstacle", solver="daqp", duration=0.05)
    problem.checks, problem.plant = qc.checks.internal_force(5), Numb()
    assert not qc.run(problem).passed


def heights(figure):
    """Return the curves and limits, without the marks of the peak."""
    lines = [line for line in figure.axes[0].lines if line.get_linestyle() in ("-", "--")]
    return [pytest.approx(list(line.get_ydata())) for line in lines]


def test_the_report_draws_the_limits_that_the_checks_state(judge):
    checks = [
        *qc.checks.acceleration(4),
        *qc.checks.jerk([100, 500, 1, 1, 1]),
        *qc.checks.trembling(1.5, 7),
    ]
    drawn = figures(judge(checks, a=[[1, 2], [-1, -3], [1, -3]]))
    assert heights(drawn["acceleration"]) == [[2, 3, 3], [4, 4]]
    assert heights(drawn["jerk"]) == [[1, 2, 2], [1, 1]]
    assert heights(drawn["trembling"]) == [[0, 1, 1], [7, 7]]


def test_without_checks_the_report_draws_no_limits_and_names_the_joint(judge):
    run = judge([], a=[[1, 2], [1, -3], [1, 2]])
    drawn = figures(run)
    assert heights(drawn["jerk"]) == [[200, 500, 500]]
    assert heights(drawn["trembling"]) == [[0, 1, 2]]
    assert "Most often it is arm_joint_2 of a." in run.report()


@pytest.mark.parametrize(("speed", "beyond"), [(-0.3, 0.2), (-0.1, 0.0), (0.3, 0.0), (0.6, 0.1)])
def test_a_joints_speed_is_checked_against_the_limit_of_its_direction(speed, beyond):
    robot = qc.Robot.from_dh(
        [{"prismatic": True, "lower": -9, "upper": 9, "speed": 0.5}], "standard"
    )
    robot.model.lowerVelocityLimit[0] = -0.1
    controller = qc.Controller(robot, levels=[qc.JointVelocityTask(speed)], solver="daqp")
    run = qc.run(qc.Problem({"a": robot}, {"a": robot.home}, controller, 0.02))
    check = qc.checks.joint_limits()[1]
    assert check.measure(run) == pytest.approx(beyond, abs=1e-6)
    older = {key: run[key] for key in run if key != "a/backward_speed_limits"}
    assert check.measure(older) == pytest.approx(max(abs(speed) - 0.5, 0.0), abs=1e-6)
