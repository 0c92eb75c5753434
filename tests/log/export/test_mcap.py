"""Exported runs, read back by the `mcap` package, which shares no code with the writer."""

import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from typer.testing import CliRunner

import qpcoop as qc
from qpcoop.cli import _application

STORED = Path(__file__).parents[2] / "stored"


def read_back(path):
    topics, times = defaultdict(list), defaultdict(list)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, message, decoded in reader.iter_decoded_messages():
            topics[channel.topic].append(decoded)
            times[channel.topic].append(message.log_time / 1e9)
    assert all(re.fullmatch(r"(/[A-Za-z_]\w*)+", topic, re.ASCII) for topic in topics)
    return dict(topics), dict(times)


def numbers(*parts):
    return [getattr(part, axis) for part in parts for axis in "xyzw" if hasattr(part, axis)]


@pytest.mark.parametrize("name", ["run", "team"])
def test_a_stored_run_is_read_back_with_the_logs_values(name, tmp_path):
    run, file = qc.Run.load(STORED / name), tmp_path / "run.mcap"
    done = CliRunner().invoke(_application(), ["export", str(STORED / name), str(file)])
    assert (done.exit_code, list(tmp_path.iterdir())) == (0, [file])
    topics, times = read_back(file)
    states = topics["/a/joint_states"]
    stamps = [state.header.stamp.sec + state.header.stamp.nanosec / 1e9 for state in states]
    assert stamps == times["/a/joint_states"] == pytest.approx(run["t"], abs=1e-9)
    assert states[-1].name == run["a/joint_names"].tolist()
    assert [state.position for state in states] == run["a/joints"].tolist()
    assert [state.velocity for state in states] == run["a/velocity"].tolist()
    assert [message.data for message in topics["/a/command"]] == run["a/command"].tolist()
    own = [message.status[0] for message in topics["/diagnostics"]]
    assert [(s.name, s.message) for s in own] == [("a", status) for status in run["a/status"]]
    assert [float(s.values[0].value) for s in own] == run["a/tick_time"].tolist()
    frames = [m.transforms for m in topics["/tf"]]
    placed = [[numbers(t.transform.translation, t.transform.rotation) for t in f] for f in frames]
    assert placed == run["scene/poses"].tolist()
    assert len({t.child_frame_id for t in frames[0]}) == len(frames[0])
    assert frames[0][0].child_frame_id == "a/" + json.loads(run["scene/bodies"].item())[0]["name"]
    assert json.loads(topics["/summary"][0].data) == run.summary
    figures = [key for key in run if "/tasks/" in key and run[key].ndim == 2 and run[key].size]
    assert figures
    for key in figures:
        np.testing.assert_array_equal([m.data for m in topics[f"/{key}"]], run[key])
        rows = key.rpartition("/")[0] + "/rows"
        assert json.loads(topics[f"/{rows}"][0].data) == run[rows].tolist()
    if name == "team":
        poses = [numbers(m.pose.position, m.pose.orientation) for m in topics["/object/pose"]]
        assert poses == run["object/pose"].tolist()
        assert [m.data for m in topics["/b/weight"]] == run["b/weight"].tolist()
        read = qc.read_waypoints(file)
        assert np.array(read)[:, :3, 3].tolist() == run["object/pose"][:, :3].tolist()


class Announcing(qc.Controller):
    def decide(self, time, readings):
        decision, tick = super().decide(time, readings), round(time / self.dt)
        decision.routes |= {1: {"arm-1": [(0, 0, 0), (1, 2, 3)]}, 3: {"arm-1": []}}.get(tick, {})
        decision.events["arm-1"] = "under way"
        if tick == 2:
            decision.record |= {"3d/grip force": 1.0, "3d/grip-force": 2.0}
        return decision


def test_routes_events_a_floating_base_and_names_that_ros_refuses(tmp_path):
    robot = qc.Robot.load("youbot", base="floating")
    controller = Announcing(robot, levels=[qc.PositionTask("tool", (1, 0, 0))], solver="daqp")
    run = qc.run(qc.Problem({"arm-1": robot}, {"arm-1": robot.home}, controller, 0.04))
    run.to_mcap(tmp_path / "run.mcap")
    topics, times = read_back(tmp_path / "run.mcap")
    routes = [[numbers(p.pose.position) for p in path.poses] for path in topics["/arm_1/route"]]
    assert (routes, times["/arm_1/route"]) == ([[[0, 0, 0], [1, 2, 3]], []], [0.01, 0.03])
    assert [(m.name, m.msg) for m in topics["/rosout"]] == [("arm-1", "under way")]
    assert topics["/arm_1/joint_states"][-1].velocity == []
    assert [m.data for m in topics["/arm_1/velocity"]] == run["arm-1/velocity"].tolist()
    assert [topics[f"/_3d/grip_force{end}"][0].data for end in ("", "_2")] == [1.0, 2.0]
    assert times["/_3d/grip_force"] == [0.02]


def test_an_export_that_fails_leaves_the_earlier_file(tmp_path):
    run, file = qc.Run.load(STORED / "run"), tmp_path / "run.mcap"
    file.write_text("earlier")
    with pytest.raises(IndexError):
        qc.Run({**run, "a/status": run["a/status"][:5]}).to_mcap(file)
    assert (file.read_text(), list(tmp_path.iterdir())) == ("earlier", [file])
    with pytest.raises(qc.FileError, match="Cannot write"):
        run.to_mcap(tmp_path / "missing/run.mcap")
