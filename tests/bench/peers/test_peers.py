import csv
import sys

import pytest
from commands import qpcoop

import qpcoop as qc
from qpcoop.bench import compare_peers


@pytest.mark.long
def test_a_posture_disturbs_the_peers_top_task_but_not_ours():
    results = {result.library: result for result in compare_peers(200, placo_python=sys.executable)}
    assert results["qpcoop (daqp)"].disturbance < 1e-6
    assert results["qpcoop (osqp)"].disturbance < 1e-6
    assert results["PlaCo"].version is None
    assert all(
        results[peer].version is None or results[peer].disturbance > 1e-5
        for peer in ("Pink", "mink")
    )


@pytest.mark.long
def test_the_command_runs_both_jobs_and_lists_an_absent_peer(tmp_path):
    result = qpcoop("bench", "peers", "--ticks", 200, "--scenes", 1, "--out", tmp_path)
    assert result.returncode == 0
    assert "PlaCo,absent" in (tmp_path / "peers.csv").read_text()
    with (tmp_path / "clutter.csv").open(encoding="utf-8") as file:
        rows = {row["Library"]: row for row in csv.DictReader(file)}
    assert rows.pop("PlaCo")["Version"] == "absent"
    ours = [row for name, row in rows.items() if name.startswith("qpcoop")]
    assert len(ours) == 4
    for row in ours:
        assert 9.9 < float(row["Least clearance (mm)"]) < 12
        assert row["Ticks unsolved"] == "0"
        assert 0 < float(row["Called a solver"].removesuffix("%")) < 100
    # A peer that was set up wrongly would pass through the shelf, or never come near it.
    for row in rows.values():
        assert row["Version"] == "absent" or 5 < float(row["Least clearance (mm)"]) < 15


def test_a_wrong_interpreter_is_named():
    with pytest.raises(qc.QpcoopError, match="no-such-python"):
        compare_peers(200, placo_python="no-such-python")
