"""A comparison's first page: the verdict, the ranked options and the caveats, on one sheet."""

from math import ceil, sqrt
from typing import Any

from mlsim_des.report import comparison_tables as tables
from mlsim_des.report.pages.page import Block, Custom, Facts, Stack, Text
from mlsim_des.report.pages.run_page import credits
from mlsim_des.results.comparison import Comparison, ranking_of
from mlsim_des.results.ranking import Standing
from mlsim_des.scenario.schema.caveats import PLACEHOLDER_MARK
from mlsim_des.text.tables import text_of

MOST_OPTIONS = 8
"""More would not fit, so the rest are in the full ranking on a later page."""
_MOST_NOTES = 900
"""Characters. A scenario's own caveats are all shown, and other notes as far as these last."""
_LINES_A_SHEET, _LETTERS_A_LINE = 50, 105


def cover(comparison: Comparison) -> list[Block]:
    answer, topics = _topics(comparison)
    shown, rest = split_caveats(comparison)
    made_up = [Text(caveat, "warning") for caveat in shown if PLACEHOLDER_MARK in caveat]
    caveats = [Text(caveat, "warning") for caveat in shown if PLACEHOLDER_MARK not in caveat]
    if rest:
        caveats.append(Text(f"There are {len(rest)} more notes under Assumptions.", "muted"))
    return [
        *made_up,
        Text(answer, "lead"),
        Facts({topic: [text] for topic, text in topics.items()}),
        _ranking(comparison),
        Text(tables.how_to_read(comparison), "muted"),
        Stack(caveats),
        *credits(*comparison.results.values()),
    ]


def _topics(comparison: Comparison) -> tuple[str, dict[str, str]]:
    """The answer, and the rest of the verdict by topic."""
    topics = {key: " ".join(some) for key, some in ranking_of(comparison).sentences.items()}
    return topics.pop("Answer"), topics


def split_caveats(comparison: Comparison) -> tuple[list[str], list[str]]:
    """Those that the first page shows, and the notes that it has no room for."""
    notes = set(tables.lesser_notes(comparison))
    shown, rest, room = [], [], _MOST_NOTES
    for caveat in comparison.caveats:
        if caveat in notes and len(caveat) > room:
            rest.append(caveat)
        else:
            shown.append(caveat)
            room -= len(caveat) if caveat in notes else 0
    return shown, rest


def print_scale(comparison: Comparison) -> float:
    """How far the page must shrink to print on one sheet, by an estimate of its lines."""

    def lines(text: str, letters: float = _LETTERS_A_LINE) -> int:
        return ceil(len(text) / letters)

    answer, topics = _topics(comparison)
    needed = 5 + 1.4 * lines(answer, 75) + sum(0.5 + lines(text, 85) for text in topics.values())
    for one in _listed(comparison):
        about = lines(one.option.change + one.why_same + " " * 40) + lines("; ".join(one.worse), 90)
        needed += 0.6 + max(2, lines(one.option.title, 20)) + about
    caveats = [
        *split_caveats(comparison)[0],
        *(t.text for t in credits(*comparison.results.values())),
    ]
    needed += sum(0.5 + lines(caveat) for caveat in caveats)
    # Smaller letters make both more lines and longer ones, but short lines gain only the first.
    return round(min(1.0, sqrt(_LINES_A_SHEET / needed) ** 1.5), 2)


def _listed(comparison: Comparison) -> list[Standing]:
    """The best options, and the base wherever it ranks."""
    base = next(iter(comparison.results))
    ranked = enumerate(ranking_of(comparison).standings)
    return [one for place, one in ranked if place < MOST_OPTIONS or one.name == base]


def _ranking(comparison: Comparison) -> Custom:
    standings, base = _listed(comparison), next(iter(comparison.results))
    ends = [0.0, *(end for one in standings for end in one.hours_range or [one.hours])]
    least, span = min(ends), max(max(ends) - min(ends), 1.0)

    def stretch(one: float, other: float) -> dict[str, float]:
        """In percent of the chart's width."""
        left, width = min(one, other) - least, abs(other - one)
        return {"left": round(100 * left / span, 2), "width": round(100 * width / span, 2)}

    columns = tables.decision_columns(comparison, standings)
    rows: list[dict[str, Any]] = []
    for row, one in enumerate(standings):
        rows.append(
            {
                "standing": one,
                "saved": "the base" if one.name == base else tables.hours_words(one),
                "range": tables.range_words(one.hours_range),
                "bar": stretch(0, one.hours),
                "whisker": one.hours_range and stretch(*one.hours_range),
                "cells": {heading: text_of(cells[row]) for heading, cells in columns.items()},
            }
        )
    left_out = len(comparison.results) - len(standings)
    values = {"rows": rows, "headings": list(columns), "zero": stretch(0, 0)["left"]}
    return Custom("ranking", values | {"left_out": left_out})
