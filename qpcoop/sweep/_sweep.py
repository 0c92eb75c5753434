"""Running a scene over seeds and grids of settings."""

import contextlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from qpcoop._support._machine import usable_cores
from qpcoop._support._priority import at_ordinary_priority, drop_priority
from qpcoop.errors import InvalidInputError
from qpcoop.sweep._job import Result, one_line, perform, refusal
from qpcoop.sweep._plan import Case, one_per_value, plan
from qpcoop.sweep._store import Record, Store, rows_of
from qpcoop.sweep._workers import Workers, perform_in_new_process


@dataclass(frozen=True, repr=False)
class Sweep:
    """The outcome of a sweep.

    Attributes:
        records: each run's settings, verdict, error and summary, in the order of the grid.
        reused: how many of them an earlier sweep had left in the folder.
    """

    records: list[Record]
    reused: int

    def __repr__(self) -> str:
        verdicts = Counter(record["verdict"] for record in self.records)
        return f"<Sweep: {', '.join(f'{count} {name}' for name, count in verdicts.items())}>"

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `results.csv`, with numbers as numbers."""
        return rows_of(self.records)

    @property
    def passed(self) -> bool:
        """Whether every run was completed and passed its checks."""
        return all(record["verdict"] == "passed" for record in self.records)


def sweep(
    scene: str | PathLike[str],
    out: str | PathLike[str],
    seeds: int | Iterable[int] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    *,
    workers: int | None = None,
    logs: bool = False,
    include: Iterable[str | PathLike[str]] = (),
    progress: bool = False,
) -> Sweep:
    """Run a scene once for each seed at each point of a grid, and write `results.csv`.

    Runs that `out` already holds for the same scene and settings are not repeated. A run that raises
    or kills its process gets the verdict `error`, and the others go on. On Ctrl-C the table of the
    finished runs is written before the interrupt goes on.

    Args:
        scene: a built-in scene's name, or a scene file.
        out: the folder for the results.
        seeds: values of the scene's setting `seed`, or how many, counting from 0.
        grid: by setting, the values to try. Every combination is run.
        settings: the same for every run.
        executor: where to run, such as Dask's `client.get_executor()`. It is left open.
        workers: without an executor, the number of local processes. Default: one for each core.
        logs: whether to keep each run's log too.
        include: files and folders beside the scene that it reads but does not name.
        progress: whether to show a progress bar.
    """
    _check_arguments(scene, grid, settings, executor, workers)
    folder = Path(out).resolve()
    included = [include] if isinstance(include, str | PathLike) else include
    cases = plan(scene, seeds, grid or {}, settings or {}, map(Path, included), folder)
    store = Store(folder, logs)
    records = {case.key: record for case in cases if (record := store.finished(case))}
    waiting = [case for case in cases if case.key not in records]

    def in_order() -> list[Record]:
        return [records[case.key] for case in cases if case.key in records]

    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(
            ThreadPoolExecutor(workers or usable_cores(), initializer=drop_priority)
        )
        # Closed before the threads are joined, which would otherwise wait for their runs.
        local = stack.enter_context(contextlib.closing(Workers(shielded=True)))
        _refuse_bad_values(waiting, local)

        def submit(case: Case) -> Future[Result]:
            if executor is None:
                return threads.submit(local.call, perform, case, logs)
            return executor.submit(perform_in_new_process, case, logs)

        # The table of an earlier sweep would pass for this one's if this one is killed.
        store.write_table(in_order())
        stack.callback(lambda: store.write_table(in_order()))
        show = stack.enter_context(_progress_bar(cases[0].scene, len(cases), progress))
        show(records.values())
        for case, result in stack.enter_context(contextlib.closing(_results(waiting, submit))):
            try:
                records[case.key] = store.add(case, result)
            except KeyboardInterrupt:
                # The run is finished, so it belongs in the folder and the table, wherever this struck.
                records[case.key] = store.add(case, result)
                raise
            show([records[case.key]])
    return Sweep(in_order(), len(cases) - len(waiting))


def _check_arguments(
    scene: object, grid: object, settings: object, executor: object, workers: object
) -> None:
    if not isinstance(scene, str | PathLike):
        raise InvalidInputError("A sweep builds the scene for each run: give its name or its file.")
    if not all(given is None or isinstance(given, Mapping) for given in (grid, settings)):
        raise InvalidInputError("grid and settings must be dictionaries by the settings' names.")
    if executor is not None and not isinstance(executor, Executor):
        raise InvalidInputError(
            f"The executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    if workers is not None and executor is not None:
        raise InvalidInputError("workers counts local processes, so cannot go with an executor.")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InvalidInputError(f"workers must be a whole number from 1 up, not {workers!r}.")


def _refuse_bad_values(cases: Sequence[Case], local: Workers) -> None:
    for case in one_per_value(cases):
        with contextlib.suppress(ChildProcessError):
            if (error := local.call(refusal, case)) is not None:
                raise error


def _results(
    cases: Sequence[Case], submit: Callable[[Case], Future[Result]]
) -> Generator[tuple[Case, Result], None, None]:
    """Yield each case's result as it arrives. Once closed, cancel what has not started."""
    pending: dict[Future[Result], Case] = {}
    refused = []
    try:
        for case in cases:
            try:
                pending[submit(case)] = case
            except RuntimeError as error:
                refused.append((case, Result(error=one_line(error))))
        yield from refused
        for future in as_completed(pending):
            try:
                result = future.result()
            except Exception as error:
                result = Result(error=one_line(error))
            # Dropping the future frees its log.
            yield pending.pop(future), result
    finally:
        for future in pending:
            future.cancel()


@contextlib.contextmanager
def _progress_bar(
    name: str, total: int, wanted: bool
) -> Iterator[Callable[[Iterable[Record]], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress, TextColumn

    console, verdicts = Console(stderr=True), Counter[str]()
    shown = wanted and (console.is_terminal or console.is_jupyter)
    columns = (
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[tally]}"),
    )
    bar = Progress(*columns, console=console, transient=True, disable=not shown)
    with contextlib.ExitStack() as stack:
        # A thread of rich's redraws it.
        at_ordinary_priority(stack.enter_context, bar)
        task = bar.add_task(escape(name), total=total, tally="")

        def show(records: Iterable[Record]) -> None:
            verdicts.update(record["verdict"] for record in records)
            tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
            bar.update(task, completed=verdicts.total(), tally=tally)

        yield show
