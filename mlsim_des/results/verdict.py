"""One alternative against its base: what it saves, who gains, and how to say so."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mlsim_des.results.benefits import Savings, savings
from mlsim_des.results.class_matching import like_trips, match_classes, people
from mlsim_des.results.elsewhere import Elsewhere, trips_elsewhere
from mlsim_des.results.period import Period
from mlsim_des.results.phrases import class_words
from mlsim_des.results.responded import Responded
from mlsim_des.results.results import period_of
from mlsim_des.text.words import number

SAME_WITHIN = 0.001
"""A smaller change in time is neither a gain nor a loss."""
_SAME_DELAY = 0.01


def outcome(before: float, after: float) -> str:
    """For a cost such as time: `gains`, `loses`, `same`, or `n/a` if either is unknown."""
    if np.isnan(before) or np.isnan(after):
        return "n/a"
    if abs(after - before) <= SAME_WITHIN * abs(before):
        return "same"
    return "gains" if after < before else "loses"


class Verdict:
    """An alternative and its base over the same hours. `responded` is given if demand did.

    With `same_trips`, both are taken to have the same trips, and none is followed to find out.
    """

    def __init__(
        self,
        base: Period,
        own: Period,
        responded: Responded | None = None,
        same_trips: bool = False,
    ) -> None:
        self.base, self.own, self.responded = base, own, responded
        self._same_trips = same_trips
        self.before = base.total("hours", per="person")

    @cached_property
    def borne(self) -> float:
        """The person-hours that the alternative costs off the road."""
        changing = self.responded.changes(self.own.text)["changing_hours"] if self.responded else 0
        return changing + self.elsewhere.person_hours

    @cached_property
    def fixed(self) -> Period:
        """The alternative before its demand responded."""
        if self.responded is None or self.responded.fixed is None:
            return self.own
        return period_of(self.responded.fixed.during(self.own.text))

    @cached_property
    def elsewhere(self) -> Elsewhere:
        """The trips, and parts of trips, that the scenario itself takes off the road."""
        return Elsewhere() if self._same_trips else trips_elsewhere(self.base, self.own, self.fixed)

    @cached_property
    def after(self) -> float:
        return self.own.total("hours", per="person") + self.borne

    @cached_property
    def negligible(self) -> float:
        """The person-hours that are no change. A quiet night in the run does not make them more."""
        delay = self.base.total("delay", per="person")
        return min(SAME_WITHIN * self.before, max(1.0, _SAME_DELAY * delay))

    @property
    def outcome(self) -> str:
        if abs(self.after - self.before) <= self.negligible:
            return "same"
        return "gains" if self.after < self.before else "loses"

    @cached_property
    def saved(self) -> Savings:
        changing = self.borne - self.elsewhere.person_hours
        return savings(self.base, self.own, self.elsewhere, changing)

    @cached_property
    def classes(self) -> list[dict[str, Any]]:
        """A row for each of its classes. Hours change by its own trips times their change."""
        rows = {}
        for match in match_classes(self.base, self.own):
            before = people(self.base, match.base)
            for name in match.own:
                own, is_same = people(self.own, (name,)), match.base == match.own
                alike = is_same or like_trips(self.base, self.own, match._replace(own=(name,)))
                shorter = self.elsewhere.minutes_shorter.get(match, 0.0)
                usual = before.minutes - shorter if alike else np.nan
                change = own.minutes - usual
                rows[name] = {
                    "class": name,
                    "outcome": outcome(usual, own.minutes),
                    "trips": own.vehicles,
                    "minutes_per_trip": own.minutes,
                    "person_hours": own.person_hours,
                    "vehicle_hours": own.vehicle_hours,
                    "trips_change": own.vehicles - before.vehicles if is_same else np.nan,
                    "minutes_per_trip_change": change,
                    "person_hours_change": own.persons * change / 60,
                    "vehicle_hours_change": own.vehicles * change / 60,
                    "compared_with": " + ".join(match.base),
                }
        return [rows[name] for name in self.own.plan.classes]

    def hours_saved(self) -> str:
        """Such as `saves 412 person-hours (3.1%)`."""
        change = abs(self.after - self.before)
        size = f"{number(change, int(change < 10))} person-hours"
        size += f" ({change / self.before:.1%})" if self.before else ""
        words = {"gains": f"saves {size}", "loses": f"adds {size}"}
        return words.get(self.outcome, "makes no difference to total time")

    def per_trip(self, *outcomes: str, seconds: float = 0) -> Iterator[str]:
        """Such as `carpools lose 1.2 min`. By default the gains, and then the losses.

        A change of fewer `seconds` is left out.
        """
        for result in outcomes or ("gains", "loses"):
            for row in (row for row in self.classes if row["outcome"] == result):
                minutes = abs(row["minutes_per_trip_change"])
                if 60 * minutes < seconds:
                    continue
                time = f"{number(minutes, 1)} min" if minutes >= 0.95 else f"{60 * minutes:.2g} s"
                who = class_words(self.own.plan, row["class"]) if self.classes[1:] else "traffic"
                is_plural = any(word.endswith("s") for word in who.split())
                verb = "save" if result == "gains" else "lose"
                yield f"{who} {verb if is_plural else verb + 's'} {time}"


def in_words(name: str, whole: Verdict, peak: Verdict | None) -> str:
    """The verdict in a few sentences, the peak first."""
    if peak and peak.outcome == whole.outcome == "same" and not any(peak.per_trip()):
        peak = None
    first = peak or whole
    when = f"In the peak, {first.own.label}" if peak else f"From {first.own.label}"
    text = f"{when}, {name} {first.hours_saved()}."
    if effects := ", ".join(first.per_trip()):
        text += f" Per trip, {effects}."
    if peak:
        text += f" From {whole.own.label}, it {whole.hours_saved()}."
    return text
