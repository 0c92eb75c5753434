"""A sweep's folder: one record for each run, and the table of them all."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qpcoop._support._files import replacing, writable_folder, write_text
from qpcoop.sweep._job import Result
from qpcoop.sweep._plan import Case

FORMAT = 1
TABLE = "results.csv"

Record = dict[str, Any]


class Store:
    """The records of runs, by a key that changes with the scene and the settings."""

    def __init__(self, folder: Path, logs: bool) -> None:
        self._folder, self._logs = folder, logs
        self._runs = writable_folder(folder / "runs")

    def finished(self, case: Case) -> Record | None:
        """Return a run's record, unless the run is still to be done or ended in an error."""
        if self._logs and not (self._runs / f"{case.key}.npz").is_file():
            return None
        try:
            record: Record = json.loads((self._runs / f"{case.key}.json").read_bytes())
            usable = record["format"] == FORMAT and record["run"] == case.key
            return record if usable and record["verdict"] in ("passed", "failed") else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def add(self, case: Case, result: Result) -> Record:
        """Write a run's log and then its record, so that the record vouches for both."""
        summary = json.loads(result.summary or "null")
        record = {
            "format": FORMAT,
            "run": case.key,
            "settings": case.settings,
            "verdict": "error" if result.error else "passed" if summary["passed"] else "failed",
            "error": result.error,
            "traceback": result.traceback,
            "summary": summary,
        }
        log = self._runs / f"{case.key}.npz"
        if result.log is None:
            log.unlink(missing_ok=True)
        else:
            with replacing(log) as file:
                file.write(result.log)
        write_text(self._runs / f"{case.key}.json", json.dumps(record, indent=2) + "\n")
        return record

    def write_table(self, records: Sequence[Record]) -> None:
        """Write the CSV file."""
        rows, text = rows_of(records), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(rows[0] if rows else ["run", "verdict"])
        for row in rows:
            writer.writerow(
                json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in row.values()
            )
        write_text(self._folder / TABLE, text.getvalue())


def rows_of(records: Sequence[Record]) -> list[dict[str, Any]]:
    """Return a row for each record, all with the same columns."""
    parts = [
        (
            {"run": record["run"]},
            (record["summary"] or {}).get("settings", {}) | record["settings"],
            {"verdict": record["verdict"]},
            {name: check["value"] for name, check in checks_of(record).items()},
            {"simulated (s)": (record["summary"] or {}).get("duration"), "error": record["error"]},
        )
        for record in records
    ]
    columns: dict[str, tuple[int, str]] = {}
    # The fixed columns keep their names if a setting or a check has the same.
    for group in 0, 2, 4, 1, 3:
        for key in dict.fromkeys(key for part in parts for key in part[group]):
            prefix = ("setting " if group == 1 else "check ") * (key in columns)
            columns[prefix + key] = group, key
    ordered = sorted(columns.items(), key=lambda column: column[1][0])
    return [{name: part[group].get(key) for name, (group, key) in ordered} for part in parts]


def checks_of(record: Record) -> dict[str, dict[str, Any]]:
    """Return a run's checks by name and unit. Repeated names are numbered."""
    checks, seen = {}, Counter[str]()
    for check in (record["summary"] or {}).get("checks", ()):
        seen[name := check["name"]] += 1
        number = f" #{seen[name]}" if seen[name] > 1 else ""
        checks[name + number + (f" ({check['unit']})" if check["unit"] else "")] = check
    return checks
