"""The checks of the scenes with torques tell a worse controller from a good one."""

import pytest

import qpcoop.bench

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("scene", "settings", "check"),
    [
        ("panda-spring", {"sensor": False}, "distance from rest at the end"),
        ("pandas-squeeze", {"assumed_friction": 1.5, "duration": 1.2}, "slip"),
        (
            "pandas-squeeze",
            {"assumed_friction": 0.4, "duration": 0.6},
            "squeeze / the least that holds",
        ),
        ("go1-three-feet", {"assumed_friction": 2.0, "duration": 0.9}, "peak share of friction"),
    ],
)
def test_a_worse_controller_fails(scene, settings, check, scene_run):
    verdicts = {own["name"]: own for own in scene_run(scene, **settings).summary["checks"]}
    assert verdicts[check]["value"] > verdicts[check]["at_most"]


def test_the_cascades_of_a_torque_controller_can_be_replayed():
    comparison = qpcoop.bench.compare_solvers(
        "go1-three-feet", ["daqp"], cascades=5, settings={"duration": 0.2}
    )
    (result,) = comparison.results
    assert (result.cascades, result.failures) == (5, 0)
    assert result.hard_violation < 1e-6
