import numpy as np
from youbots import assert_limits_hold, measure

import qpcoop as qc


def test_b_leads_round_the_obstacle_and_the_bar_arrives(solver):
    run = qc.run(qc.load_scene("youbot-obstacle", solver=solver))
    figures = measure(run, [(1.8, 1.5)])
    assert run.passed
    assert figures.goal <= 0.005
    assert figures.gap <= 0.002
    assert figures.gap_angle <= 0.01
    assert_limits_hold(figures)
    assert run["b/weight"].max() > 0.9
    assert run["a/weight"].max() < 0.51
    assert run["object/pose"][:, 0].min() < run["object/pose"][0, 0] - 0.1
    assert np.linalg.norm(np.diff(run["object/pose"][:, :3], axis=0), axis=1).max() <= 0.2001 * 0.01
