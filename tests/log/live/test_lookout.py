"""The live log hears of edits to the shapes that it draws, and of no others."""

import qpcoop as qc
from qpcoop.log.live._world import Lookout


def test_only_an_edit_to_a_drawn_shape_is_a_change(youbot):
    ball, other = qc.Sphere(0.1, (2, 0, 0)), qc.Sphere(0.1)
    controller = qc.Controller(youbot, [qc.ObstacleDistance("tool", ball)], solver="daqp")
    lookout = Lookout(controller, youbot.name, youbot)
    assert lookout.changes() is not None
    other.size = 0.2
    assert lookout.changes() is None
    ball.size = 0.2
    assert lookout.changes()[0] is not None
    assert lookout.changes() is None
