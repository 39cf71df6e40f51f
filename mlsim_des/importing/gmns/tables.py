"""The tables of a GMNS network, with the standard's missing values."""

from collections.abc import Iterable
from math import isnan
from pathlib import Path
from unicodedata import normalize

from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.columns import Columns, check_headers, check_names, drop_totals, spellings
from mlsim_des.io.options import TableOptions
from mlsim_des.io.tables import is_empty, read_table
from mlsim_des.io.times import HOUR
from mlsim_des.io.units import seconds_counted

_TOD = ("time_day", "timeday_id", "allowed_uses")
_LANE = ("lane_num", "allowed_uses", "l_barrier", "r_barrier")
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holiday")
_FIELDS = {
    "config": ("dataset_name", "long_length", "short_length", "speed", "currency"),
    "node": ("node_id", "x_coord", "y_coord"),
    "link": (
        *("link_id", "from_node_id", "to_node_id", "directed", "name", "osm_way_id"),
        *("facility_type", "link_type_name", "link_type", "is_link"),
        *("geometry", "geometry_id", "length"),
        *("lanes", "free_speed", "capacity", "allowed_uses", "toll"),
    ),
    "link_type": ("link_type", "link_type_name"),
    "geometry": ("geometry_id", "geometry"),
    "segment": (
        *("segment_id", "link_id", "ref_node_id", "start_lr", "end_lr"),
        *("lanes", "l_lanes_added", "r_lanes_added"),
        *("free_speed", "capacity", "allowed_uses", "toll"),
    ),
    "lane": ("lane_id", "link_id", *_LANE),
    "segment_lane": ("segment_lane_id", "segment_id", "parent_lane_id", *_LANE),
    "link_tod": ("link_tod_id", "link_id", *_TOD, "toll"),
    "segment_tod": ("segment_tod_id", "segment_id", *_TOD, "toll"),
    "lane_tod": ("lane_tod_id", "lane_id", "lane_num", *_TOD),
    "segment_lane_tod": ("segment_lane_tod_id", "segment_lane_id", "lane_num", *_TOD),
    "time_set_definitions": ("timeday_id", "start_time", "end_time", *_WEEK),
    "use_group": ("use_group", "uses"),
    "use_definition": ("use", "persons_per_vehicle", "pce"),
}
"""By table, the fields that are read. All others are named in the notes."""
_OWNERS = {"segment": "link", "lane": "link", "segment_lane": "segment"}
_OWNERS |= {kind: kind.removesuffix("_tod") for kind in _FIELDS if kind.endswith("_tod")}
"""By table, the one whose rows its own rows belong to."""
_OLDER_NAMES = {"lanes": ("number_of_lanes",), "link_type_name": ("type_name",)}
_MISSING = frozenset({"nan", "null", "na", "n/a", "#n/a", "<na>"})


class Sheet:
    """One table. A field that it lacks reads as empty, unless it is `required`."""

    def __init__(self, path: Path, kind: str, options: TableOptions) -> None:
        meanings = {field: _OLDER_NAMES.get(field, ()) for field in _FIELDS[kind]}
        self.table = read_table(path, options, expect=spellings(meanings))
        self.columns = Columns(self.table, meanings, options)
        self._headers = self.columns.found()
        self._ids: dict[str, list[str]] = {}
        self.columns.use(self._headers.values())
        key = self._headers.get(f"{kind}_id")
        self.left_out = drop_totals(self.table, key) if key else []

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, field: str) -> bool:
        return field in self._headers

    def require(self, *fields: str) -> None:
        for field in fields:
            self.columns.require(field)

    def error(self, problem: str, row: int | None = None, field: str = "") -> ScenarioError:
        return self.table.error(problem, row, self._headers.get(field))

    def unit(self, field: str) -> str:
        """The unit in a field's header, as in `length (km)`."""
        return self.columns.unit(self._headers[field]) if field in self else ""

    def texts(self, field: str) -> list[str]:
        if field not in self:
            return [""] * len(self)
        texts = self.table.texts(self._headers[field])
        plain = {t: "" if t.lower() in _MISSING else normalize("NFKC", t) for t in set(texts)}
        return [plain[text] for text in texts]

    def ids(self, field: str) -> list[str]:
        """Without the `.0` that a column with gaps gets on its way through pandas."""
        if field not in self._ids:
            self._ids[field] = [text.removesuffix(".0") for text in self.texts(field)]
        return self._ids[field]

    def repeats(self, rows: Iterable[int], *fields: str) -> list[int]:
        """The rows that are copies of an earlier one. Rows that differ may not share an id."""
        keys = list(zip(*map(self.ids, fields), strict=True))
        seen, copies = dict[tuple[str, ...], int](), []
        for row in rows:
            first = seen.setdefault(keys[row], row) if all(keys[row]) else row
            if first != row and self.table.row(first) != self.table.row(row):
                raise self.error("an earlier row has this id. Give each its own.", row, fields[0])
            if first != row:
                copies.append(row)
        return copies

    def numbers(self, field: str) -> list[float | None]:
        if field not in self:
            return [None] * len(self)
        header = self._headers[field]
        if self.table.path.stem.lower() == "link" and field in ("length", "free_speed"):
            values = self.table.numbers(header, blank=True)  # `units.py` reads the header's unit
        elif field in ("x_coord", "y_coord"):  # their unit is told from the links' lengths
            values = self.table.numbers(header, blank=True, signed=True)
        elif field == "capacity" and seconds_counted(self.unit(field)) == HOUR:
            values = self.columns.amounts(header, "veh/h/lane", lanes=1)  # `units.py` finds totals
        else:
            values = self.columns.amounts(header, "", signed=True)
        return [None if isnan(value) else value for value in values.tolist()]

    def amounts(self, field: str) -> list[float | None]:
        """Numbers above 0. Networks also write 0 for a value that is not known."""
        values = self.numbers(field)
        for row, value in enumerate(values):
            if value and not 0 < value < 1e9:
                raise self.error(f"{value:g} is impossible. Correct or empty it.", row, field)
        return [value or None for value in values]


class Network:
    """A folder of tables, which are read when they are asked for."""

    def __init__(self, folder: Path, options: TableOptions) -> None:
        check_names(options, [field for fields in _FIELDS.values() for field in fields])
        self.options = options
        self.files = {file.stem.lower(): file for file in sorted(folder.glob("*.[cC][sS][vV]"))}
        self._sheets: dict[str, Sheet | None] = {}
        for kind in ("link", "node"):
            if kind not in self.files:
                raise ScenarioError(
                    f"there is no {kind}.csv here. Give a GMNS folder, which has node.csv and "
                    "link.csv, or an .osm, .osm.pbf or .opt file.",
                    where=str(folder),
                )
        self.links, self.nodes = (
            Sheet(self.files[kind], kind, options) for kind in ("link", "node")
        )
        self._sheets |= {"link": self.links, "node": self.nodes}
        self.links.require("link_id", "from_node_id", "to_node_id")
        self.nodes.require(*_FIELDS["node"])
        self.nodes.repeats(range(len(self.nodes)), "node_id")

    def optional(self, kind: str, *required: str) -> Sheet | None:
        """Networks often come with tables that have a header and nothing else."""
        if kind in self.files and kind not in self._sheets:
            try:
                self._sheets[kind] = Sheet(self.files[kind], kind, self.options)
            except ScenarioError as error:
                if not is_empty(error):
                    raise
                self._sheets[kind] = None
        if sheet := self._sheets.get(kind):
            sheet.require(*required)
        return sheet

    def setting(self, field: str) -> str:
        config = self.optional("config")
        return config.texts(field)[0] if config else ""

    def notes(self) -> list[str]:
        """Names the tables, columns and rows that were not read."""
        sheets = {kind: sheet for kind, sheet in self._sheets.items() if sheet}
        check_headers(self.options, [h for sheet in sheets.values() for h in sheet.table.columns])
        notes = [
            note for sheet in sheets.values() for note in sheet.left_out + sheet.columns.notes()
        ]
        for kind, owner in _OWNERS.items():
            if kind not in sheets:
                continue
            known = set(sheets[owner].ids(f"{owner}_id")) if owner in sheets else set()
            if lost := set(sheets[kind].ids(f"{owner}_id")) - known:
                keys = listing([brief(key) for key in sorted(lost)], 5)
                notes.append(f"Rows of {kind}.csv whose {owner}_id is not in {owner}.csv: {keys}.")
        if unread := [file.name for kind, file in self.files.items() if not self._sheets.get(kind)]:
            notes.append(f"These tables were not read: {', '.join(unread)}.")
        return notes
