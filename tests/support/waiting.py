"""Waiting for an event, so long that only a fault runs out of time."""

import time

PATIENCE = 300


def wait_until(happened):
    deadline = time.monotonic() + PATIENCE
    while not happened():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
