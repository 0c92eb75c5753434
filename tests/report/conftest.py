"""Logs written from docs/log.md, so that the report is tested apart from the simulator."""

import made_logs
import numpy as np
import pytest

DT = 0.01
IDENTITY = [0, 0, 0, 0, 0, 0, 1]


@pytest.fixture
def make_log():
    return made_logs.make_log


@pytest.fixture
def path_log():
    log = made_logs.make_log(ticks=100, robots=("arm",), team=False)
    t, ones = log["t"], np.ones(100)
    log["command_order"] = np.array(2)
    log["arm/velocity"] = np.outer(t, [1, 2, 3, 4])
    log["arm/mandatory/equality"] = np.outer(ones, [0.002, 0.001])
    log["arm/mandatory/inequality"] = np.outer(ones, [-0.1, -0.2])
    log["arm/path/parameter"], log["arm/path/speed"] = t, ones
    log["arm/path/reference"] = np.outer(t, [1, 2, 0])
    log["arm/path/tracked"] = log["arm/path/reference"] + [0.1, 0.2, 0]
    log["arm/path/task"] = np.array(["track"])
    log["arm/tasks/track/rows"] = np.array(["x", "y", "rz"])
    log["arm/tasks/track/error"] = np.outer(ones, [0.1, 0.2, 0.003])
    for task, level in (("obstacles", -1), ("posture", 0)):
        log[f"arm/tasks/{task}/level"] = np.array(level)
        log[f"arm/tasks/{task}/binding"] = np.column_stack([0 * ones, ones])
    return log
