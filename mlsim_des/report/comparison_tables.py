"""A comparison in words and tables, for its page, its workbook and the terminal."""

from mlsim_des.report.palette import GROUP_NAMES
from mlsim_des.results import agency, catalogue
from mlsim_des.results.benefits import BENEFITS
from mlsim_des.results.caveats import caveats_of_all
from mlsim_des.results.comparison import ALL, Comparison, ranking_of, titled, values_of, verdicts_of
from mlsim_des.results.display import in_unit
from mlsim_des.results.period import Period
from mlsim_des.results.phrases import class_words
from mlsim_des.results.ranges import TAIL, Range
from mlsim_des.results.ranking import Standing
from mlsim_des.results.responded import CHANGES
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.results.verdict import Verdict, outcome
from mlsim_des.text.tables import Cell, Table
from mlsim_des.text.words import listed, millions, number, rough

_PARTS = {**GROUP_NAMES, "entry_queues": "Entry queues", ALL: "Total"}
_TONES = {"gains": "better", "loses": "worse"}
_TOTAL_UNITS = ("person-h", "veh-h", "{volume}", "t")
Row = list[str | Cell]


def base_period(comparison: Comparison) -> Period:
    return next(iter(verdicts_of(comparison).values())).base


def alternatives(comparison: Comparison) -> dict[str, Verdict]:
    return dict(list(verdicts_of(comparison).items())[1:])


def title(comparison: Comparison) -> str:
    """It names the road, and then the question."""
    plan, (_, *others) = base_period(comparison).plan, comparison.options.values()
    road = plan.scenario.name
    if road == type(plan.scenario).model_fields["name"].default:
        length = next(iter(lay_out_strips(plan.layout).values())).edges[-1]
        road = f"{number(length, 1)} {plan.units.length} of freeway"
    if len(others) == 1:
        return f"{road}: {others[0].title}"
    noun = "responses" if ranking_of(comparison).are_responses else "options"
    return f"{road}: {len(others)} {noun} compared"


def headline(comparison: Comparison) -> str:
    return " ".join(comparison.verdict)


def caveats(comparison: Comparison) -> list[str]:
    return comparison.caveats


def lesser_notes(comparison: Comparison) -> list[str]:
    """The notes that the comparison found for itself, and that no scenario's author wrote."""
    shown = titled(comparison)
    scenarios = {name: one.own.plan.scenario for name, one in verdicts_of(shown).items()}
    return shown.notes[len(caveats_of_all(scenarios)) :]


def how_to_read(comparison: Comparison) -> str:
    text = (
        "A person-hour is one person travelling for one hour. Savings are against the base, from "
        f"{base_period(comparison).label} of the day that was simulated."
    )
    if trials := ranking_of(comparison).trials:
        text += (
            f" All was run again in {len(trials.hours)} trials with other assumptions, such as "
            f"more or less traffic. A range holds {1 - 2 * TAIL:.0%} of the trials."
        )
    return text


def trials_in_words(comparison: Comparison) -> list[str]:
    trials = ranking_of(comparison).trials
    return [f"The trials vary {line}." for line in trials.assumed] if trials else []


def hours_words(one: Standing) -> str:
    return "no difference" if one.why_same else rough(one.hours)


def range_words(found: Range | None) -> str:
    if found is None or rough(found.low) == rough(found.high):
        return ""
    return f"{rough(found.low)} to {rough(found.high)}"


def decision_columns(
    comparison: Comparison, standings: list[Standing], money: bool = True
) -> dict[str, Row]:
    """By heading, what a decision turns on beside the time saved. None is empty throughout."""
    ranking, base = ranking_of(comparison), next(iter(comparison.results))
    prices, columns = ranking.prices, dict[str, Row]()
    if fixed := ranking.fixed:
        columns["With fixed demand"] = [
            rough(fixed[one.name]) if one.name in fixed else "" for one in standings
        ]
    if ranking.trials:
        columns[f"Trials won, of {len(ranking.trials.hours)}"] = [
            number(one.wins) for one in standings
        ]
    columns["Queue clears"] = [one.queue_clears or "" for one in standings]
    if money and not prices.are_withheld:
        currency = prices.costs.currency
        nets, values, ratios = Row(), Row(), Row()
        for one in standings:
            cost = one.investment
            nets.append("" if one.name == base else millions(0 if one.why_same else one.net))
            values.append(millions(cost.present_value(one.net)) if cost else "")
            ratios.append(number(cost.ratio(one.net), 2) if cost else "")
        columns[f"Benefit {prices.per} ({currency})"] = nets
        columns[f"Present value ({currency})"], columns["Benefit to cost"] = values, ratios
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def scorecard(comparison: Comparison) -> Table:
    """Every scenario, the best first."""
    standings, base = ranking_of(comparison).standings, next(iter(comparison.results))
    columns: dict[str, Row] = {
        "Option": [one.option.title for one in standings],
        "Rank": [number(one.rank or None) for one in standings],
        "Person-hours saved": [
            Cell("the base" if one.name == base else hours_words(one), _tone(one))
            for one in standings
        ],
    }
    if comparison.ranges is not None:
        columns["Likely range"] = [range_words(one.hours_range) for one in standings]
    columns |= decision_columns(comparison, standings)
    rows = list(zip(*columns.values(), strict=True))
    return Table(list(columns), rows, f"Ranking, {base_period(comparison).label}", cards=True)


def _tone(one: Standing) -> str:
    return _TONES.get(one.outcome, "muted")


def swings_table(comparison: Comparison) -> Table:
    """What each alternative saves when one assumption moves. It has no rows without ranges."""
    (_, *others), trials = comparison.options.values(), ranking_of(comparison).trials
    stated = (one.before - one.after for one in alternatives(comparison).values())
    rows: list[Row] = [["As stated", *map(number, stated)]] if trials else []
    for swing in trials.swings if trials else ():
        for setting, hours in zip(swing.settings, swing.hours, strict=True):
            label = f"{swing.assumption.capitalize()}: {setting.removeprefix('with ')}"
            rows.append([label, *map(number, hours[1:])])
    headings = ["Assumption", *(option.title for option in others)]
    return Table(headings, rows, "Person-hours saved when one assumption changes")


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
        if key == "toll_revenue" and ranking_of(comparison).prices.are_withheld:
            continue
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
            who = class_words(verdict.own.plan, row["class"])
            if against not in ("", row["class"]):
                was = (class_words(verdict.base.plan, of) for of in against.split(" + "))
                who += f" (were {listed(was)})"
            changes = (("minutes_per_trip_change", 2), ("person_hours_change", 0))
            cells = (Cell(number(row[key], digits, signed=True), tone) for key, digits in changes)
            trips = number(row["trips"]), number(row["minutes_per_trip"], 2)
            rows.append([name, who, Cell(row["outcome"], tone), *trips, *cells])
    headings = ["Alternative", "Class", "Outcome", "Trips", "Min per trip"]
    headings += ["Change (min)", "Change (person-h)"]
    title = f"Who gains and who loses, {base_period(comparison).label}"
    return Table(headings, rows, title, text_columns=3, cards=True)


def benefits_table(comparison: Comparison) -> Table:
    """It has no rows if no money is given."""
    others, prices = alternatives(comparison), ranking_of(comparison).prices
    if prices.are_withheld:
        return Table([], [])
    benefits, rows = [prices.benefits(one.saved) for one in others.values()], list[Row]()
    for key, label in BENEFITS.items():
        amounts = [round(one[key], -1 if prices.is_incident else -3) for one in benefits]
        rows += [[label, *map(number, amounts)]] if any(amounts) or key in ("time", "net") else []
    title = f"Benefits {prices.per} ({prices.costs.currency}), {base_period(comparison).label}"
    return Table(["", *others], rows, title, row_classes={len(rows) - 1: "total"})


def costs_in_words(comparison: Comparison) -> str:
    ranking, plan = ranking_of(comparison), base_period(comparison).plan
    prices, costs = ranking.prices, ranking.prices.costs
    hourly = listed(f"{prices.hourly[of]:g} for {class_words(plan, of)}" for of in plan.classes)
    if len(set(prices.hourly.values())) == 1:
        hourly = f"{prices.hourly[plan.classes[0]]:g}"
    volume = catalogue.measure("fuel").unit_in(plan.units.name)
    sentences = [
        f"In {costs.currency}, a person's hour is worth {hourly}, fuel costs {prices.fuel:.2f} a "
        f"{volume} and CO2 {costs.co2_price:g} a tonne. Tolls only change hands."
    ]
    if not prices.is_once:
        sentences.append(f"A year has {prices.times:g} such days.")
    if not plan.scenario.costs:
        sentences.append("These are defaults: set your own under 'costs'.")
    for one in ranking.standings:
        if cost := one.investment:
            sentences.append(
                f"{one.option.title} costs {number(cost.capital)} to build and "
                f"{number(cost.running)} a year to run, over {cost.years:g} years discounted at "
                f"{100 * cost.discount_rate:g}%."
            )
    return " ".join(sentences)


def response_table(comparison: Comparison) -> Table:
    """It has no rows if demand is fixed."""
    if (table := comparison.response) is None:
        return Table([], [])
    labels = {
        "person_hours_saved_fixed": "Person-hours saved, with fixed demand",
        "person_hours_saved": "Person-hours saved, with response",
        **CHANGES,
    }
    shown = {key: label for key, label in labels.items() if key in table}
    rows: list[Row] = [[label, *map(number, table[key])] for key, label in shown.items()]
    if "converged" in table:
        settled = ("yes" if done else Cell("no", "worse") for done in table.converged)
        rows += [["Converged", *settled], ["Runs", *map(number, table.runs)]]
    return Table(["", *table.scenario], rows, f"Response, {base_period(comparison).label}")


def differences_table(comparison: Comparison, name: str) -> Table:
    """Person-hours and vehicle-hours by lane group and class, before and after."""
    table = comparison.table[comparison.table.scenario == name]
    order = table.lane_group.map(list(_PARTS).index).sort_values(kind="stable").index
    rows: list[Row] = []
    classes, plan = {}, verdicts_of(comparison)[name].own.plan
    for row in table.loc[order].to_dict("records"):
        is_total = row["class"] == ALL
        cells: Row = [_PARTS[row["lane_group"]] if is_total else class_words(plan, row["class"])]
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
