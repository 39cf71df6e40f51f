"""The record of finished runs in a study's folder, from which the study resumes.

The first line says which study it is. Each later line is a run, written as soon as the run ends.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np

from mlsim_des import __version__
from mlsim_des.errors import ScenarioError
from mlsim_des.io.output import atomic_file
from mlsim_des.io.ownership import WRITER
from mlsim_des.studies.running.job import Outcome

JOURNAL = "journal.jsonl"
FORMAT = 1
_ELSEWHERE = "Choose another folder, or give --overwrite to start afresh."


def identity(study: str, scenarios: Iterable[Any], **settings: Any) -> dict[str, Any]:
    """All that decides a run's outcome, apart from its own name. `scenarios` are plain data."""
    content = json.dumps(list(scenarios))
    return {
        "format": FORMAT,
        "study": study,
        "version": __version__,
        "scenario": hashlib.sha256(content.encode()).hexdigest(),
        **settings,
    }


class Journal:
    """A study's finished runs on disk. Those of another version can be read, but not added to."""

    def __init__(self, folder: Path, study: Mapping[str, Any], afresh: bool = False) -> None:
        """Refuses a folder that holds another study's runs, unless it may start `afresh`."""
        self._path, self._study = folder / JOURNAL, study
        self.version: str = study["version"]
        """The version of mlsim-des that made the runs."""
        self._begun = self._path.exists()
        afresh = afresh or WRITER.get().overwrite
        try:
            if self._begun:
                self._check_same_study()
            if afresh:
                self.check_takes_runs()
        except ScenarioError:
            if not afresh:
                raise
            self._begun, self.version = False, study["version"]

    def _check_same_study(self) -> None:
        try:
            with self._path.open("rb") as lines:
                found = json.loads(lines.readline(10_000_000))
        except (OSError, ValueError, RecursionError):
            found = None
        if not isinstance(found, dict) or "format" not in found:
            problem = f"this cannot be read as the journal of a study. {_ELSEWHERE}"
            raise ScenarioError(problem, where=str(self._path))
        self.version = str(found.get("version"))
        for key, wanted in self._study.items():
            if key != "version" and found.get(key) != wanted:
                detail = "" if key == "scenario" else f" ({found.get(key)}, not {wanted})"
                what = f"other {key}" if isinstance(wanted, list) else f"a different {key}"
                problem = f"this folder holds the runs of {what}{detail}. {_ELSEWHERE}"
                raise ScenarioError(problem, where=str(self._path.parent))

    def check_takes_runs(self) -> None:
        """Runs of different versions are never mixed."""
        if self.version != self._study["version"]:
            raise ScenarioError(
                f"this folder holds the runs of a different version of mlsim-des ({self.version}, "
                f"not {self._study['version']}). They can be opened, but none can be added. "
                "Ask for just the runs that it holds, or choose another folder.",
                where=str(self._path.parent),
            )

    def read(self) -> dict[str, Outcome]:
        """The finished runs. A line that is cut short or altered does not count."""
        if not self._begun:
            return {}
        with self._path.open("rb") as lines:
            return dict(filter(None, map(_read_line, lines)))

    def add(self, name: str, outcome: Outcome) -> None:
        if not (self._begun and self._path.exists()):
            with atomic_file(self._path) as temporary:
                temporary.write_bytes(json.dumps(self._study).encode() + b"\n")
            self._begun = True
        series = {
            key: [None if isnan(value) else value for value in values.tolist()]
            for key, values in outcome.series.items()
        }
        run = {"name": name, "measures": outcome.measures, "series": series}
        line = json.dumps({"check": _checksum(run), **run}, separators=(",", ":")).encode()
        try:
            with self._path.open("ab+") as file:
                file.seek(-1, 2)
                file.write((b"" if file.read(1) == b"\n" else b"\n") + line + b"\n")
        except OSError as error:
            problem = f"cannot write here ({error.strerror}). Mend that, and run again to resume."
            raise ScenarioError(problem, where=str(self._path)) from None


def _checksum(run: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(run).encode())


def _read_line(line: bytes) -> tuple[str, Outcome] | None:
    try:
        run = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not isinstance(run, dict) or run.pop("check", None) != _checksum(run):
        return None
    series = {key: np.array(values, float) for key, values in run["series"].items()}
    return run["name"], Outcome(run["measures"], series)
