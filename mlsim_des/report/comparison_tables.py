"""A comparison in words and tables, for its page, its workbook and the terminal."""

from mlsim_des.report.palette import GROUP_NAMES
from mlsim_des.results import agency, catalogue
from mlsim_des.results.benefits import BENEFITS
from mlsim_des.results.comparison import ALL, Comparison, values_of, verdicts_of
from mlsim_des.results.display import in_unit
from mlsim_des.results.emissions import fuel_price
from mlsim_des.results.period import Period
from mlsim_des.results.responded import CHANGES
from mlsim_des.results.verdict import Verdict, outcome
from mlsim_des.scenario.schema.costs import Costs
from mlsim_des.text.tables import Cell, Table, Tile
from mlsim_des.text.words import money, number, whole_percent

_PARTS = {**GROUP_NAMES, "entry_queues": "Entry queues", ALL: "Total"}
_TONES = {"gains": "better", "loses": "worse"}
_TOTAL_UNITS = ("person-h", "veh-h", "{volume}", "t")
Row = list[str | Cell]


def base_period(comparison: Comparison) -> Period:
    return next(iter(verdicts_of(comparison).values())).base


def alternatives(comparison: Comparison) -> dict[str, Verdict]:
    return dict(list(verdicts_of(comparison).items())[1:])


def _costs(comparison: Comparison) -> Costs:
    return base_period(comparison).plan.scenario.costs or Costs()


def headline(comparison: Comparison) -> str:
    """The verdict on the only alternative, or on the one that saves the most time."""
    others = alternatives(comparison)
    name = min(others, key=lambda name: others[name].after)
    best, text = others[name], comparison.verdicts[name]
    if best.outcome != "same":
        net = best.benefits["net"]
        text += f" With fuel, that {'is worth' if net >= 0 else 'costs'} about "
        text += f"{money(net, _costs(comparison).currency)} a year."
    if comparison.response is not None:
        fixed = comparison.response.set_index("scenario").person_hours_saved_fixed[name]
        text += f" With fixed demand it {'saves' if fixed >= 0 else 'adds'} "
        text += f"{number(abs(fixed))} person-hours."
    if len(others) == 1:
        return text
    if best.outcome == "gains":
        return f"Of {len(others)} alternatives, {name} saves the most time. {text}"
    return f"None of the {len(others)} alternatives saves time. The nearest is {name}. {text}"


def caveats(comparison: Comparison) -> list[str]:
    """The comparison's notes, a lane that fails its standard, and what demand was taken to do."""
    found, later = comparison.notes[:3], comparison.notes[3:]
    standards = {n: v.own.once(agency.speed_standard) for n, v in verdicts_of(comparison).items()}
    if failing := [
        f"'{name}' ({whole_percent(one['share_at_45_mph'])}% of {one['peak_hours']})"
        for name, one in standards.items()
        if one and one["degraded"]
    ]:
        found.append(f"The managed lane fails the federal speed standard in {', '.join(failing)}.")
    if comparison.response is None:
        found.append("Demand is fixed: no one forms a carpool, leaves earlier or diverts.")
    else:
        found.append("Demand responds by assumed sensitivities. What changing costs is counted.")
    return found + later


def tiles(comparison: Comparison) -> list[Tile]:
    found: list[Tile] = []
    for name, one in verdicts_of(comparison).items():
        change = f"{number(one.after - one.before, signed=True)} against the base"
        note = f"{change if found else 'the base'}, {one.own.label}"
        found.append(Tile(name, number(one.after), "person-h", note, _TONES.get(one.outcome, "")))
    return found


def _saved(one: Verdict) -> Cell:
    return Cell(number(one.before - one.after), _TONES.get(one.outcome, "muted"))


def scorecard(comparison: Comparison) -> Table:
    """A row for each alternative, with what a decision turns on."""
    views = [view for view in (comparison.peak, comparison) if view]
    fixed = comparison.response
    rows: list[Row] = []
    for n, (name, one) in enumerate(alternatives(comparison).items()):
        net = one.benefits["net"]
        rows.append([name, ", ".join(verdicts_of(views[0])[name].per_trip()) or "no change"])
        rows[-1] += [_saved(verdicts_of(view)[name]) for view in views]
        rows[-1] += [] if fixed is None else [number(fixed.person_hours_saved_fixed[n])]
        rows[-1].append(Cell(number(round(net, -3)), _sign_tone(net, one)))
    headings = ["Alternative", f"Per trip, {base_period(views[0]).label}"]
    headings += [f"Person-hours saved, {base_period(view).label}" for view in views]
    headings += [] if fixed is None else ["The same with fixed demand"]
    headings.append(f"Net benefit a year ({_costs(comparison).currency})")
    return Table(headings, rows, text_columns=2, cards=True)


def _sign_tone(net: float, one: Verdict) -> str:
    return "muted" if one.outcome == "same" else "better" if net > 0 else "worse"


def _change(before: float | None, after: float | None, digits: int, better: str | None) -> Cell:
    if before is None or after is None:
        return Cell(number(None), "muted")
    tone = "muted"
    if round(abs(after - before), digits) > 0 and outcome(before, after) != "same":
        tone = "" if not better else "better" if (after < before) == (better == "less") else "worse"
    return Cell(number(after - before, digits, signed=True), tone)


def measures_table(comparison: Comparison, every: bool = False) -> Table:
    """A column for each scenario. Changes have their own if there is room, or `every` is set."""
    period, (base, *others) = base_period(comparison), comparison.results
    columns = values_of(comparison, [one.key for one in catalogue.CATALOGUE] if every else None)
    verdicts, with_changes = verdicts_of(comparison), every or len(others) <= 2

    def text_row(label: str, first: str, *rest: str) -> Row:
        return [
            label,
            first,
            *(c for text in rest for c in ([text, ""] if with_changes else [text])),
        ]

    rows: list[Row] = []
    for key in columns[base]:
        one = catalogue.measure(key)
        first, *rest = values = [in_unit(one, column[key]) for column in columns.values()]
        row: Row = [one.title(period.plan.units.name), number(first, one.digits)]
        for name, value in zip(others, rest, strict=True):
            # A total that falls because traffic has gone elsewhere is no gain.
            better = None if one.unit in _TOTAL_UNITS and verdicts[name].borne else one.better
            shown, change = number(value, one.digits), _change(first, value, one.digits, better)
            row += (
                [shown, change] if with_changes else [Cell(shown, change.tone.replace("muted", ""))]
            )
        rows += [row] if any(value is not None for value in values) else []
        if key == "total_person_hours" and any(v.borne for v in verdicts.values()):
            borne = (number(verdict.borne) for verdict in verdicts.values())
            rows.append(text_row("Cost off this road (person-h)", *borne))
        if key == "worst_segment_share_at_45_mph" and {*values} - {None, 100}:
            rows.append(
                text_row("Worst segment", *(_worst_segment(v.own) for v in verdicts.values()))
            )
    headings = (text for name in others for text in ([name, "Change"] if with_changes else [name]))
    return Table(["", base, *headings], rows, f"Measures, {period.label}")


def _worst_segment(period: Period) -> str:
    worst = (period.once(agency.speed_standard) or {}).get("worst_segment")
    return worst["name"] if worst and worst["share_at_45_mph"] < 1 else number(None)


def classes_table(comparison: Comparison) -> Table:
    rows: list[Row] = []
    for name, verdict in alternatives(comparison).items():
        for row in verdict.classes:
            tone, against = _TONES.get(row["outcome"], "muted"), row["compared_with"]
            who = row["class"] + (f" (was {against})" if against not in ("", row["class"]) else "")
            changes = (("minutes_per_trip_change", 2), ("person_hours_change", 0))
            cells = (Cell(number(row[key], digits, signed=True), tone) for key, digits in changes)
            trips = number(row["trips"]), number(row["minutes_per_trip"], 2)
            rows.append([name, who, Cell(row["outcome"], tone), *trips, *cells])
    headings = ["Alternative", "Class", "Outcome", "Trips", "Min per trip"]
    headings += ["Change (min)", "Change (person-h)"]
    title = f"Who gains and who loses, {base_period(comparison).label}"
    return Table(headings, rows, title, text_columns=3, cards=True)


def benefits_table(comparison: Comparison) -> Table:
    others, rows = alternatives(comparison), list[Row]()
    for key, label in BENEFITS.items():
        amounts = [round(one.benefits[key], -3) for one in others.values()]
        rows += [[label, *map(number, amounts)]] if any(amounts) or key in ("time", "net") else []
    title = f"Benefits a year ({_costs(comparison).currency}), {base_period(comparison).label}"
    return Table(["", *others], rows, title, row_classes={len(rows) - 1: "total"})


def costs_in_words(comparison: Comparison) -> str:
    costs, plan = _costs(comparison), base_period(comparison).plan
    values = {name: f"{costs.hourly(name):g}" for name in plan.classes}
    hourly = ", ".join(f"{value} for {name}" for name, value in values.items())
    hourly = hourly if len(set(values.values())) > 1 else values[plan.classes[0]]
    volume = catalogue.measure("fuel").unit_in(plan.units.name)
    return (
        f"In {costs.currency}, a person's hour is worth {hourly}, fuel costs "
        f"{fuel_price(costs, plan.units):.2f} a {volume} and CO2 {costs.co2_price:g} a tonne. "
        f"A year has {costs.days_per_year:g} such days. Tolls only change hands, and the cost of "
        "building or running an alternative is left out."
        + ("" if plan.scenario.costs else " These are defaults: set your own under 'costs'.")
    )


def response_table(comparison: Comparison) -> Table:
    """It has no rows if demand is fixed."""
    if (table := comparison.response) is None:
        return Table([], [])
    labels = {
        "person_hours_saved_fixed": "Person-hours saved, with fixed demand",
        "person_hours_saved": "Person-hours saved, with response",
        **CHANGES,
    }
    rows: list[Row] = [[label, *map(number, table[key])] for key, label in labels.items()]
    rows.append(
        ["Converged", *("yes" if done else Cell("no", "worse") for done in table.converged)]
    )
    rows.append(["Runs", *map(number, table.runs)])
    return Table(["", *table.scenario], rows, f"Response, {base_period(comparison).label}")


def differences_table(comparison: Comparison, name: str) -> Table:
    """Person-hours and vehicle-hours by lane group and class, before and after."""
    table = comparison.table[comparison.table.scenario == name]
    order = table.lane_group.map(list(_PARTS).index).sort_values(kind="stable").index
    rows: list[Row] = []
    classes = {}
    for row in table.loc[order].to_dict("records"):
        is_total = row["class"] == ALL
        cells: Row = [_PARTS[row["lane_group"]] if is_total else row["class"]]
        for key in ("person_hours", "vehicle_hours"):
            before = row[key] - row[f"{key}_change"]
            # Hours that only move between lane groups or classes are neither good nor bad.
            better = "less" if is_total and row["lane_group"] in (ALL, "entry_queues") else None
            cells += [number(before), number(row[key]), _change(before, row[key], 0, better)]
        if is_total or any(cell != "0" for cell in (cells[1], cells[2])):
            classes[len(rows)] = "total" if is_total else "part"
            rows.append(cells)
    headings = ["", "Person-h before", "After", "Change", "Vehicle-h before", "After", "Change"]
    title = f"By lane group and class, {base_period(comparison).label}"
    return Table(headings, rows, title, row_classes=classes)
