import sys

import pytest
from commands import qpcoop

import qpcoop as qc
from qpcoop.bench import compare_peers


def test_a_posture_disturbs_the_peers_top_task_but_not_ours():
    results = {result.library: result for result in compare_peers(200, placo_python=sys.executable)}
    assert results["qpcoop (daqp)"].disturbance < 1e-6
    assert results["qpcoop (osqp)"].disturbance < 1e-6
    assert results["PlaCo"].version is None
    assert all(
        results[peer].version is None or results[peer].disturbance > 1e-5
        for peer in ("Pink", "mink")
    )


def test_the_command_lists_an_absent_peer(tmp_path):
    assert qpcoop("bench", "peers", "--ticks", 200, "--out", tmp_path).returncode == 0
    assert "PlaCo,absent" in (tmp_path / "peers.csv").read_text()


def test_a_wrong_interpreter_is_named():
    with pytest.raises(qc.QpcoopError, match="no-such-python"):
        compare_peers(200, placo_python="no-such-python")
