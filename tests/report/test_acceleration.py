import numpy as np
import pytest

from qpcoop.report import figures


def first_values(axes):
    return [line.get_ydata()[0] for line in axes.lines]


def test_tracking_error_is_reference_minus_actual_with_angles_apart(path_log):
    drawn = figures(path_log)
    linear, angular = drawn["tracking/arm"].axes
    assert (linear.get_ylabel(), first_values(linear)) == ("linear (m)", [-0.1, -0.2])
    assert (angular.get_ylabel(), first_values(angular)) == ("angular (mrad)", [-3])
    assert "error/arm/track" not in drawn


def test_commands_are_accelerations_and_speeds_are_the_plants(path_log):
    drawn = figures(path_log)
    assert drawn["command/arm"].axes[1].get_ylabel() == "joints (rad/s²)"
    assert drawn["speed/arm"].axes[1].get_ylabel() == "joints (rad/s)"
    assert drawn["speed/arm"].axes[1].lines[0].get_ydata()[-1] == pytest.approx(3.96)


def test_the_timeline_has_only_hard_rows_that_bind(path_log):
    (axes,) = figures(path_log)["binding/arm"].axes
    assert [text.get_text() for text in axes.texts] == ["obstacles: second"]


def test_flicker_is_one_line_but_a_real_release_is_a_gap(path_log):
    path_log["t"] = path_log["t"] / 10
    binding = path_log["arm/tasks/obstacles/binding"]
    binding[:] = 0
    binding[10:41:3, 1] = binding[70:80, 1] = 1
    lane = figures(path_log)["binding/arm"].axes[0].lines[0].get_ydata()
    assert list(np.flatnonzero(np.isfinite(lane))) == [*range(10, 41), *range(70, 80)]


def test_a_controller_without_inequalities_shows_only_its_equality_error(path_log):
    path_log["arm/mandatory/inequality"][:] = -np.inf
    path_log["arm/tasks/obstacles/binding"][:] = 0
    drawn = figures(path_log)
    (equality,) = drawn["mandatory/arm"].axes
    assert "mm" in equality.get_ylabel()
    assert first_values(equality) == [2, 1]
    assert "binding/arm" not in drawn


def test_an_error_of_a_micrometre_gets_no_chart(path_log):
    path_log["arm/tasks/posture/error"] *= 1e-6
    assert "error/arm/posture" not in figures(path_log)


def test_a_height_limit_that_a_hand_crosses_is_drawn(make_log):
    log = make_log(robots=("arm",), team=False)
    heights = np.outer(np.linspace(1, 1.3, 50), [1, 0.5])
    for key in ("arms/hand_height", "arms/hand_speed", "arms/manipulability", "tasks/low/value"):
        log[f"arm/{key}"] = heights
    log["arm/arms/dual_manipulability"] = heights[:, 0]
    log["arm/tasks/low/error"] = np.maximum(heights - 1.25, 0)
    assert first_values(figures(log)["height/arm"].axes[0])[-1] == pytest.approx(1.25)
