"""A script that times one library: `_serve.py FILE DISTRIBUTION`.

It replies with the version, or null. It then takes lines of JSON: a job to set up, or a range of
that job's ticks to run.
"""

import contextlib
import json
import runpy
import sys
from importlib import metadata
from time import perf_counter


def _reply(answer: object) -> None:
    print("reply", json.dumps(answer), flush=True)


def _serve(file: str, distribution: str) -> None:
    try:
        version = metadata.version(distribution)
    except metadata.PackageNotFoundError:
        _reply(None)
        return
    library = runpy.run_path(file)
    # A library that keeps no count poses a QP on every tick.
    counting = library.get("count_solver_calls", contextlib.nullcontext)
    _reply(version)
    for request in map(json.loads, sys.stdin):
        if isinstance(request, dict):
            tick, positions = library[request["kind"]](request)
            _reply(None)
            continue
        ticks = []
        for index in range(*request):
            with counting() as tally:
                started = perf_counter()
                solved = tick(index)
                seconds = perf_counter() - started
            ticks.append((seconds, solved, tally is None or tally.calls > 0, list(positions())))
        _reply(ticks)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
