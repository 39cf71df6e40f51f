"""A run or a comparison, as a planner reads it in the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mlsim_des.cli.terminal import console
from mlsim_des.report import headlines, run_tables
from mlsim_des.text.tables import PLAIN, print_table

if TYPE_CHECKING:
    from mlsim_des.results.comparison import Comparison

_MOST_BOTTLENECKS = 5


def print_summary(summary: dict[str, Any], bottlenecks: Sequence[dict[str, Any]] = ()) -> None:
    screen = console()
    screen.print(f"{summary['name']}, {summary['period']}", style="bold")
    screen.print(
        "{demanded:,.0f} vehicles: {exited:,.0f} left, {on_road:,.0f} are still on the road, "
        "{queued:,.0f} wait to enter.".format(**summary["vehicles"])
    )
    tables = [run_tables.totals_table(summary), run_tables.service_table(summary)]
    tables += [table for table in [run_tables.measures_table(summary)] if table.rows]
    if worst := bottlenecks[:_MOST_BOTTLENECKS]:
        tables.append(run_tables.bottlenecks_table(summary, worst, brief=True))
    for table in (
        tables + run_tables.controller_tables(summary) + run_tables.takings_tables(summary)
    ):
        print_table(screen, table)
    screen.print()
    if len(bottlenecks) > _MOST_BOTTLENECKS:
        screen.print(f"Smaller bottlenecks, not shown: {len(bottlenecks) - _MOST_BOTTLENECKS:,}.")
    if verdict := headlines.standard_verdict(summary):
        screen.print(verdict)
    queues = sorted(summary["origins"].items(), key=lambda item: -item[1]["longest_queue"])[:5]
    waits = [f"{name} {q['longest_queue']:,.0f}" for name, q in queues if q["longest_queue"] >= 1]
    screen.print(f"Longest entry queues, in vehicles: {', '.join(waits) or 'none'}.")
    for warning in summary["warnings"]:
        screen.print(f"\nNote: {warning}", style="yellow")


def print_comparison(given: "Comparison") -> None:
    from mlsim_des.report import comparison_tables as tables  # which needs pandas
    from mlsim_des.results.comparison import ranking_of, titled

    screen, comparison = console(), titled(given)
    screen.print(tables.title(given), style="bold")
    for row, sentences in enumerate(ranking_of(comparison).sentences.values()):
        screen.print(f"\n{' '.join(sentences)}".translate(PLAIN), style="" if row else "bold")
    for caveat in comparison.caveats:
        screen.print(f"\nNote: {caveat}", style="yellow")
    print_table(screen, tables.scorecard(comparison))
    for name, option in given.options.items():
        known_as = f" ({name})" if name != option.title else ""
        screen.print(f"\n{option.title}{known_as}", style="bold")
        screen.print(f"{option.change} {comparison.verdicts.get(option.title, '')}".strip())
    for make in (
        tables.swings_table,
        tables.response_table,
        tables.measures_table,
        tables.classes_table,
        tables.benefits_table,
    ):
        if (table := make(comparison)).rows:
            screen.print(f"\n{table.title}", style="bold", end="")
            print_table(screen, table)
