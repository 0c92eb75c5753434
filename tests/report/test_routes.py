"""Routes, from a decision through the log to the pictures."""

import json
import re

import numpy as np
import pytest

import qpcoop as qc
from qpcoop.report import figures, render_report
from qpcoop.running._loop import simulate
from qpcoop.viewer import Live, Replay, serve

FIRST = np.array([[0.0, 0.0, 0.3], [1.0, 1.0, 0.3], [2.0, 0.0, 0.3]])
SECOND = np.array([[0.0, 0.0, 0.3], [1.0, -1.0, 0.5]])
ROBOT = qc.Robot.load("youbot")


class Announcer:
    dt = 0.01

    def __init__(self, routes):
        self.routes, self.keep_off = routes, qc.BaseDistance([qc.Box((1, 0.4, 1), (1, 0, 0))], 0.1)

    def tasks_of(self, robot):
        return [self.keep_off]

    def decide(self, time, readings):
        route = self.routes.get(round(time / self.dt))
        return qc.Decision({"a": np.zeros(ROBOT.nv)}, routes={} if route is None else {"a": route})


def problem(policy=None):
    policy = policy or Announcer({2: FIRST, 5: SECOND, 8: np.empty(0)})
    return qc.Problem({"a": ROBOT}, {"a": ROBOT.home}, policy, 0.1)


@pytest.fixture
def server():
    pytest.importorskip("viser")
    with serve("127.0.0.1", 0) as (server, _):
        yield server


def drawn(stage):
    line = stage._lines.get("/routes/0")
    return np.r_[line.points[:, 0], line.points[-1:, 1]] if line and line.visible else []


def test_routes_pass_through_a_mission_into_the_saved_log(tmp_path):
    mission = qc.Mission({"go": qc.Action({"a": problem().controller})})
    qc.run(problem(mission)).save(tmp_path, report=False)
    log = qc.Run.load(tmp_path)
    assert log["a/route/start"] == pytest.approx([0.02, 0.05, 0.08])
    assert log["a/route/count"].tolist() == [3, 2, 0]
    assert log["a/route/points"] == pytest.approx(np.r_[FIRST, SECOND])


def test_a_route_is_not_taken_for_a_series_that_is_as_long(tmp_path):
    qc.run(problem(Announcer({0: np.ones((11, 3))}))).to_csv(tmp_path / "log.csv")
    assert "route" not in (tmp_path / "log.csv").read_text()


@pytest.mark.parametrize("route", [np.zeros((3, 2)), np.zeros(3), np.full((2, 3), np.nan)])
def test_a_route_that_is_no_polyline_is_refused(route):
    with pytest.raises(qc.InvalidInputError, match="route of 'a'"):
        qc.run(problem(Announcer({0: route})))


@pytest.mark.long
def test_the_report_draws_each_route_for_as_long_as_it_holds():
    log = simulate(problem()).log
    above = figures(log)["route/a"].axes[2]
    lines = {line.get_label(): line.get_xydata()[[0, -1]] for line in above.lines}
    assert lines["earlier routes"] == pytest.approx(FIRST[[0, -1], :2])
    assert lines["route from 0.05 s"] == pytest.approx(SECOND[:, :2])
    assert np.ptp(above.collections[0].get_paths()[0].vertices, axis=0) == pytest.approx([1, 0.4])
    scene = json.loads(re.search(r'id="scene"[^>]*>(.*?)</script>', render_report(log))[1])
    assert [(r["start"], r["end"], r["points"]) for r in scene["routes"]] == [
        (0.02, 0.05, FIRST.tolist()),
        (0.05, 0.08, SECOND.tolist()),
    ]
    with pytest.raises(qc.InvalidInputError, match="a/route/count"):
        figures(log | {"a/route/count": np.array([3, 3, 0])})


def test_a_replay_shows_the_route_of_its_time(server):
    replay = Replay(server, simulate(problem()).log)
    for time, route in (0.06, SECOND), (0.02, FIRST), (0.01, []), (0.04, FIRST), (0.09, []):
        replay.seek(time)
        assert drawn(replay._stage) == pytest.approx(route)


def test_a_live_run_shows_a_route_that_began_between_two_pictures(server):
    live, seen = Live(server, problem()), []

    def on_tick(recorder):
        if recorder.ticks in (4, 10):
            live._draw(recorder)
            seen.append(drawn(live._stage))

    assert simulate(problem(), on_tick).error is None
    assert seen[0] == pytest.approx(FIRST)
    assert seen[1] == []
