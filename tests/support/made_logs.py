"""Logs made of plain arrays, for the report and the viewer."""

import json

import numpy as np

DT = 0.01
IDENTITY = [0, 0, 0, 0, 0, 0, 1]


def _task(log, source, task, activation, error):
    for quantity, values in {"activation": activation, "error": error}.items():
        log[f"{source}/tasks/{task}/{quantity}"] = np.column_stack([values, values])
    log[f"{source}/tasks/{task}/rows"] = np.array(["first", "second"])


def _body(name, role, owner, kind, size):
    shape = {"kind": kind, "size": size, "pose": IDENTITY, "color": None}
    return {"name": name, "role": role, "owner": owner, "shapes": [shape]}


def make_log(ticks=50, robots=("a", "b"), team=True, task="obstacles", **summary):
    t = DT * np.arange(ticks)
    ramp, zeros, ones = np.linspace(0, 1, ticks), np.zeros(ticks), np.ones(ticks)
    log = {"format": np.array(1), "t": t}
    for robot in robots:
        log[f"{robot}/joint_names"] = np.array(["base_x", "base_y", "base_yaw", "elbow"])
        log[f"{robot}/joints"] = np.outer(t, [1, 2, 3, 4])
        log[f"{robot}/command"] = np.outer(ones, [1, 2, 3, 4])
        log[f"{robot}/status"] = np.full(ticks, "ok")
        log[f"{robot}/tick_time"] = 0.002 * ones
        _task(log, robot, "posture", ones, 1 - ramp)
        _task(log, robot, "joint_limits", zeros, zeros)
        _task(log, robot, task, ramp if robot == robots[-1] else zeros, zeros)
    if team:
        log["team/reference"] = np.outer(ramp, [1, 2, 3, 4, 5, 6])
        log["team/twist"] = 0.5 * log["team/reference"]
        log["object/gap"] = np.outer(ones, [0.002, 0.003])
        for index, robot in enumerate(robots):
            log[f"{robot}/proposal"] = log["team/reference"] / (index + 1)
            log[f"{robot}/difficulty"] = index * ramp
            log[f"{robot}/weight"] = ones / len(robots)
            log[f"{robot}/clearance"] = 1.25 - ramp

    bodies = [
        _body("link", "robot", robots[0], "box", [0.5, 0.3, 0.1]),
        _body("on the floor", "obstacle", None, "sphere", [0.15]),
        _body("in the air", "obstacle", None, "sphere", [0.15]),
    ]
    log["scene/bodies"] = np.array(json.dumps(bodies))
    log["scene/t"] = t[::4]
    log["scene/poses"] = np.tile(np.array(IDENTITY, dtype=float), (len(t[::4]), 3, 1))
    log["scene/poses"][:, 0, 0] = t[::4]
    log["scene/poses"][:, 2, 2] = 0.5

    defaults = {
        "scene": "demo",
        "description": "Carry a bar.",
        "settings": {"solver": "osqp"},
        "versions": {"numpy": "2.0.0"},
        "ticks": ticks,
        "dt": DT,
        "duration": ticks * DT,
        "interrupted": False,
        "passed": True,
        "checks": [],
        "tick_time": {robot: {"median": None, "p99": None, "max": None} for robot in robots},
        "statuses": {robot: {"ok": ticks} for robot in robots},
        "events": [],
    }
    log["summary"] = np.array(json.dumps(defaults | summary))
    return log
