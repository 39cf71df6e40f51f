"""Results in a folder: tables for people, and the recording from which they are read back."""

import os
from os import PathLike
from pathlib import Path

import numpy as np

from mlsim_des.errors import ScenarioError
from mlsim_des.results import archive
from mlsim_des.results.recording import empty_recording
from mlsim_des.results.results import FORMAT, KIND, RECORDING, TABLES, Results

FILES = ("summary.json", *(f"{table}.csv" for table in TABLES), RECORDING)


def holds_results(path: Path) -> bool:
    """Whether a path is a folder of results or their recording, rather than a scenario."""
    return path.suffix == ".zip" or os.path.exists(path / RECORDING)  # noqa: PTH110


def load_results(folder: str | PathLike[str]) -> Results:
    """Read back the results that `mlsim run --out` or `Results.save` wrote.

    Args:
        folder: That folder, or the `results.zip` in it.
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder) / RECORDING
    if not path.exists():
        problem = f"there is no {RECORDING} here. Give a folder that 'mlsim run --out' wrote."
        raise ScenarioError(problem, where=str(folder))
    with archive.opened(path, KIND, FORMAT) as file:
        plan, events, controls, steps = file.run()
        initial = np.zeros((len(plan.layout.links), len(plan.classes)))
        recording = empty_recording(plan, initial).first(plan.grid.intervals_begun(steps))
        recording.steps, recording.controls = steps, controls
        if file.has("own_critical"):
            recording.own_critical = np.ones((2, len(plan.layout.links)))
        file.read_recording(plan, recording)
    return Results(plan, recording, events)
