"""The rows of a table as they stand in its file, and the search for its header."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress, islice, zip_longest

from mlsim_des.errors import ScenarioError
from mlsim_des.limits import TABLE_CELLS, TABLE_COLUMNS, TABLE_ROWS

HEAD = 50
"""The header is among this many of the first rows that hold anything."""

JOINT = "\x00"
"""Joins cells that may themselves hold the file's separator. No text file contains it."""

_SEPARATORS = "\t;,|"
_CELLS_AT_ONCE = 4_000_000
_UNIT = re.compile(
    r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]|(.*[^\s_])[\s_]+"
    r"(mi|miles|km|m|ft|feet|mph|kph|km/?h|kmph|vph|vphpl|veh/hr?|pct|%|cents|usd|sec|utc|gmt)",
    re.I | re.S,
)
_PER = re.compile(r"(.*[^\s_])(?:[\s_]+per[\s_]+|\s*/\s*)(lane|ln|mile|mi|km)", re.I | re.S)
_CLOCK = re.compile(r"\d:[0-5]\d|^\W*\d\d? ?[ap]m\s*$", re.I)
_BRACKETS = str.maketrans("（）", "()")
_GUARDED = re.compile(r"'+\s*[=+\-@]")


def clean(cell: str) -> str:
    """A cell's text, without stray spaces or the apostrophe that keeps a formula from running."""
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\xa0", " ").strip("\u200b\ufeff").strip())
    return text[1:] if text[:1] == "'" and _GUARDED.match(text) else text


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """What is left of a name when case, spaces for underscores and a last dot are forgiven."""
    plain = unicodedata.normalize("NFKC", clean(name)).casefold()
    plain = re.sub(r"^(\d+)\.0$", r"\1", plain)  # what pandas makes of 101 in a column with gaps
    return ".".join(re.sub(r"[\s_-]+", "_", part.strip()) for part in plain.split(".")).rstrip(".")


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """A header's name and unit, as in `Length (mi)` or `length_km`. The unit may be empty.

    That of `Toll per mile` is `/mile`.
    """
    if len(header) >= 500:
        return header, ""
    name, unit = header.strip().translate(_BRACKETS), ""
    if not _PER.fullmatch(name) and (match := _UNIT.fullmatch(name)):
        name, unit = match[1] or match[3], match[2] or match[4]
        name = re.sub(r"(,|\sin)$", "", name)  # as in `speed in km/h`
    if per := _PER.fullmatch(name):
        stated = re.search(rf"(?i)(/|per) ?({per[2][:2]}|ln)|pl$", unit)
        name, unit = per[1], unit if stated else f"{unit}/{per[2]}"
    return (name, unit) if unit else (header, "")


def marks_ends(header: str) -> bool:
    """Whether the times under a header such as `Period Ending` are the ends of their intervals."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))
    ends, starts = {"end", "ends", "ending", "endtime"}, {"start", "begin", "beginning", "from"}
    return bool(words & ends) and not words & starts


@dataclass
class Grid:
    """Rows that hold anything. Each stays one string, so a million wide rows fit in memory."""

    source: str
    separator: str = ""
    joint: str = JOINT
    rows: list[str] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    width: int = 0
    sheet: str = ""
    about: dict[str, str] = field(default_factory=dict)
    """The values on a workbook's other sheets, under their folded labels."""
    turned: list[int] = field(default_factory=list)
    """If the file's rows are the columns here: the number of each."""
    _block: range = range(0)
    _split: list[str] = field(default_factory=list)

    def fill(self, numbered_rows: Iterable[tuple[int, str]]) -> "Grid":
        joint, nothing = self.joint, self.joint + " \t\xa0\n"
        for number, row in numbered_rows:
            if row.strip(nothing):
                self.rows.append(row)
                self.row_numbers.append(number)
        self.width = max((row.rstrip(nothing).count(joint) + 1 for row in self.rows), default=0)
        TABLE_COLUMNS.check(self.width, where=self.source)
        return self

    def cells(self, row: int) -> list[str]:
        return self.rows[row].split(self.joint, self.width)[: self.width]

    def head(self) -> list[list[str]]:
        return [self.cells(row) for row in range(min(HEAD, len(self.rows)))]

    def drop(self, count: int) -> None:
        del self.rows[:count], self.row_numbers[:count]
        self._block = range(0)

    def keep(self, kept: Sequence[bool]) -> None:
        self.rows = list(compress(self.rows, kept))
        self.row_numbers = list(compress(self.row_numbers, kept))
        self._block = range(0)

    def column(self, index: int) -> Sequence[str]:
        """A column's raw cells. Its neighbours are split off with it, for the next call."""
        if index not in self._block:
            count = max(1, _CELLS_AT_ONCE // max(1, len(self.rows)))
            first = index - index % count
            stop, joint = min(first + count, self.width), self.joint
            self._block, self._split = range(first, stop), []
            for row in self.rows:
                cells = row.split(joint, stop)
                if len(cells) < stop:
                    cells += [""] * (stop - len(cells))
                self._split += cells[first:stop]
        return self._split[index - self._block.start :: len(self._block)]


def matches(cells: Iterable[str], expect: Collection[str]) -> int:
    """How many cells are among the folded names in `expect`, perhaps with a `.class` or unit."""
    short = {cell for cell in cells if len(cell) < 500} if expect else set()
    names = {fold(cell) if fold(cell) in expect else fold(split_unit(cell)[0]) for cell in short}
    return sum(name in expect or name.rpartition(".")[0] in expect for name in names)


def find_header(head: Sequence[Sequence[str]], expect: Collection[str]) -> int:
    """The row with the most expected names, or else the first that is as full as a data row."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in head]
    counts = Counter(filled)
    usual = max(counts, key=lambda count: (counts[count], count))
    first_full = next(row for row, count in enumerate(filled) if count >= usual)
    if first_full and re.fullmatch(r"[\d\s.,:/-]+", "".join(head[first_full])):
        first_full -= 1  # that row is data, under a header with a blank in it
    # Ramps may be called 1, 2, 3, so rows of data could match by chance: stop at the first of them.
    last = next((row for row, cells in enumerate(head) if _starts_with_a_time(cells)), len(head))
    scores = [(matches(cells, expect), filled[row]) for row, cells in enumerate(head[: last or 1])]
    return scores.index(max(scores)) if max(scores)[0] else first_full


def _starts_with_a_time(cells: Sequence[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) > 1 and bool(
        re.match(r"\d\d?:\d\d", filled[0]) and re.fullmatch(r"[\d.,]+", filled[1])
    )


def times_down(grid: Grid) -> Grid:
    """The grid, turned if its times run across a row: names, then a column for each time."""
    head = grid.head()
    timed = [[n for n, cell in enumerate(row) if _CLOCK.search(cell[:80])] for row in head]
    rows = [row for row, columns in enumerate(timed) if columns]
    if not rows or len(timed[top := rows[-1]]) < 2 or top == len(grid.rows) - 1:
        return grid
    if timed.count(timed[top]) > 2:  # as where each row has its start and its end
        return grid
    first = timed[top][0]
    body = [grid.cells(row) for row in range(top, len(grid.rows))]
    names = next((n for n in range(first) if body[1][n : n + 1] not in ([], [""])), None)
    if names is None or any(cell.strip()[:1].isdigit() for cell in head[top][:first]):
        return grid
    if not marks_ends(body[0][names]):
        body[0][names] = "time"
    columns = enumerate(map(JOINT.join, zip_longest(*body, fillvalue="")), 1)
    turned = Grid(grid.source, grid.separator, sheet=grid.sheet, about=grid.about)
    turned.turned = grid.row_numbers[top:]
    return turned.fill(pair for pair in columns if pair[0] > names)


def text_grid(text: str, source: str, expect: Collection[str]) -> Grid:
    """The rows of delimited text."""
    TABLE_ROWS.check(text.count("\n") + (not text.endswith("\n")), where=source)
    declared = re.match(r'"?sep=([^\w\n" ])"?[,;\t]*\n', text, re.I)
    separator = declared[1] if declared else _separator(text, expect)
    TABLE_CELLS.check(text.count(separator) + text.count("\n"), where=source)
    lines = text.split("\n")
    if declared:
        lines[0] = ""
    if '"' in text:
        return Grid(source, separator).fill(_quoted_rows(lines, separator, source))
    return Grid(source, separator, separator).fill(enumerate(lines, 1))


def _separator(text: str, expect: Collection[str]) -> str:
    filled = (line for line in text[:1_000_000].split("\n") if line.strip(_SEPARATORS + ' "'))
    lines = [line[:100_000] for line in islice(filled, HEAD)]

    def score(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        found = max((matches(row, expect) for row in rows), default=0)
        return found, sum(len(row) > 1 for row in rows)

    return max(_SEPARATORS, key=score) if lines else ","


def _quoted_rows(lines: list[str], separator: str, source: str) -> Iterator[tuple[int, str]]:
    # The extra line shows up inside the last cell if a quote is never closed.
    ended = (line + "\n" for part in (lines, [JOINT]) for line in part)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    for line in lines:
        if len(line) > TABLE_COLUMNS.most:
            TABLE_COLUMNS.check(line.count(separator) + 1, where=source)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num <= len(lines):
                yield number, JOINT.join(cells)
            elif cells == [JOINT]:
                return
    except csv.Error:
        number += 1
    raise ScenarioError(
        'a quotation mark (") opens here and is not closed. Close or remove it.',
        where=f"{source}, row {number}",
    )
