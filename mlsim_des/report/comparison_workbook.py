"""The sheets of `comparison.xlsx`. Its money is formulas on the sheets Inputs and Savings."""

from collections.abc import Iterator
from math import isnan

from mlsim_des.io.workbook_writer import FIRST_ROW, Bars, Content, Formula, Input, Sheet
from mlsim_des.io.workbook_writer import column_letter as letter
from mlsim_des.report import comparison_tables as tables
from mlsim_des.report.workbooks import entry_to_exit_sheet, notes_sheet, table_sheet, trips_sheet
from mlsim_des.results.benefits import BENEFITS, Investment
from mlsim_des.results.catalogue import measure
from mlsim_des.results.comparison import Comparison, ranking_of, titled
from mlsim_des.results.phrases import class_words
from mlsim_des.results.results import period_of
from mlsim_des.scenario.schema.costs import DISCOUNT_RATE, YEARS
from mlsim_des.text.tables import text_of
from mlsim_des.text.words import Rounded, number

_NONE = "–"


def comparison_sheets(given: Comparison) -> Iterator[Sheet]:
    comparison = titled(given)
    periods = {name: period_of(one) for name, one in comparison.results.items()}
    money = None if ranking_of(comparison).prices.are_withheld else _Money(comparison)
    yield _verdict(comparison, money)
    rows = [
        [option.title, option.change, given.results[name].scenario.description, name]
        for name, option in given.options.items()
    ]
    headings = ["Option", "What it changes", "Its description", "Its name in the CSV files"]
    yield Sheet("Options", "The first is the base", headings, rows, 4)
    if money:
        yield from money.sheets()
    credits = dict.fromkeys(period.plan.scenario.attribution for period in periods.values())
    notes = [
        *comparison.verdicts.values(),
        *comparison.caveats,
        *tables.trials_in_words(comparison),
    ]
    yield notes_sheet(tables.title(given), [*notes, *credits])
    if comparison.ranges is not None:
        yield table_sheet("What matters", tables.swings_table(comparison))
    yield table_sheet("Measures", tables.measures_table(comparison, every=True))
    if peak := comparison.peak:
        yield table_sheet("Measures in the peak", tables.measures_table(peak, every=True))
    yield table_sheet("Who gains", tables.classes_table(comparison))
    if comparison.response is not None:
        yield table_sheet("Response", tables.response_table(comparison))
    yield trips_sheet(periods)
    yield entry_to_exit_sheet(periods)


def _verdict(comparison: Comparison, money: "_Money | None") -> Sheet:
    standings = ranking_of(comparison).standings
    columns: dict[str, list[Content]] = {
        "Option": [one.option.title for one in standings],
        "Rank": [number(one.rank or None) for one in standings],
        "Person-hours saved": [number(one.hours) for one in standings],
    }
    if comparison.ranges is not None:
        for end, heading in enumerate(("Likely from", "Likely to")):
            ranges = (one.hours_range for one in standings)
            columns[heading] = [number(found and found[end]) for found in ranges]
    for heading, cells in tables.decision_columns(comparison, standings, money=False).items():
        columns[heading] = [text_of(cell) for cell in cells]
    for heading in money.results if money else ():
        columns[heading] = [money.result(one.name, heading) for one in standings if money]
    columns["What gets worse"] = ["; ".join(one.worse) for one in standings]
    notes = [" ".join(comparison.verdict), *comparison.caveats, tables.how_to_read(comparison)]
    if money:
        notes.append("Money in the table follows the sheet Inputs. These sentences do not.")
    return Sheet(
        "Verdict",
        f"{tables.title(comparison)}, {tables.base_period(comparison).label}",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        notes=notes,
        chart=Bars("Person-hours saved", 2),
    )


def _exact(value: float, digits: int) -> Rounded:
    """Shown rounded, and stored whole, since formulas use it."""
    shown = number(value, digits)
    shown.value = float(value)
    return shown


class _Money:
    """The inputs, each option's savings, and the formulas that price them as `Prices` does."""

    def __init__(self, comparison: Comparison) -> None:
        self._prices = prices = ranking_of(comparison).prices
        self._others, self._base = tables.alternatives(comparison), tables.base_period(comparison)
        self._currency = currency = prices.costs.currency
        self._inputs: list[list[Content]] = []
        plans = [verdict.own.plan for verdict in self._others.values()] + [self._base.plan]
        self._classes = {name: class_words(plan, name) for plan in plans for name in plan.classes}
        valued = {name for verdict in self._others.values() for name in verdict.saved.hours}
        self._classes = {name: words for name, words in self._classes.items() if name in valued}
        hourly = f"{currency} a person-hour"
        if len(set(prices.hourly.values())) == 1:
            cell = self._input("Value of time", next(iter(prices.hourly.values())), hourly)
            self._hourly = dict.fromkeys(self._classes, cell)
        else:
            self._hourly = {
                name: self._input(f"Value of time, {words}", prices.hourly[name], hourly)
                for name, words in self._classes.items()
            }
        self._volume = measure("fuel").unit_in(self._base.plan.units.name)
        self._fuel = self._input("Fuel price", prices.fuel, f"{currency} a {self._volume}")
        self._co2 = self._input("CO2 price", prices.costs.co2_price, f"{currency} a tonne")
        if prices.is_incident:
            self._times = self._input("Occurrences of the incident", prices.times, "")
        else:
            self._times = self._input("Days like this one", prices.times, "days a year")
        self.results = [f"Net benefit {prices.per} ({currency})"]
        """The headings of the figures that the verdict repeats."""
        if not prices.is_once:
            self.results += [f"Present value ({currency})", "Benefit to cost"]
        self._benefits = {name: self._row(row, name) for row, name in enumerate(self._others)}

    def _input(self, label: str, value: float, unit: str) -> str:
        """Add an input, and give its cell."""
        self._inputs.append([label, Input(value), unit])
        return f"Inputs!$B${FIRST_ROW + len(self._inputs) - 1}"

    def _row(self, row: int, name: str) -> list[Formula]:
        """An option's benefits, in the order of `BENEFITS`, and then its other results."""
        line, verdict = FIRST_ROW + row, self._others[name]
        *hours, fuel, co2, tolls = (
            f"Savings!${letter(1 + column)}${line}" for column in range(len(self._classes) + 3)
        )
        time = "+".join(f"{a}*{b}" for a, b in zip(hours, self._hourly.values(), strict=True))
        texts = {
            "time": f"({time})*{self._times}",
            "fuel": f"{fuel}*{self._fuel}*{self._times}",
            "co2": f"{co2}*{self._co2}*{self._times}",
            "tolls_paid": f"-{tolls}*{self._times}",
            "toll_revenue": f"{tolls}*{self._times}",
            "net": f"SUM(B{line}:F{line})",
        }
        values = self._prices.benefits(verdict.saved)
        cells = [Formula(texts[key], values[key]) for key in BENEFITS]
        if self._prices.is_once:
            return cells
        investment = self._prices.investment(verdict.own)
        return cells + self._appraisal(name, f"G{line}", values["net"], investment)

    def _appraisal(
        self, name: str, net: str, value: float, given: Investment | None
    ) -> list[Formula]:
        """Without costs it shows a dash, until the reader types some in."""
        one = given or Investment(0, 0, YEARS, DISCOUNT_RATE)
        capital = self._input(f"{name}: cost to build", one.capital, self._currency)
        running = self._input(f"{name}: cost to run", one.running, f"{self._currency} a year")
        years = self._input(f"{name}: years counted", one.years, "years")
        rate = self._input(f"{name}: discount rate", one.discount_rate, "0.04 is 4%")
        annuity = f"PV({rate},{years},-1)"
        cost = f"({capital}+{running}*{annuity})"
        present = Formula(f"{net}*{annuity}-{cost}", one.present_value(value))
        if given is None:
            present = Formula(f'IF({cost}=0,"{_NONE}",{present.text})', _NONE)
        ratio = _NONE if isnan(one.ratio(value)) else one.ratio(value)
        return [present, Formula(f'IF({cost}>0,{net}*{annuity}/{cost},"{_NONE}")', ratio, 2)]

    def result(self, name: str, heading: str) -> Content:
        """A cell that repeats one of an option's `results`. The base has none."""
        if name not in self._benefits:
            return ""
        column = len(BENEFITS) - 1 + self.results.index(heading)
        line = FIRST_ROW + list(self._benefits).index(name)
        return self._benefits[name][column]._replace(text=f"Benefits!${letter(column + 1)}${line}")

    def sheets(self) -> Iterator[Sheet]:
        caption = "Change a shaded cell, and the money follows. The traffic stays as simulated."
        yield Sheet("Inputs", caption, ["Input", "Value", "Unit"], self._inputs, 3, filters=False)
        rows: list[list[Content]] = []
        for name, verdict in self._others.items():
            saved = verdict.saved
            amounts = [saved.hours.get(of, 0.0) for of in self._classes]
            amounts += [saved.fuel, saved.co2, saved.tolls]
            rows.append([name, *(_exact(amount / self._prices.days, 1) for amount in amounts)])
        headings = [f"Person-hours saved, {words}" for words in self._classes.values()]
        headings += [f"Fuel saved ({self._volume})", "CO2 saved (t)"]
        headings.append(f"More tolls paid ({self._currency})")
        caption = f"In one day, {self._base.label}"
        yield Sheet("Savings", caption, ["Option", *headings], rows, filters=False)
        headings = [*list(BENEFITS.values())[:-1], *self.results]
        rows = [[name, *cells] for name, cells in self._benefits.items()]
        caption = f"In {self._currency} {self._prices.per}. Tolls only change hands."
        yield Sheet("Benefits", caption, ["Option", *headings], rows, filters=False)
