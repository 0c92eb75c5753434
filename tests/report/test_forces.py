import numpy as np
import pytest

import qpcoop as qc

T = np.linspace(0, 1, 5)
RAMPS = np.outer(T, np.arange(1.0, 7.0))


def ends(figure):
    """Return the last value of each curve, by panel."""
    return [[line.get_ydata()[-1] for line in axes.get_lines()] for axes in figure.axes]


def test_each_force_is_plotted_from_its_own_columns():
    log = {
        "t": T,
        "a/wrists/tool/wrench": RAMPS,
        "a/wrists/tool/contact": -RAMPS[:, :3],
        "object/slip": RAMPS[:, :2] / 1e3,
        "team/load_mass": 5 * T,
        "team/load_centre": RAMPS[:, :3] / 100,
        "pr2/arms/load_mass": 2 * T,
    }
    assert {key: ends(figure) for key, figure in qc.Run(log).figures().items()} == {
        "wrench/a/tool": [[1, 2, 3], [4, 5, 6]],
        "contact/a/tool": [[-1, -2, -3]],
        "slip": [[1], [2]],
        "load/team": [[5], pytest.approx([10, 20, 30])],
        "load/pr2": [[2]],
    }


@pytest.mark.parametrize("ticks", [0, 5])
def test_forces_that_were_never_measured_still_plot(ticks):
    nothing = np.full((ticks, 6), np.nan)
    log = {"t": T[:ticks], "a/wrists/x/wrench": nothing, "a/wrists/x/contact": nothing[:, :3]}
    assert set(qc.Run(log).figures()) == {"wrench/a/x", "contact/a/x"}
