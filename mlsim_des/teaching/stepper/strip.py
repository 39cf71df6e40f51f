"""The road as a strip of coloured characters, with the clock above it and the agenda below."""

from collections.abc import Iterable

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.report.road.geometry import Band, Cell, Ramp, Span
from mlsim_des.teaching import agenda
from mlsim_des.teaching.road_view import road_view
from mlsim_des.text.words import amount

MARGIN = 9
# The shade darkens as the colour reddens, so that the strip reads without colour too.
SHADES = (
    (0.9, "░", "green3", "free"),
    (0.7, "▒", "yellow3", "slowed"),
    (0.35, "▓", "dark_orange", "slow"),
    (0.0, "█", "red3", "jammed"),
)
INCIDENT = "X", "bold bright_white on dark_magenta"
CLOSED = "-", "dim"
GATES = {"": "H", "entry": "^", "exit": "v"}
_RAMP_ROWS = {
    "on": (False, False),
    "off": (True, False),
    "lane on": (False, True),
    "lane off": (True, True),
}
"""By whether a ramp is an exit, and whether it is the managed lane's own."""
_IN_ASCII = str.maketrans("░▒▓█↑↓━─", ".:%#^v=-")

Label = tuple[int, str, str]
"""The column in which it starts, its text and its style."""


class Scale:
    """From a distance along the road to a column."""

    def __init__(self, start: float, end: float, width: int) -> None:
        self.start, self.end, self.width = start, end, width

    def exact(self, position: float) -> float:
        return (position - self.start) / (self.end - self.start) * self.width

    def column(self, position: float) -> int:
        return min(max(0, round(self.exact(position))), self.width - 1)


def draw_strip(sim: Simulation, width: int, span: Span | None = None) -> Text:
    """`span` is the part of the road to show, by default all."""
    whole, plan = road_view(sim), plan_of(sim)
    view = whole.within(span)
    scale = Scale(view.start, view.end, max(20, width - MARGIN - 1))
    rows: list[tuple[str, Text]] = []
    if plan.layout.is_corridor:
        rows.append(("", _names(view.bands[-1], scale)))
    for band in view.bands:
        if not plan.layout.is_corridor:
            rows.append(("link", _names(band, scale)))
        lanes, speeds = (
            (band.lane_group, _bar(band, scale)),
            (plan.units.speed, _speeds(band, scale)),
        )
        if band.lane_group == "gp":
            rows += [lanes, speeds]
            continue
        rows += [speeds, lanes]
        if gates := [(scale.column(g.position), GATES[g.way], "cyan") for g in view.gates]:
            rows.append(("gates", _line(gates, scale)))
    for label, kind in _RAMP_ROWS.items():
        if chosen := [ramp for ramp in view.ramps if (ramp.is_exit, ramp.is_direct) == kind]:
            rows.append((label, _ramps(chosen, scale)))
    if queues := sorted((r for r in whole.ramps if r.queue >= 0.5), key=lambda r: -r.queue):
        waiting = ", ".join(f"{ramp.name} {amount(ramp.queue)}" for ramp in queues)
        rows.append(("waiting", Text(waiting, "dark_orange")))
    if meters := [f"{ramp.name} {ramp.control}" for ramp in view.ramps if ramp.control]:
        rows.append(("metered", Text(", ".join(meters))))
    if view.access:
        rows.append(("access", Text(view.access)))
    rows += [(label, Text(text)) for label, text in agenda.lines(sim)]

    lines = [_clock(sim, width)]
    for label, row in rows:
        lines.append(Text.assemble((f"{label:>{MARGIN - 1}} ", "dim"), row))
    for line in lines:
        line.truncate(MARGIN + scale.width, overflow="ellipsis")
        line.rstrip()
    return Text("\n").join(lines)


def legend() -> Text:
    shades = [Text.assemble((mark, colour), f" {word}") for _, mark, colour, word in SHADES]
    others = [Text.assemble(INCIDENT, " incident"), Text.assemble(CLOSED, " closed")]
    return Text("  ").join([*shades, *others, Text("↑ on-ramp  ↓ off-ramp")])


def in_ascii(text: Text) -> Text:
    """For a terminal or a file whose encoding lacks the shades."""
    return Text(text.plain.translate(_IN_ASCII).replace("…", "~"), spans=text.spans)


def _clock(sim: Simulation, width: int) -> Text:
    grid, length = plan_of(sim).grid, min(20, width // 5)
    done = round(length * sim.tick / grid.steps)
    phase = "" if sim.next_phase == "events" else f"  next phase: {sim.next_phase}"
    return Text.assemble(
        (f"{sim.time:>{MARGIN - 1}} ", "bold"),
        ("━" * done, "cyan"),
        ("─" * (length - done) + f" {grid.clock(grid.steps)}", "dim"),
        (phase, "cyan"),
        f"  {sim.scenario.name}",
    )


def _bar(band: Band, scale: Scale) -> Text:
    """A column that holds several cells shows the worst, so no short queue is lost."""
    columns: list[Cell | None] = [None] * scale.width
    for cell in band.cells:
        first, last = scale.column(cell.start), min(round(scale.exact(cell.end)), scale.width)
        for column in range(first, max(last, first + 1)):
            rivals = (cell, columns[column] or cell)
            columns[column] = min(rivals, key=lambda cell: (not cell.has_incident, cell.pace))
    return Text.assemble(*(_mark(cell) if cell else " " for cell in columns))


def _mark(cell: Cell) -> tuple[str, str]:
    if cell.has_incident:
        return INCIDENT
    if cell.is_shut:
        return CLOSED
    return next((mark, colour) for least, mark, colour, _ in SHADES if cell.pace >= least)


def _names(band: Band, scale: Scale) -> Text:
    labels = []
    shown = band.stretches
    is_crowded = len(shown) > scale.width / 6  # a few whole names then say more than many stubs
    for stretch in shown:
        column = scale.column(stretch.start)
        room = min(round(scale.exact(stretch.end)), scale.width + 1) - column - 1
        labels.append(
            (column, stretch.name if is_crowded else _shortened(stretch.name, room, 1), "bold")
        )
    return _line(labels, scale)


def _shortened(name: str, room: int, least: int = 3) -> str:
    """Empty if too little of the name would be left."""
    if cell_len(name) <= room:
        return name
    return set_cell_size(name, room - 1) + "…" if room >= least and not name[-1].isdigit() else ""


def _speeds(band: Band, scale: Scale) -> Text:
    return _line(((scale.column(s.start), f"{s.speed:.0f}", "") for s in band.stretches), scale)


def _ramps(ramps: list[Ramp], scale: Scale) -> Text:
    """Every ramp has its arrow. If there is room, its name stands on the side of its segment."""
    at = {scale.column(ramp.position): ramp for ramp in sorted(ramps, key=lambda r: r.queue)}
    columns, labels = [-2, *sorted(at), scale.width + 1], []
    for before, column, after in zip(columns, columns[1:-1], columns[2:], strict=False):
        ramp = at[column]
        arrow = "X" if ramp.is_closed else "↓" if ramp.is_exit else "↑"
        style = INCIDENT[1] if ramp.is_closed else "dark_orange" if ramp.queue >= 0.5 else "cyan"
        if ramp.is_exit:
            name = _shortened(ramp.name, column - before - 2)
            labels.append((column - cell_len(name), name + arrow, style))
        else:
            labels.append((column, arrow + _shortened(ramp.name, after - column - 2), style))
    return _line(labels, scale, gap=0)


def _line(labels: Iterable[Label], scale: Scale, gap: int = 1) -> Text:
    """A label that would run into the one before, or off the edge, is left out."""
    line = Text()
    for column, text, style in labels:
        if (not line or column >= line.cell_len + gap) and column + cell_len(text) <= scale.width:
            line.pad_right(column - line.cell_len)
            line.append(text, style)
    return line
