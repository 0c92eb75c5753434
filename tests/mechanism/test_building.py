"""Robots from Denavit-Hartenberg tables, and from other robots."""

import numpy as np
import pytest
from loops import drive, near_home

import qpcoop as qc

PUMA = [
    {},
    {"alpha": -np.pi / 2},
    {"a": 0.65, "d": 0.19},
    {"alpha": -np.pi / 2, "d": 0.6},
    {"alpha": np.pi / 2},
    {"alpha": -np.pi / 2, "d": 0.211},
]


def test_the_built_in_puma_is_its_modified_table(rng):
    built_in, from_table = qc.Robot.load("puma762"), qc.Robot.from_dh(PUMA, "modified")
    q = rng.uniform(-3, 3, 6)
    assert built_in.pose("tool", q).isApprox(from_table.pose("tool", q))
    assert built_in.pose("tool", built_in.home).translation == pytest.approx(
        [0.51, 0.811, 0.35], abs=1e-3
    )


def test_a_standard_table_is_the_product_of_its_textbook_matrices(rng):
    table = [
        dict(zip(("a", "alpha", "d", "theta"), rng.normal(size=4), strict=True), prismatic=k == 1)
        for k in range(4)
    ]
    q, expected = rng.normal(size=4), np.eye(4)
    for row, position in zip(table, q, strict=True):
        theta, d = (
            row["theta"] + position * (not row["prismatic"]),
            row["d"] + position * row["prismatic"],
        )
        c, s, ca, sa = np.cos(theta), np.sin(theta), np.cos(row["alpha"]), np.sin(row["alpha"])
        expected = expected @ [
            [c, -s * ca, s * sa, row["a"] * c],
            [s, c * ca, -c * sa, row["a"] * s],
            [0, sa, ca, d],
            [0, 0, 0, 1],
        ]
    assert qc.Robot.from_dh(table, "standard").pose("tool", q).homogeneous == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("table", "convention", "cause"),
    [
        ([(0, 1, 0, 0)], "standard", "name its entries"),
        ([{"alpah": 1}], "standard", "'alpha'"),
        (PUMA, "craig", "modified"),
    ],
)
def test_a_wrong_table_is_named(table, convention, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        qc.Robot.from_dh(table, convention)


def test_each_part_stands_at_its_placement(youbot, pr2, rng):
    placement = qc.pose((1, 2, 0), (0, 0, 0.7))
    cell = qc.Robot.compose({"a": youbot, "b": (pr2, placement)})
    first, second = near_home(youbot, rng), near_home(pr2, rng)
    state = cell.state(np.r_[first, second])
    assert state.pose("a/tool").isApprox(youbot.pose("tool", first))
    assert state.pose("b/l_gripper_tool_frame").isApprox(
        placement * pr2.pose("l_gripper_tool_frame", second)
    )
    assert cell.home == pytest.approx(np.r_[youbot.home, pr2.home])
    assert cell.model.velocityLimit == pytest.approx(
        np.r_[youbot.model.velocityLimit, pr2.model.velocityLimit]
    )


def test_a_task_spans_two_robots_and_each_gets_its_own_log(youbot):
    cell = qc.Robot.compose({"a": youbot, "b": (youbot, (3.0, 0.0, 0.0))})
    controller = qc.Controller(
        cell, [qc.JointLimits()], [qc.DistanceTask("a/tool", "b/tool", 2.0)], solver="daqp"
    )
    state = cell.state(drive(controller, cell.home, 300).q[-1])
    assert np.linalg.norm(state.position("a/tool") - state.position("b/tool")) == pytest.approx(
        2.0, abs=1e-4
    )
    run = qc.run(qc.Problem({"cell": cell}, {"cell": cell.home}, controller, 0.1))
    assert run["b/joint_names"].tolist() == youbot.joint_names
    assert run["a/joints"][-1, 0] > 0 > run["b/joints"][-1, 0]
