from importlib import metadata

import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc
from qpcoop.bench import compare_in_clutter
from qpcoop.bench.peers._clutter import clutter_job
from qpcoop.bench.peers._layouts import Layout, Obstacle, layout


def test_layouts_repeat_and_hold_7_to_21_boxes_and_cylinders():
    scenes = [layout(seed) for seed in range(100)]
    counts = [len(scene.obstacles) for scene in scenes]
    assert (min(counts), max(counts)) == (7, 21)
    assert {part.kind for scene in scenes for part in scene.obstacles} == {"box", "cylinder"}
    assert layout(3) == scenes[3] != scenes[11]


@pytest.mark.parametrize("seed", range(8))
def test_the_arm_starts_clear(seed, tmp_path):
    referee, job = clutter_job(tmp_path, layout(seed))
    assert referee.clearance(np.array(job["start"])) > 2 * job["distance"]


@pytest.mark.parametrize("kind", ["box", "cylinder"])
@pytest.mark.parametrize("gap", [0.03, -0.002])
def test_the_referee_measures_a_known_gap_below_the_fingertips(kind, gap, tmp_path):
    # At these joints the hand points straight down. In the URDF the tips end 9.5 mm past its frame.
    q, tips = np.array([0.0, -0.3, 0.0, -2.0, 0.0, 1.7, 0.8]), 0.0584 + 0.04525 + 0.00925 - 0.1034
    _, job = clutter_job(tmp_path, layout(0))
    hand = qc.Robot.from_file(job["bare_urdf"]).pose(job["hand"], q)
    below = pin.SE3(np.eye(3), hand.translation - (0, 0, tips + gap + 0.05))
    obstacle = Obstacle(kind, (0.1, 0.1, 0.1) if kind == "box" else (0.05, 0.1), below)
    referee, _ = clutter_job(tmp_path, Layout([obstacle], hand, 0.0))
    assert referee.clearance(q) == pytest.approx(gap, abs=1e-5)
    assert referee.has_arrived(q, hand)
    assert not referee.has_arrived(q, qc.pose((0.006, 0, 0)) * hand)
    assert not referee.has_arrived(q + 0.03 * np.eye(7)[6], hand)


def test_skipping_rows_misses_no_nearer_one(tmp_path):
    referee, job = clutter_job(tmp_path, layout(0))
    sweep = np.outer(np.linspace(-1.5, 1.5, 150), np.eye(7)[0])
    path = np.array([0.0, -0.5, *job["start"][2:]]) + sweep
    each = [referee.clearance(q) for q in path]
    assert 0 < np.argmin(each) < len(path) - 1
    assert referee.least_clearance(path) == pytest.approx(min(each), abs=2e-6)


def test_no_scenes_are_refused():
    with pytest.raises(qc.InvalidInputError, match="at least one scene"):
        compare_in_clutter(0)


def test_the_missing_robot_names_its_extra(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", absent)
    with pytest.raises(qc.MissingExtraError, match=r"\[examples\]"):
        compare_in_clutter(1)
