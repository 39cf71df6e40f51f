"""The file behind saved simulations and results: a zip of JSON and raw arrays.

Arrays are little-endian doubles with no header of their own. Their shapes follow from the
scenario, so nothing in a file is run, and nothing in it says how much memory to take.
docs/reference/saved-files.md gives the format.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from mlsim_des import __version__, limits
from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath, check_is_file
from mlsim_des.model.records import Floats
from mlsim_des.results import format_one
from mlsim_des.results.recording import ControlRow, Recording
from mlsim_des.scenario.controllers import paying_classes
from mlsim_des.scenario.network.checks import as_stored
from mlsim_des.scenario.network.defaults import with_defaults
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent, place
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.controller_base import CONTROLLER_TYPES
from mlsim_des.scenario.schema.event_base import read_event
from mlsim_des.scenario.schema.fields import dump_typed
from mlsim_des.scenario.tables.inline import has_tables

_HEADER, _CONTROLS = "header.json", "controls.jsonl"
FORMAT = 3
_RELEASE = f"mlsim-des {__version__}"
_LONGEST_LINE = 10_000
_ROUND_OFF = 1e-6
LARGEST = 1e100
"""Products of numbers up to this are still finite."""
_OPTIONAL = ("trips", "due", "road_ahead")
"""Arrays that a file holds only if its scenario needs them."""
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, AttributeError,
    RuntimeError, OverflowError, OSError,
)  # fmt: skip


class DamageError(Exception):
    """What a file says cannot be so. `opened` makes the message from it."""


def describe_run(
    plan: Plan, events: list[ScheduledEvent], controls: list[ControlRow], steps: int
) -> dict[str, Any]:
    return {
        "scenario": with_defaults(plan.scenario).model_dump(by_alias=True, exclude_none=True),
        "axes": _axes(plan),
        "events": [{"number": placed.id, "event": dump_typed(placed.event)} for placed in events],
        "controls": controls,
        "steps": steps,
    }


def _axes(plan: Plan) -> dict[str, Any]:
    """What the arrays' indices stand for, so that a file does not depend on how cells are cut."""
    return {
        "step_seconds": plan.grid.step,
        "links": [link.id for link in plan.layout.links],
        "nodes": [node.id for node in plan.layout.nodes],
        "classes": plan.classes,
        "labels": plan.labels,
    }


def write(
    path: AnyPath, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Floats]
) -> None:
    """Write a file whole or not at all. `header` has what `describe_run` gives, and any more."""
    described = {"kind": kind, "format": version, "written_by": _RELEASE, **header}
    controls = described.pop("controls")
    limits.CONTROL_TURNS.check(len(controls), where=str(path))
    text = json.dumps(described).encode()
    lines = "".join(json.dumps(row) + "\n" for row in controls).encode()
    limits.SAVED_HEADER_BYTES.check(len(text), where=str(path))
    size = len(text) + len(lines) + 8 * sum(array.size for array in arrays.values())
    limits.SAVED_BYTES.check(size, where=str(path))
    with atomic_file(path) as temporary, zipfile.ZipFile(temporary, "w") as file:
        _check_replaceable(Path(path))
        # A bare ZipInfo has a fixed date, so that the same run gives the same bytes.
        file.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED)
        file.writestr(zipfile.ZipInfo(_CONTROLS), lines, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            if name in _OPTIONAL and not array.size:
                continue
            raw = np.ascontiguousarray(array, "<f8").reshape(-1).view(np.uint8).data
            file.writestr(zipfile.ZipInfo(f"{name}.f8"), raw, zipfile.ZIP_DEFLATED, 1)


def _check_replaceable(path: Path) -> None:
    """A simulation does not know which files its scenario came from, so it spares all others."""
    if path.suffix == ".mlsim" or not path.exists():
        return
    with path.open("rb") as file:
        start = file.read(100)
    if start and not (start.startswith(b"PK") and _HEADER.encode() in start):
        raise ScenarioError(
            "saving would overwrite this file, which is not an earlier save. "
            "Choose another name, such as one that ends in .mlsim.",
            where=str(path),
        )


def payer_shares(plan: Plan, recording: Recording) -> Floats:
    """By controller and class. Takings had no class before format 3, so they go by lane use."""
    shares = np.zeros((len(plan.controllers), len(plan.classes)))
    for row, spec in enumerate(plan.controllers.values()):
        if spec.takes_payment:
            use = recording.entered[:, spec.links(plan)].sum(axis=(0, 1)) + _ROUND_OFF
            shares[row] = use * paying_classes(plan, spec)
            shares[row] /= shares[row].sum()
    return shares


def whole_number(value: object, what: str, most: int) -> int:
    if type(value) is not int or not 0 <= value <= most:
        raise DamageError(f"{what} is {brief(value)}, and not from 0 to {most}")
    return value


class Archive:
    """A file that is open for reading."""

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file
        limits.SAVED_HEADER_BYTES.check(file.getinfo(_HEADER).file_size)
        limits.SAVED_BYTES.check(sum(member.file_size for member in file.infolist()))
        self.header: dict[str, Any] = json.loads(self._read(_HEADER))

    @property
    def is_old(self) -> bool:
        """Whether it is of format 1, which lacks some arrays."""
        return self.format == 1

    @property
    def format(self) -> int:
        return int(self.header["format"])

    def _open(self, name: str) -> IO[bytes]:
        # Only these two methods unpack no more than is asked for.
        if self._file.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DamageError(f"{name} is packed by another method than deflate")
        return self._file.open(name)

    def _read(self, name: str) -> bytes:
        with self._open(name) as member:
            return member.read(self._file.getinfo(name).file_size + 1)

    def run(self) -> tuple[Plan, list[ScheduledEvent], list[ControlRow], int]:
        """What `describe_run` wrote."""
        if has_tables(self.header["scenario"]):
            raise DamageError("its scenario names other files")
        if self.is_old:
            format_one.keep_event_times(self.header)
        with self.described(), as_stored():
            plan = Plan(Scenario.from_dict(self.header["scenario"]))
            numbered = {
                whole_number(row["number"], "an event's number", 2**31): read_event(row["event"])
                for row in self.header["events"]
            }
            others = [*plan.scenario.events, *numbered.values()]
            events = [place(plan, event, number, others) for number, event in numbered.items()]
        for name, axis in _axes(plan).items():
            if self.header["axes"][name] != axis and not (self.is_old and name == "labels"):
                raise DamageError(f"its {name} do not fit its scenario")
        steps = whole_number(self.header["steps"], "the number of steps", plan.grid.steps)
        return plan, events, list(self._controls(steps)), steps

    @contextmanager
    def described(self) -> Iterator[None]:
        """Around the reading of a scenario or event, which its user cannot be asked to mend."""
        try:
            yield
        except ScenarioError as error:
            raise ScenarioError(
                f"what it describes cannot be run ({error}) It was written by "
                f"{brief(self.header['written_by'])}. If that is newer than this {_RELEASE}, "
                "upgrade; if not, the file is damaged."
            ) from None

    def _controls(self, steps: int) -> Iterator[ControlRow]:
        with self._open(_CONTROLS) as member:
            for count, line in enumerate(iter(lambda: member.readline(_LONGEST_LINE), b""), 1):
                limits.CONTROL_TURNS.check(count)
                row = json.loads(line)
                whole_number(row["tick"], "a controller's turn", steps)
                decided = CONTROLLER_TYPES[row["type"]].setting.key
                numbers = [row[key] for key in row.keys() - {"controller", "type"}]
                if (
                    not isinstance(row["controller"], str)
                    or (row["on"] and decided not in row)
                    or not all(isinstance(number, int | float) for number in numbers)
                ):
                    raise DamageError(f"line {count} of {_CONTROLS} is not a controller's turn")
                yield row

    def read_recording(self, plan: Plan, recording: Recording, *without: str) -> None:
        """Fill a recording of the right shape, but for the arrays named."""
        without += format_one.LATER_ARRAYS if self.is_old else ()
        arrays = {name: array for name, array in recording.arrays().items() if name not in without}
        totals = np.zeros(recording.takings.shape[:-1])
        self.read_into(arrays | ({"takings": totals} if self.format == 2 else {}))
        if self.is_old:
            format_one.complete(plan, recording, totals)
        if self.format < 3:
            recording.takings[:] = totals[..., None] * payer_shares(plan, recording)[:, None]

    def has(self, name: str) -> bool:
        return f"{name}.f8" in self._file.namelist()

    def holds(self, name: str) -> int:
        """The number of values in an array."""
        return self._file.getinfo(f"{name}.f8").file_size // 8

    def read_into(self, arrays: Mapping[str, Floats]) -> None:
        """Fill arrays whose shapes the caller has worked out from the scenario."""
        for name, array in arrays.items():
            if name in _OPTIONAL and not array.size:
                continue
            if self._file.getinfo(f"{name}.f8").file_size != 8 * array.size:
                raise DamageError(f"the size of {name}.f8 does not fit its scenario")
            values = np.frombuffer(self._read(f"{name}.f8"), "<f8")
            if not -_ROUND_OFF <= values.min(initial=0) <= values.max(initial=0) <= LARGEST:
                raise DamageError(f"{name}.f8 holds a negative, huge or missing number")
            if array.dtype == bool and not np.isin(values, (0, 1)).all():
                raise DamageError(f"{name}.f8 holds more than 0 and 1")
            array[...] = values.reshape(array.shape)


@contextmanager
def opened(path: AnyPath, kind: str, version: int) -> Iterator[Archive]:
    """Whatever goes wrong while reading becomes one message that names the file."""
    check_is_file(Path(path))
    try:
        with zipfile.ZipFile(path) as file:
            archive = Archive(file)
            if archive.header["kind"] != kind:
                raise ScenarioError(f"this is a {brief(archive.header['kind'])}, not a {kind}.")
            if (found := archive.header["format"]) > version:
                raise ScenarioError(
                    f"it is in format {found}, newer than the format {version} that this version "
                    "reads. Upgrade mlsim-des."
                )
            if found not in range(1, version + 1) or type(found) is not int:
                raise DamageError(f"there never was a format {found}")
            yield archive
    except ScenarioError as error:
        raise ScenarioError(error.problem, error.path, str(path)) from None
    except (DamageError, *_DAMAGE) as error:
        cause = f" ({error})" if isinstance(error, DamageError) else " or cut short"
        raise ScenarioError(
            f"this is not a {kind}, or it is damaged{cause}. Use another copy, or run again.",
            where=str(path),
        ) from None
