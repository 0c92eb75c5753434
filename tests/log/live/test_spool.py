"""The way from the loop to the writer."""

import os
import socket

import numpy as np
import pytest
from waiting import wait_until

from qpcoop.log.live._ring import Ring, shared_file
from qpcoop.log.live._spool import Spool


def test_a_backlog_beyond_the_memory_comes_back_from_the_disk_in_order(tmp_path):
    random = np.random.default_rng(0)
    messages = [random.bytes(size) for size in random.integers(1, 9000, 100)]
    memory = shared_file(50_001)
    ring, far_side = Ring(memory), Ring(memory)
    os.close(memory)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        spool = Spool(far_side, theirs, most_in_memory=1000)
        spool.overflow_into(tmp_path)
        for message in messages:
            wait_until(lambda: ring.room() > 10_000)
            ring.put(message)
        with pytest.raises(BufferError):
            ring.put(bytes(50_000))
        ours.close()
        wait_until(lambda: spool.ended)
        assert spool._on_disk > 3 * spool._in_memory
        assert list(spool.messages()) == messages
    assert not list(tmp_path.iterdir())
