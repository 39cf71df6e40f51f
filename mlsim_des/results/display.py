"""Measures as text: what `print` and a notebook show of results and comparisons."""

from collections.abc import Mapping
from math import isfinite

from mlsim_des.results.catalogue import Measure, measure
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.text.words import number, whole_percent


def in_unit(one: Measure, value: float | None) -> float | None:
    """A value in the unit of the measure's title: a share becomes a whole percentage."""
    if value is None or not isfinite(value):
        return None
    return whole_percent(value) if one.unit == "%" else value


def shown(one: Measure, value: float | None) -> str:
    return number(in_unit(one, value), one.digits)


def measure_rows(columns: Mapping[str, Mapping[str, float | None]], plan: Plan) -> list[list[str]]:
    """The headings, and a row for each measure that has a value in any column."""
    rows = [["", *columns]]
    for key in next(iter(columns.values())):
        one, values = measure(key), [column[key] for column in columns.values()]
        if any(value is not None for value in values):
            rows.append([one.title(plan.units.name), *(shown(one, value) for value in values)])
    return rows
