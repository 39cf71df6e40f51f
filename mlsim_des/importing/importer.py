"""Lists the roads in a file, and imports one as a scenario."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.importing.draft import SCENARIO, Choice, Draft, RoadSummary, write_drafts
from mlsim_des.importing.gmns.reader import read_gmns
from mlsim_des.importing.maps.source import MapSource
from mlsim_des.importing.opt.source import OptSource
from mlsim_des.importing.packed import head_of
from mlsim_des.io.confinement import check_reachable
from mlsim_des.io.options import TableOptions
from mlsim_des.io.output import check_output_folder, output_folder
from mlsim_des.io.ownership import WRITER, writing_as
from mlsim_des.io.text import AnyPath, check_is_file
from mlsim_des.scenario.files.load import load_scenario
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.units import UNITS

__all__ = ["ImportedRoad", "RoadSummary", "import_road", "list_roads"]


@dataclass(frozen=True)
class ImportedRoad:
    """What `import_road` wrote.

    Attributes:
        path: The file `scenario.yaml`.
        scenario: That file, loaded.
        files: Every file that was written.
        guesses: A sentence for each thing that the source does not say.
        left_out: A sentence for each thing in the source that the scenario lacks.
    """

    path: Path
    scenario: Scenario
    files: list[Path]
    guesses: list[str]
    left_out: list[str]


class _Source(Protocol):
    """A map or a project that has been read."""

    def summaries(self, units: str | None) -> list[RoadSummary]: ...
    def drafts(self, choice: Choice) -> dict[str, Draft]: ...


def list_roads(
    path: AnyPath,
    *,
    units: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[RoadSummary]:
    """The freeways in a map or an OPT project, one for each direction.

    Args:
        path: An OpenStreetMap file, a GMNS folder or an OPT project.
        units: `us` or `metric`. By default, those of the map's speeds.
        columns: As for `import_road`.
        encoding: As for `import_road`.
        decimal: As for `import_road`.
    """
    options = TableOptions(columns=columns or {}, encoding=encoding, decimal=decimal)
    with _source(Path(path), units, options) as source:
        return source.summaries(units)


def import_road(
    path: AnyPath,
    out: AnyPath,
    *,
    road: str | None = None,
    direction: str | None = None,
    from_exit: str | int | None = None,
    to_exit: str | int | None = None,
    units: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ImportedRoad:
    """Write one direction of a freeway as `scenario.yaml` and its tables, ready to run.

    Args:
        path: An OpenStreetMap file, a GMNS folder or an OPT project.
        out: The folder to write in. A file there that you wrote or changed is never replaced.
        road: The freeway's number or name, such as `I-95`. Needed if a map has several.
        direction: Such as `north`. Needed if the map has both directions.
        from_exit: The number or name of the first exit to keep.
        to_exit: The number or name of the last exit to keep.
        units: `us` or `metric`. By default, those of the map's speeds.
        columns: What the columns of GMNS tables are, as in `{"lanes": "rijstroken"}`.
        encoding: The code page of GMNS tables that are neither Unicode nor Western European.
        decimal: Their decimal mark, `.` or `,`, where they leave it unclear.
    """
    folder = Path(out)
    options = TableOptions(columns=columns or {}, encoding=encoding, decimal=decimal)
    first, last = (None if name is None else str(name) for name in (from_exit, to_exit))
    with _source(Path(path), units, options) as source:
        drafts = source.drafts(Choice(road, direction, first, last, units))
    # Python refuses here as the command does, since a draft is there to be edited.
    with writing_as("import", WRITER.get().overwrite), output_folder(folder) as staging:
        write_drafts(drafts, staging)
        try:
            scenario, *_ = (load_scenario(staging / name) for name in drafts)
        except ScenarioError as error:
            problem = str(error).replace(f"{staging}/", "")
            raise ScenarioError(
                f"what it holds makes no valid scenario ({problem})", where=str(path)
            ) from None
        files = [folder / file.name for file in sorted(staging.iterdir())]
        present = [file for file in files if file.is_file()]
        changing = [f.name for f in present if f.read_bytes() != (staging / f.name).read_bytes()]
        check_output_folder(folder, names=changing)
    guesses, left_out = (_gathered(drafts, kind) for kind in ("guesses", "left_out"))
    return ImportedRoad(folder / SCENARIO, scenario, files, guesses, left_out)


def _gathered(drafts: dict[str, Draft], kind: str) -> list[str]:
    first = getattr(drafts[SCENARIO], kind)
    further = (
        f"{name}: {note}"
        for name, d in drafts.items()
        for note in getattr(d, kind)
        if note not in first
    )
    return [*first, *further]


@contextmanager
def _source(path: Path, units: str | None, options: TableOptions) -> Iterator[_Source]:
    """Errors in the block are put down to the file."""
    if units is not None and units not in UNITS:
        raise unknown("choice of units", units, UNITS)
    try:
        yield _read(path, options)
    except ScenarioError as error:
        raise ScenarioError(error.problem, error.path, error.where or str(path)) from None


def _read(path: Path, options: TableOptions) -> _Source:
    """A file's form is told from its content."""
    check_reachable(path)
    if path.is_dir():
        return MapSource(read_gmns(path, options))
    check_is_file(path)
    if path.name.lower() in ("link.csv", "node.csv"):
        return MapSource(read_gmns(path.parent, options))
    if options != TableOptions():
        raise ScenarioError("only GMNS has tables. Drop the options for reading them.")
    head, packing = head_of(path)
    root = re.search(
        rb"<(?:\w+:)?([A-Za-z]\w*)", re.sub(rb"<!--.*?-->|\0", b"", head[:9999], flags=re.S)
    )
    if re.search(rb"<!(DOCTYPE[^>]*\[|ENTITY)", head.replace(b"\0", b"")):
        raise ScenarioError("this XML declares entities, which are never read. Remove its DOCTYPE.")
    if root and root[1] == b"prj" and not packing:
        return OptSource(path)
    if (is_pbf := b"OSMHeader" in head[:32] and not packing) or (root and root[1] == b"osm"):
        from mlsim_des.importing.osm.reader import read_osm  # osmium is an extra

        return MapSource(read_osm(path, "pbf" if is_pbf else f"osm{packing}"))
    mend = "Unpack this archive, and give" if head.startswith(b"PK") else "Give"
    raise ScenarioError(
        f"this is {'not a map' if head else 'empty'}. {mend} an OpenStreetMap file (.osm or "
        ".osm.pbf), a GMNS folder with node.csv and link.csv, or an OPT project (.opt)."
    )
