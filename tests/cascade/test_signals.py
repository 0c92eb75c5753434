"""Ctrl-C and warning filters, which belong to the whole process.

A verbose solver writes its progress while its own signal handler is in place. The tests act from
within those writes, so nothing depends on timing.
"""

import contextlib
import signal
import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import qpsolvers

import qpcoop as qc
from qpcoop._support._quiet import muted

FIRST_ITERATION, AFTER_THE_LAST = "   1", "status:"


def solve(solver="osqp"):
    """Return the point of the half-plane x + y <= 1 that is nearest to (2, 1), which is (1, 0)."""
    wall = qc.Rows(np.ones((1, 2)), [-np.inf], [1.0])
    goal = qc.Rows(np.eye(2), [2.0, 1.0], [2.0, 1.0])
    return qc.solve_cascade([goal], hard=wall, solver=solver).x


@pytest.fixture
def on_progress(monkeypatch):
    """Return a context in which `act` is called once a thread, when a solver writes `text`."""
    plain = qpsolvers.solve_problem
    monkeypatch.setattr(qpsolvers, "solve_problem", lambda *a, **k: plain(*a, **k, verbose=True))

    def on_progress(text, act):
        done = set()

        def write(written):
            if text in written and threading.current_thread() not in done:
                done.add(threading.current_thread())
                act()

        return contextlib.redirect_stdout(SimpleNamespace(write=write, flush=lambda: None))

    return on_progress


def press():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("solver", "moment"), [("osqp", FIRST_ITERATION), ("osqp", AFTER_THE_LAST), ("scs", "iter |")]
)
def test_ctrl_c_during_a_solve_reaches_the_program(on_progress, solver, moment):
    pytest.importorskip(solver)
    with on_progress(moment, press), pytest.raises(KeyboardInterrupt):
        solve(solver)
    assert solve(solver) == pytest.approx([1, 0])


def test_a_programs_own_handler_runs_once_and_may_solve_too(on_progress):
    answers = []
    usual = signal.signal(signal.SIGINT, lambda *_: answers.append(solve()))
    try:
        with on_progress(FIRST_ITERATION, press):
            answers.append(solve())
    finally:
        signal.signal(signal.SIGINT, usual)
    assert np.array(answers) == pytest.approx(np.array([[1, 0], [1, 0]]))


def test_ctrl_c_and_the_warning_filters_survive_solves_in_two_threads(on_progress):
    second_began, first_ended = threading.Event(), threading.Event()
    second = threading.Thread(target=solve)

    def overlap():
        if threading.current_thread() is second:
            second_began.set()
            first_ended.wait()
        else:
            second.start()
            # The second is rightly kept waiting, so this runs out.
            second_began.wait(0.2)

    filters = list(warnings.filters)
    with on_progress(FIRST_ITERATION, overlap):
        try:
            solve()
        finally:
            first_ended.set()
            second.join()
    assert second_began.is_set()
    assert warnings.filters == filters
    with pytest.raises(KeyboardInterrupt):
        press()


def test_a_solver_that_gives_up_says_nothing(monkeypatch, capfd):
    plain, found = qpsolvers.solve_problem, []

    def hasty(problem, **settings):
        solution = plain(problem, **settings | {"max_iter": 1})
        found.append(solution.found)
        return solution

    monkeypatch.setattr(qpsolvers, "solve_problem", hasty)
    with warnings.catch_warnings(record=True, action="always") as shown:
        assert solve() == pytest.approx([1, 0])
    assert set(found) == {False}
    assert not shown
    assert capfd.readouterr() == ("", "")


def test_muting_spares_other_threads_other_messages_and_what_follows():
    def warn(message):
        warnings.warn(message, stacklevel=1)

    with warnings.catch_warnings(record=True, action="always") as shown:
        with muted("noise"):
            warn("noise here")
            warn("news")
            other = threading.Thread(target=warn, args=["noise elsewhere"])
            other.start()
            other.join()
        warn("noise later")
    assert [str(warning.message) for warning in shown] == ["news", "noise elsewhere", "noise later"]
