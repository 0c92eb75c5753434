"""Running a problem, and the result."""

import contextlib
import csv
import html
import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qpcoop._support._extras import require
from qpcoop._support._files import writable_folder, write_text
from qpcoop.errors import FileError
from qpcoop.log._columns import columns_of
from qpcoop.log._folder import part_folder, write_log
from qpcoop.log._recorder import FORMAT, Recorder
from qpcoop.log.export._mcap import write_mcap
from qpcoop.running._loop import OnTick, simulate, tick_count
from qpcoop.sim._problem import Problem
from qpcoop.sim._scenes import load_scene
from qpcoop.sim.processes._network import Network, in_processes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(Mapping[str, Any]):
    """The log of a run: a mapping from keys such as `t` and `a/joints` to arrays.

    Args:
        log: the arrays of a `log.npz`, by key. `Run.load` reads them from a folder.
    """

    def __init__(self, log: Mapping[str, Any]) -> None:
        self._log = dict(log)

    def __getitem__(self, key: str) -> Any:
        return self._log[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._log)

    def __len__(self) -> int:
        return len(self._log)

    def __repr__(self) -> str:
        verdict = "passed" if self.passed else "failed"
        return f"<Run of {self.summary['scene']!r}: {len(self['t'])} ticks, {verdict}>"

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Run":
        """Read a run's folder, or its `log.npz`."""
        file = Path(path) / "log.npz" if Path(path).is_dir() else Path(path)
        try:
            with file.open("rb") as stream:
                log = dict(np.lib.npyio.NpzFile(stream, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise FileError(f"Cannot read the log {file}: {error}") from None
        if not {"format", "t", "summary"} <= log.keys():
            raise FileError(f"{file} is not a qpcoop log: it lacks format, t or summary.")
        if log["format"] > FORMAT:
            raise FileError(f"{file} has log format {log['format']}. Upgrade qpcoop to read it.")
        if file != Path(path) and (more := part_folder(file.parent, 2) / "log.npz").exists():
            warnings.warn(
                f"This is only the first part of a long run, which goes on in {more.parent}. "
                f"To load this part with no warning, name {file}.",
                stacklevel=2,
            )
        return cls(log)

    @property
    def summary(self) -> dict[str, Any]:
        """Settings, versions, measured figures, and each check with its verdict."""
        return dict(json.loads(str(self["summary"])))

    @property
    def passed(self) -> bool:
        """Whether the run was completed and every check holds."""
        return bool(self.summary["passed"])

    def report(self) -> str:
        """Return the report, as one self-contained HTML page."""
        from qpcoop.report import render_report

        return render_report(self)

    def figures(self) -> dict[str, "Figure"]:
        """Return the report's plots by name, as matplotlib figures."""
        from qpcoop.report import figures

        return figures(self)

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row per tick, and columns such as `a/joints/base_x`."""
        return require("pandas", extra="notebooks").DataFrame(columns_of(self)).set_index("t")

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the same table as `to_frame` to a file, whole or not at all."""
        columns, text = columns_of(self), io.StringIO()
        csv.writer(text).writerows(
            [columns, *zip(*(c.tolist() for c in columns.values()), strict=True)]
        )
        write_text(Path(path), text.getvalue())

    def to_mcap(self, path: str | PathLike[str]) -> None:
        """Write standard ROS 2 messages for Foxglove and PlotJuggler, whole or not at all."""
        write_mcap(self, Path(path))

    def _repr_html_(self) -> str:
        """Show the report in a notebook, in a frame that keeps its styles and script apart."""
        page, style = html.escape(self.report()), "width:100%;height:720px;border:0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'

    def save(self, folder: str | PathLike[str], report: bool = True) -> None:
        """Write `log.npz`, `summary.json` and `report.html`, each whole or not at all.

        Args:
            folder: where to write.
            report: whether to write `report.html` too.
        """
        folder = Path(folder)
        write_log(folder, self._log)
        if report:
            write_text(folder / "report.html", self.report())


def run(
    problem: Problem | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    report: bool = True,
    progress: bool = False,
    processes: Network | None = None,
) -> Run:
    """Simulate a problem, a built-in scene by name, or a scene file.

    Ctrl-C ends the run and returns the ticks so far. If the problem's own code raises, those ticks
    are written to `out` before the exception goes on.

    Args:
        problem: what to run. For a scene with other settings, pass the result of `load_scene`.
        out: a folder for the log, the summary and the report.
        report: whether to write the report too.
        progress: whether to show a progress bar.
        processes: run each member of a team in its own process, over this network, in lockstep
            with the plant. `checks.grasp` then allows at least 10 mm and 0.05 rad.
    """
    if not isinstance(problem, Problem):
        problem = load_scene(problem)
    return run_watched(problem, out, report, progress_bar if progress else None, processes)


def run_watched(
    problem: Problem,
    out: str | PathLike[str] | None,
    report: bool,
    watch: Callable[[Problem], contextlib.AbstractContextManager[OnTick]] | None,
    processes: Network | None = None,
) -> Run:
    """Do what `run` does, while `watch(problem)` provides a callback for each tick."""
    if out is not None:
        writable_folder(Path(out))
    with contextlib.ExitStack() as stack:
        if processes is not None:
            problem = stack.enter_context(in_processes(problem, processes))
        log, error = simulate(problem, stack.enter_context(watch(problem)) if watch else None)
    result = Run(log)
    if out is not None:
        result.save(out, report)
    if isinstance(error, Exception):
        raise error
    return result


@contextlib.contextmanager
def progress_bar(problem: Problem) -> Iterator[OnTick]:
    """Yield the callback that advances a bar on standard error."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = not (console.is_terminal or console.is_jupyter)
    # A refreshing thread would take its time out of the ticks that are being measured.
    with Progress(console=console, transient=True, auto_refresh=False, disable=hidden) as bar:
        total = tick_count(problem)
        task = bar.add_task(escape(problem.name), total=total)

        def advance(recorder: Recorder) -> None:
            if recorder.ticks % max(1, total // 200) == 0:
                bar.update(task, completed=recorder.ticks, refresh=True)

        yield advance
