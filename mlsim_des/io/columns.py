"""A table's columns by their meaning. Every reader goes through here, so that none misreads.

Each column is read, or else named by `notes` or refused by `refuse_unused`. Each unit in a header
is converted by `amounts`, or refused.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief, listing, suggest
from mlsim_des.io.options import TableOptions
from mlsim_des.io.raw_rows import fold, split_unit
from mlsim_des.io.tables import Table, read_table
from mlsim_des.io.text import AnyPath
from mlsim_des.io.units import known_unit, parse_unit

Meanings = Mapping[str, Sequence[str]]
"""What a reader looks for, each with its other headers. Of two in a table, the first is read."""

TIME_PARTS = ("time", "end", "date", "hour", "minute", "day", "month", "year")
"""What the option `columns` may call the columns that `RowTimes` reads."""

_REMARKS = frozenset({"note", "notes", "remark", "remarks", "comment", "comments", "description"})
_TOTALS = frozenset({"total", "totals", "grand_total", "sum", "average", "avg", "mean"})
_MOST_NAMED = 60
_NAMING_REMARKS = ContextVar("naming_remarks", default=False)


@contextmanager
def naming_remarks() -> Iterator[None]:
    """A scenario's tables may have a column of remarks, which only a check names as unused."""
    token = _NAMING_REMARKS.set(True)
    try:
        yield
    finally:
        _NAMING_REMARKS.reset(token)


def read_columns(path: AnyPath, meanings: Meanings, options: TableOptions) -> "Columns":
    """Read one table. If `time` is among the meanings, `RowTimes` finds its columns."""
    table = read_table(path, options, expect=spellings(meanings))
    check_names(
        options, [*spellings(meanings), *(TIME_PARTS if "time" in meanings else ())], str(path)
    )
    check_headers(options, table.columns, table.where())
    return Columns(table, meanings, options)


def spellings(meanings: Meanings) -> list[str]:
    return [name for meaning, others in meanings.items() for name in (meaning, *others)]


def check_names(options: TableOptions, known: Collection[str], where: str = "") -> None:
    """Refuse a name in the option `columns` that the reader does not look for."""
    folded = set(map(fold, known)) if options.named else set()
    for name, _ in options.named:
        if not {fold(name), fold(split_unit(name)[0])} & folded:
            raise ScenarioError(
                f"the option 'columns' names {brief(name)}, which is no column of this kind of "
                f"table. {suggest(name, known)} The table's own header comes last.",
                where=where,
            )


def check_headers(options: TableOptions, headers: Collection[str], where: str = "") -> None:
    """Refuse a header in the options `columns` and `ignore` that no table has."""
    for purpose, wanted in (
        ("to leave out", options.ignore),
        ("for the option 'columns'", [header for _, header in options.named]),
    ):
        for header in wanted:
            if not _headed(header, headers):
                hint = suggest(header, headers)
                problem = f"there is no column {brief(header)} {purpose}. {hint}"
                raise ScenarioError(problem, where=where)


def _headed(wanted: str, headers: Collection[str]) -> list[str]:
    """The headers that a user means, who may leave off a header's unit."""
    whole = [header for header in headers if fold(header) == fold(wanted)]
    return whole or [header for header in headers if fold(split_unit(header)[0]) == fold(wanted)]


def is_total(label: str) -> bool:
    """Whether a row or column of this name sums up the others."""
    return fold(label).rstrip(":") in _TOTALS


def drop_totals(table: Table, header: str, names: Collection[int] = ()) -> list[str]:
    """Drop the rows of totals, and give the note that says so.

    Such a row has the word in place of its label under `header`, or it ends the table and has no
    label. In the rows `names`, the word is only a name.
    """
    labels = table.texts(header)
    words = {text for text in set(labels) if text[:1].isalpha() and is_total(text)}
    totals = {row for row, text in enumerate(labels) if text in words} if words else set()
    for row in range(len(table))[-3:]:
        if not labels[row] and any(is_total(cell) for cell in table.row(row)):
            totals.add(row)
    totals.difference_update(names)
    if not 0 < len(totals) < len(table):
        return []
    note = table.left_out("as totals", len(totals), min(totals))
    table.keep([row not in totals for row in range(len(table))])
    return [note]


class Columns:
    """Finds the column of each meaning, and keeps account of those that are read.

    A column counts as read once its header is asked for with `[]` or `get`, or given to `use`.
    """

    def __init__(self, table: Table, meanings: Meanings, options: TableOptions) -> None:
        self.table, self.options, self._meanings = table, options, meanings
        left_out = {found for name in options.ignore for found in _headed(name, table.columns)}
        self._names = {header: header for header in table.columns if header not in left_out}
        self._said = {
            found: name for name, header in options.named for found in _headed(header, self._names)
        }
        self._names |= self._said
        self._used: set[str] = set()
        self._found: dict[str, str] = {}

        # A header such as `elm (north)` or `exit_m` may be a name as a whole.
        self._whole = set(map(fold, spellings(meanings)))
        self._by_name: dict[str, list[str]] = {}
        for header in self._names:
            self._by_name.setdefault(fold(self._split(header)[0]), []).append(header)
        for meaning, others in meanings.items():
            if meaning != "time" and (found := self._match(meaning, others)):
                self._found[meaning] = found

    def _split(self, header: str) -> tuple[str, str]:
        name = self._names[header]
        return (name, "") if fold(name) in self._whole else split_unit(name)

    def _match(self, meaning: str, others: Sequence[str]) -> str | None:
        found = self.called(others if meaning in others else (meaning, *others))
        # Two ramps may differ in nothing but their case.
        found = [
            h for h in found if self._split(h)[0] == meaning or not self._is_another(h, meaning)
        ]
        if not found:
            return None
        first, *rest = found
        for header in rest:
            same = fold(self._split(header)[0]) == fold(self._split(first)[0])
            if (header in self._said) == (first in self._said) and (same or header in self._said):
                problem = f"this column repeats {brief(first)}. {self._to_leave_out(header)}"
                raise self.table.error(problem, column=header)
        return first

    def _is_another(self, header: str, meaning: str) -> bool:
        name = self._split(header)[0]
        return name in self._meanings and fold(name) == fold(meaning)

    def called(self, names: Iterable[str]) -> list[str]:
        """The headers with any of these names, in their order. Those that the user named lead."""
        found = [header for name in names for header in self._by_name.get(fold(name), ())]
        return sorted(dict.fromkeys(found), key=lambda header: header not in self._said)

    def name(self, header: str) -> str:
        """What a column is called: its header, unless the option `columns` says otherwise."""
        return self._names[header]

    def is_named(self, header: str) -> bool:
        """Whether the option `columns` says what this column is."""
        return header in self._said

    def unit(self, header: str) -> str:
        """The unit that the option `columns` or else the header gives. It may be empty."""
        unit = self._split(header)[1]
        return unit or (split_unit(header)[1] if header in self._said else "")

    def is_per(self, what: str, header: str) -> bool:
        """Whether a column's unit is per `lane`, `length` or `time`."""
        stated = self.unit(header)
        unit = parse_unit(stated) or parse_unit(f"veh {stated}")
        return unit is not None and what in unit.per

    def without_unit(self, header: str) -> None:
        """The brackets in this header turn out to be a part of its name."""
        self._whole.add(fold(self._names[header]))

    def __contains__(self, meaning: str) -> bool:
        return meaning in self._found

    def __getitem__(self, meaning: str) -> str:
        header = self._found[self.require(meaning)]
        self._used.add(header)
        return header

    def get(self, meaning: str) -> str | None:
        return self[meaning] if meaning in self._found else None

    def found(self) -> dict[str, str]:
        """The header of each meaning that the table has, in the table's order."""
        places = {header: place for place, header in enumerate(self._names)}
        return dict(sorted(self._found.items(), key=lambda entry: places[entry[1]]))

    def assign(self, meaning: str, header: str | None) -> None:
        """Give a meaning to a column that its cells have shown to have it, or take one away."""
        self._used.discard(self._found.pop(meaning, ""))
        if header is not None:
            self._found[meaning] = header

    def use(self, headers: Iterable[str]) -> None:
        """Count as read some columns that have no fixed name."""
        self._used.update(headers)

    def unused(self) -> list[str]:
        return [header for header in self._names if header not in self._used]

    def unclaimed(self) -> list[str]:
        """The columns that are not read, and have no meaning either."""
        claimed = set(self._found.values())
        return [header for header in self.unused() if header not in claimed]

    def require(self, *meanings: str) -> str:
        """The first of `meanings` that the table has."""
        for meaning in meanings:
            if meaning in self._found:
                return meaning
        wanted = " or ".join(f"'{meaning}'" for meaning in meanings)
        raise self.table.error(f"there is no column {wanted}. {self.how_to_name(meanings[0])}")

    def how_to_name(self, meaning: str) -> str:
        """The mend for a missing column."""
        headers = listing([brief(header) for header in self.table.columns], 30)
        return (
            f"The headers are {headers}. Add it, or say which it is with "
            f"{self._option('columns', f'{{{meaning}: HEADER}}')}."
        )

    def _option(self, name: str, value: str) -> str:
        return f"the option '{name}': {{table: {self.table.path.name}, {name}: {value}}}"

    def _to_leave_out(self, header: str) -> str:
        return f"To leave it out, remove it or give {self._option('ignore', f'[{brief(header)}]')}."

    def notes(self, source: str = "") -> list[str]:
        """A note of the columns that nothing read. `source` stands for the file's name."""
        if not (unused := self.unused()):
            return []
        free = [meaning for meaning in self._meanings if meaning not in self and meaning != "time"]
        hints = (suggest(header, free) for header in unused[:12])
        hint = next((f" {hint}" for hint in hints if hint.startswith("Did you mean")), "")
        names = listing([brief(header) for header in unused], _MOST_NAMED)
        return [f"Columns not used in {source or self.table.path.name}: {names}.{hint}"]

    def refuse_unused(self, noun: str, spare: Collection[str] = ()) -> None:
        """Where a column left out would change the road, only remarks and `spare` may go unread."""
        for header in self.unclaimed():
            if fold(header) not in _REMARKS and header not in spare:
                raise self._stranger(header, noun)
            if fold(header) in _REMARKS and not _NAMING_REMARKS.get():
                self.use([header])

    def _stranger(self, header: str, noun: str) -> ScenarioError:
        cells = {fold(text) for text in set(self.table.texts(header))}
        if all(cell in self._whole and not cell.isdigit() for cell in cells):
            mend = "Its cells are names: give each a column of its own, as a pivot table does."
        else:
            names = [name for name in self._meanings if name != "time"]
            choices = [name for name in names if "." in header or "." not in name]
            naming = self._option("columns", f"{{NAME: {brief(header)}}}")
            mend = (
                f"{suggest(header, choices or names)} Say what it is with {naming}. "
                f"{self._to_leave_out(header)}"
            )
        return self.table.error(f"this column matches no {noun}. {mend}", column=header)

    def labels(self, meaning: str) -> list[str]:
        """A column's texts, none of which may be empty."""
        texts = self.table.texts(self[meaning])
        if "" in texts:
            problem = f"the {meaning} is missing. Fill it in, or remove the row."
            raise self.table.error(problem, texts.index(""), self[meaning])
        return texts

    def places(self, meaning: str, blank: bool = False) -> list[str]:
        """As `labels`, but names that differ only in case or spacing get their usual spelling."""
        texts = self.table.texts(self[meaning]) if blank else self.labels(meaning)
        counts = Counter(texts)
        usual = {fold(text): text for text, _ in reversed(counts.most_common())}
        spelt = {text: usual[fold(text)] for text in counts}
        return [spelt[text] for text in texts]

    def amounts(
        self,
        header: str,
        unit: str,
        assumed: str | None = None,
        *,
        interval: NDArray[np.float64] | float | None = None,
        lanes: NDArray[np.float64] | float | None = None,
        miles: NDArray[np.float64] | float | None = None,
        blank: bool = True,
        like: Sequence[str] = (),
        small: bool = False,
        signed: bool = False,
    ) -> NDArray[np.float64]:
        """A column's numbers, in `unit`.

        They are in the header's unit, or else in `assumed`, or else in `unit` already. An empty
        `unit` is for plain numbers. `interval` (seconds), `lanes` and `miles` convert what is
        counted per interval, per lane or per mile. The rest is as for `Table.numbers`.
        """
        self._used.add(header)
        stated = self.unit(header)
        if not unit:
            if (plain := parse_unit(stated)) and (plain.per or plain.kind not in ("lane", "angle")):
                problem = f"this column is not in {stated}. Take the unit out."
                raise self.table.error(problem, column=header)
            return self.table.numbers(header, blank, like, small, signed)
        if stated.lower().startswith(("per", "/")) and parse_unit(stated) is None:
            stated = f"{assumed or unit} {stated}"  # as in `Toll per mile`
        written, wanted = parse_unit(stated or assumed or unit), known_unit(unit)
        if written is None or written.kind != wanted.kind:
            raise self._wrong_unit(header, stated, unit)
        values = self.table.numbers(header, blank, like, small or wanted.kind == "money", signed)
        values, factor = values.clip(-1e300, 1e300), written.size / wanted.size
        for per in sorted(written.per ^ wanted.per):
            amount = {"time": interval, "lane": lanes, "length": miles}.get(per)
            if amount is None or np.isnan(amount).any():
                raise self._wrong_unit(header, stated, unit, per if amount is not None else "")
            if np.ndim(amount):
                values = values * amount if per in written.per else values / amount
            else:
                factor *= Fraction(float(amount)) ** (1 if per in written.per else -1)
        converted = values / float(1 / factor) if 0 < factor < 1 else values * float(factor)
        if wanted.kind == "share" and not written.size == wanted.size == 1:
            marked = ["%" in text for text in self.table.texts(header)]  # those are shares already
            converted = np.where(marked, values * float(1 / wanted.size), converted).round(14)
        return converted

    def _wrong_unit(self, header: str, stated: str, unit: str, lacking: str = "") -> ScenarioError:
        if lacking == "time":
            problem = "one time does not show how long a count lasts. Add the next, or give veh/h."
        elif lacking:
            needed = "lanes" if lacking == "lane" else "length"
            problem = (
                f"this column is in {stated}, which needs the {needed} of every row. Add that."
            )
        else:
            meanings = [meaning for meaning, found in self._found.items() if found == header]
            name = meanings[0] if meanings else self._split(header)[0]
            naming = self._option("columns", f"{{'{name} ({unit})': {brief(header)}}}")
            problem = (
                f"this column is read as {unit}, and {brief(stated)} cannot be turned into that. "
                f"Convert its values, or give their unit with {naming}."
            )
        return self.table.error(problem, column=header)
