"""Data of format 1 keeps opening.

The files in `stored/` were written by commit f53ad97 and must never be written again. That goes
for the scene `reach.py` too, whose bytes are part of the sweep's key.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qpcoop as qc
from qpcoop.bench import sweep
from qpcoop.team.network._wire import address_of, decode, encode

STORED = Path(__file__).parents[1] / "stored"
(RECORD,) = (STORED / "sweep/runs").glob("*.json")


def columns(path):
    with path.open(newline="") as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


@pytest.mark.parametrize("folder", ["run", "team"])
def test_a_log_opens_whole_with_its_summary_and_table(folder, tmp_path):
    run = qc.Run.load(STORED / folder)
    with np.load(STORED / folder / "log.npz") as written:
        for key in written.keys() - {"format", "summary"}:
            assert_array_equal(run[key], written[key], key)
    summary = json.loads((STORED / folder / "summary.json").read_text())
    del summary["format"]
    assert run.summary.items() >= summary.items()
    assert run.passed == summary["passed"]
    run.to_csv(tmp_path / "table.csv")
    assert columns(tmp_path / "table.csv").items() >= columns(STORED / folder / "table.csv").items()


@pytest.mark.parametrize(("path", "gain"), [(STORED / "run", 2), (RECORD.with_suffix(".npz"), 5)])
def test_a_logs_values_mean_what_they_did(path, gain):
    run, ticks = qc.Run.load(path), np.arange(11)
    assert_allclose(run["t"], 0.01 * ticks)
    expected = -0.01 * (1 - 0.01 * gain) ** ticks
    assert_allclose(run["a/tasks/position/error"][:, 0], expected, atol=1e-6)
    assert_allclose(np.diff(run["a/joints"], axis=0), 0.01 * run["a/command"][:-1], atol=1e-12)


@pytest.mark.parametrize(("folder", "scene"), [("run", "reach"), ("team", "youbot-obstacle")])
def test_a_log_gives_its_report(folder, scene):
    run = qc.Run.load(STORED / folder)
    page = run.report()
    assert scene in page
    assert run.summary["checks"][0]["name"] in page
    assert page.count("data:image/svg+xml") >= 3


def test_a_sweep_is_resumed_without_repeating_its_run(tmp_path, monkeypatch):
    record = json.loads(RECORD.read_text())
    # Other versions of the libraries rightly make it another run.
    monkeypatch.setattr("qpcoop.sweep._plan.versions", lambda: record["summary"]["versions"])
    out = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    result = sweep(STORED / "reach.py", out, grid={"gain": [5.0, 10.0]}, workers=1, logs=True)
    assert result.reused == 1
    assert result.records[0]["summary"]["tick_time"] == record["summary"]["tick_time"]
    left = [row["left"] for row in result.rows]
    assert left == pytest.approx([0.01 * 0.95**10, 0.01 * 0.9**10], abs=1e-6)
    table = columns(out / "results.csv")
    for name, cells in columns(STORED / "sweep/results.csv").items():
        assert table[name][:1] == cells


def test_a_datagram_is_read_and_written_as_it_was():
    datagram, key = (STORED / "datagram.bin").read_bytes(), b"the key of the stored datagram"
    envelope, statement = decode(datagram, key)
    assert envelope == (address_of("a"), address_of("b"), 7, 8, 9, 10, 0.5)
    proposal, (objection,), six = statement.proposal, statement.objections, np.arange(6)
    assert_allclose(
        [10 * proposal.twist, proposal.wrench_error, statement.reference, statement.moving],
        [six, six + 10, six + 20, six + 30],
    )
    assert_allclose(proposal.motion_space, np.eye(6) - 1 / 6)
    assert_allclose(pin.SE3ToXYZQUAT(proposal.pose), [1, 2, 3, 0, 0, 0.6, 0.8])
    assert_allclose([*objection.normal, objection.offset], [*(six + 40), 0.125])
    assert (proposal.difficulty, statement.share, statement.stopped) == (0.25, 0.75, True)
    # The pose passes through a matrix, so compare its bytes as numbers.
    again, header, tag = encode(envelope, statement, key), 59, 16
    assert again[:header] == datagram[:header]
    assert_allclose(*(np.frombuffer(d[header:-tag], "<f8") for d in (again, datagram)), atol=1e-15)
