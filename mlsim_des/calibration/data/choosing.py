"""Which rows of a detector file are wanted: those of the chosen road and the listed stations."""

from collections.abc import Iterable

from mlsim_des.calibration.data.field_data import Measurements, ReadOptions, split_road
from mlsim_des.errors import listing
from mlsim_des.io.columns import Meanings, is_total
from mlsim_des.io.packed import Sieve
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.tables import Table


def sieve_for(
    headers: Meanings, options: ReadOptions, listed: set[str], top: Table
) -> Sieve | None:
    """A district's file is large, so other roads and stations are dropped while it is read."""
    found = Measurements(top, headers, options).found()
    by_road = bool(options.freeway) and "road" in found
    road = [found[name] for name in ("road", "direction") if by_road and name in found]
    station = [found["station"]] if listed and "station" in found else []

    def wants(cells: list[str]) -> bool:
        on_road = options.wants(*split_road(" ".join(cells[: len(road)])))
        return on_road and (not station or fold(cells[-1]) in listed)

    return Sieve([*road, *station], wants) if road or station else None


def keep_wanted_rows(
    columns: Measurements, options: ReadOptions, listed: set[str], notes: list[str]
) -> None:
    """Other roads and stations go before anything is parsed."""
    table = columns.table
    if options.freeway and "road" in columns:
        rows, roads = _roads(columns)
        wanted = {row for row, road in roads.items() if options.wants(*road)}
        if not wanted:
            raise table.error(choose_a_road(roads.values()))
        table.keep([row in wanted for row in rows])
    if "station" in columns:
        names = table.texts(columns["station"])
        held = [name for name in dict.fromkeys(names) if name]
        if listed:
            others = [name for name in held if fold(name) not in listed]
            note = unlisted_note(others)
        else:
            others = [name for name in held if is_total(name)]
            note = f"Left out, as they sum up the stations: the rows of {listing(others)}."
        if 0 < len(others) < len(held):
            notes.append(note)
            left_out = set(others)
            table.keep([name not in left_out for name in names])


def require_one_road(columns: Measurements) -> None:
    if "road" in columns and len({road for road, _ in _roads(columns)[1].values()} - {""}) > 1:
        raise columns.table.error(choose_a_road(_roads(columns)[1].values()))


def _roads(columns: Measurements) -> tuple[list[str], dict[str, tuple[str, str]]]:
    """Each row's road and direction as they are written, and what each such text means."""
    names = filter(None, map(columns.get, ("road", "direction")))
    rows = list(map(" ".join, zip(*map(columns.table.texts, names), strict=True)))
    return rows, {row: split_road(row) for row in set(rows)}


def choose_a_road(roads: Iterable[tuple[str, str]]) -> str:
    held = listing(sorted({"".join(road) for road in roads} - {""}), 40)
    return f"the detector data holds {held}. Choose one of them with the option 'freeway'."


def unlisted_note(names: list[str]) -> str:
    return f"Left out, as the stations table does not list them: {listing(names)}."
