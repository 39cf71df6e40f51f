"""The two searches that the app offers, each as a form and a call of `optimize`."""

from collections.abc import Callable
from dataclasses import dataclass

from mlsim_des.app.jobs import Progress
from mlsim_des.app.planning import sliders
from mlsim_des.app.planning.recipes import Answers, Ask, read_number
from mlsim_des.errors import ScenarioError
from mlsim_des.io.times import format_clock, parse_window
from mlsim_des.scenario.network.plan import controller_names
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.studies.search.optimize import optimize
from mlsim_des.studies.search.optimum import Optimum

_AIMS = {"total_person_hours": "the least time for everyone", "toll_revenue": "the most revenue"}
_STANDARD = "share_at_45_mph>=90%"
_REACH = 3600
"""By how many seconds each end of the hours may move, unless the user says otherwise."""


@dataclass(frozen=True)
class Search:
    """`asks` gives the form for a road, or raises why it cannot be searched."""

    title: str
    about: str
    asks: Callable[[Scenario], dict[str, Ask]]
    run: Callable[[Scenario, Answers, str | None, Progress], Optimum]


def _hours_asks(scenario: Scenario) -> dict[str, Ask]:
    windows = sliders.restricted_hours(scenario)
    if windows is None:
        raise ScenarioError("this road has no lane that is kept for some classes.")
    first, last = sliders.whole_day(scenario)
    asks = {}
    for number, window in enumerate(windows):
        for end, time in zip(("start", "end"), window, strict=True):
            time = min(max(time, first), last)
            ends = max(first, time - _REACH), min(last, time + _REACH)
            label = f"Period {number + 1} {end}s" if len(windows) > 1 else f"The hours {end}"
            asks[f"{number}.{end}"] = Ask(f"{label} between", "-".join(map(format_clock, ends)))
    hint = "Without a limit, shorter hours may win at the carpools' cost."
    return asks | {"limit": Ask("Longest mean trip in the lane (min)", hint=hint)}


def _best_hours(scenario: Scenario, answers: Answers, period: str | None, go: Progress) -> Optimum:
    vary = {
        f"managed_lane.hours.{key}": "..".join(map(format_clock, parse_window(text)))
        for key, text in answers.items()
        if key[0].isdigit()
    }
    if not scenario.managed_lane.hours:
        day = "-".join(map(format_clock, sliders.whole_day(scenario)))
        scenario = scenario.replace(managed_lane=scenario.managed_lane.replace(hours=[day]))
    keep = []
    if answers["limit"].strip():
        keep.append(f"managed_travel_time_mean<={read_number(answers['limit'], 'the limit')}")
    return optimize(
        scenario, vary, minimize="total_person_hours", keep=keep, period=period, progress=go
    )


def _price_asks(scenario: Scenario) -> dict[str, Ask]:
    if not sliders.paying_classes(scenario):
        raise ScenarioError("this road has no lane that anyone would have to pay for.")
    limits = {_STANDARD: "at 45 mph for 90% of the time", "": "at any speed"}
    return {
        "aim": Ask("Aim for", "total_person_hours", _AIMS),
        "keep": Ask("Keep the lane", _STANDARD, limits),
        "low": Ask("Lowest price", "0"),
        "high": Ask("Highest price", "8"),
    }


def _best_price(scenario: Scenario, answers: Answers, period: str | None, go: Progress) -> Optimum:
    """Each toll gets a fixed price of its own."""
    low, high = (read_number(answers[key], "a price") for key in ("low", "high"))
    tolled = scenario.replace(controllers=sliders.with_fixed_toll(scenario, (low + high) / 2))
    named = zip(controller_names(tolled), tolled.controllers, strict=True)
    vary = {f"controllers.{name}.price": (low, high) for name, one in named if one.type == "toll"}
    is_most = answers["aim"] == "toll_revenue"
    return optimize(
        tolled,
        vary,
        minimize=None if is_most else answers["aim"],
        maximize=answers["aim"] if is_most else None,
        keep=answers["keep"] or (),
        period=period,
        progress=go,
    )


SEARCHES = (
    Search(
        "Best hours", "Search for the hours that cost people least time.", _hours_asks, _best_hours
    ),
    Search("Best price", "Search for the best fixed price of each toll.", _price_asks, _best_price),
)
