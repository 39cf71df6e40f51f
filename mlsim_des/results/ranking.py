"""Options in the order of the time that they save, and the verdict on them in a few sentences."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlsim_des.errors import listing
from mlsim_des.results import agency
from mlsim_des.results.benefits import Investment, Prices, incidents_in
from mlsim_des.results.bottlenecks import incident_queue_end, list_bottlenecks
from mlsim_des.results.catalogue import measure
from mlsim_des.results.options import UNCHANGED, Option
from mlsim_des.results.phrases import distance_word
from mlsim_des.results.ranges import Range, Trials, range_of
from mlsim_des.results.verdict import Verdict
from mlsim_des.text.words import listed, millions, money, number, rough, whole_percent

NEVER = "after the run ends"
_ROUND_OFF = 1e-6  # of the base's person-hours
_NOTICED = 1.2
"""A queue or a wait is said to get worse from this many times the base's."""


@dataclass(frozen=True)
class Standing:
    """How one scenario does against another, which is usually the base."""

    name: str
    option: Option
    rank: int
    outcome: str
    """`gains`, `loses`, `same`, or `unsure` if its range includes zero."""
    hours: float
    hours_range: Range | None
    net: float
    net_range: Range | None
    wins: int | None
    investment: Investment | None
    queue_clears: str | None
    worse: list[str]
    why_same: str
    """Why it makes no difference with the stated assumptions, if it makes none."""


class Ranking:
    """All the mappings are by name, with the base first.

    `peak` has the verdicts on the peak, and `fixed` the person-hours that are saved with fixed
    demand, if demand responded.
    """

    def __init__(
        self,
        verdicts: Mapping[str, Verdict],
        peak: Mapping[str, Verdict] | None,
        options: Mapping[str, Option],
        prices: Prices,
        trials: Trials | None,
        fixed: Mapping[str, float],
    ) -> None:
        self.fixed = fixed
        self.prices, self.trials, self._names = prices, trials, list(verdicts)
        self._verdicts, self._options = list(verdicts.values()), list(options.values())
        self._peaks = list(peak.values()) if peak else None
        self._hours = [one.before - one.after for one in self._verdicts]
        self._nets = [prices.benefits(one.saved)["net"] for one in self._verdicts]
        self._round_off = _ROUND_OFF * self._verdicts[0].before
        self._negligible = self._verdicts[0].negligible
        everyone = list(range(len(verdicts)))
        struck = [n for n in everyone if incidents_in(self._verdicts[n].own)]
        # A day without the incident is no response to it, so it cannot be the best one.
        self.are_responses = len(struck) > 1
        self._contenders = struck if self.are_responses and struck[0] else everyone
        self._reference = self._contenders[0]

    @cached_property
    def standings(self) -> list[Standing]:
        """Every scenario against the base, the best first."""
        return [self._standing(n, 0) for n in self._in_order(range(len(self._names)))]

    def _in_order(self, columns: range | list[int]) -> list[int]:
        return sorted(columns, key=lambda n: (self._rank(n), -round(self._hours[n], 6)))

    def _rank(self, n: int) -> int:
        """Those that do equally well share a rank. One that is not in the running has 0."""
        if n not in self._contenders:
            return 0
        beyond = self._hours[n] + self._negligible
        return 1 + sum(self._hours[other] > beyond for other in self._contenders)

    def _standing(self, n: int, against: int) -> Standing:
        own, trials = self._verdicts[n].own, self.trials
        hours, net = self._hours[n] - self._hours[against], self._nets[n] - self._nets[against]
        hours_range = net_range = wins = None
        if trials:
            wins = trials.wins(self._contenders, self._round_off).get(n)
        if trials and n != against:
            hours_range = range_of(trials.hours[:, n] - trials.hours[:, against], hours)
            if not self.prices.are_withheld:
                net_range = range_of(trials.money[:, n] - trials.money[:, against], net)
        clears = None
        if incidents_in(own):
            clears = incident_queue_end(own.measures, NEVER) or "no queue"
        return Standing(
            self._names[n],
            self._options[n],
            self._rank(n),
            self._outcome(hours, hours_range),
            hours,
            hours_range,
            net,
            net_range,
            wins,
            self.prices.investment(own),
            clears,
            list(self._worse(n, against)) if n != against else [],
            self._why_same(n, against) if n != against and abs(hours) <= self._negligible else "",
        )

    def _outcome(self, hours: float, found: Range | None) -> str:
        if max(map(abs, found or [hours])) <= self._negligible:
            return "same"
        if found and found.includes_zero(self._round_off):
            return "unsure"
        return "gains" if hours > 0 else "loses"

    def _worse(self, n: int, against: int) -> Iterator[str]:
        """What a decision could turn on, though the total hides it."""
        base, own = self._verdicts[against].own, self._verdicts[n].own
        was, now = (period.once(agency.speed_standard) for period in (base, own))
        if now and now["degraded"] and not (was and was["degraded"]):
            share = whole_percent(now["share_at_45_mph"])
            yield f"the managed lane fails the federal speed standard ({share}% of the peak)"
        old, new = (measure("longest_queue").compute(period) or 0.0 for period in (base, own))
        length = own.plan.units.length
        if new >= max(_NOTICED * old, old + 0.25):
            verb = "doubles" if 1.9 <= new / (old or np.inf) < 2.5 else "grows"
            yield f"the longest queue {verb}, from {old:.1f} to {new:.1f} {length}"
        old, new = (period.total("hours", "entry_queues") for period in (base, own))
        if new >= max(_NOTICED * old, old + 10):
            yield f"waiting to enter grows from {rough(old)} to {rough(new)} vehicle-hours"
        verdict = (self._peaks or self._verdicts)[n]
        if against:
            verdict = Verdict((self._peaks or self._verdicts)[against].own, verdict.own)
        if len(verdict.classes) > 1 and (losses := listed(verdict.per_trip("loses", seconds=5))):
            yield f"{losses} a trip{' in the peak' if self._peaks else ''}"

    @property
    def _candidates(self) -> list[int]:
        return self._in_order([n for n in self._contenders if n != self._reference])

    @cached_property
    def sentences(self) -> dict[str, list[str]]:
        """By topic, of which the first is the answer. A topic with nothing to say is left out."""
        first, *rest = self._candidates
        lead = self._standing(first, self._reference)
        sure = list(self._range(lead))
        if self.trials and lead.outcome != "same":
            sure += self._sureness(self.trials, first)
        if not lead.why_same:
            sure += self._rivals(first, rest)
        answer = list(self._answer(lead, len(rest) + 1))
        if lead.outcome == "unsure":
            answer.append("But the study cannot tell whether it helps.")
        has_worth = not lead.why_same and not self.prices.are_withheld
        topics = {
            "Answer": answer,
            "How sure": sure,
            "The queue": list(self._clearing(lead)) if self.are_responses else [],
            "Money": [*self._worth(lead), *self._best_value(lead)] if has_worth else [],
            "Drawbacks": [f"What gets worse: {'; '.join(lead.worse)}."] if lead.worse else [],
        }
        if lead.name in self.fixed:
            hours = self.fixed[lead.name] - self.fixed.get(self._names[self._reference], 0)
            verb = "saves" if hours >= 0 else "adds"
            sure.append(f"With fixed demand it {verb} {number(abs(hours))} person-hours.")
        return {topic: sentences for topic, sentences in topics.items() if sentences}

    def _answer(self, lead: Standing, count: int) -> Iterator[str]:
        name, noun = lead.option.title, "responses" if self.are_responses else "options"
        against = " against doing nothing" if self.are_responses else ""
        if self._reference:
            against += f" ({self._options[self._reference].title})"
        if lead.why_same:
            opening = f"None of the {count} {noun} saves time. " if count > 1 else ""
            yield f"{opening}{name} makes no difference{against}, because {lead.why_same}."
            return
        before = self._verdicts[self._reference].after
        change = f"{'saves' if lead.hours >= 0 else 'adds'} {rough(abs(lead.hours))} person-hours"
        change += f" of travel ({abs(lead.hours) / before:.1%}){against}" if before else against
        if count == 1:
            yield f"{name} {change}."
        elif lead.hours <= 0:
            yield f"None of the {count} {noun} saves time. The nearest is {name}, which {change}."
        else:
            yield f"{name} ranks first of {count} {noun}. It {change}."

    def _range(self, lead: Standing) -> Iterator[str]:
        found = lead.hours_range
        if lead.outcome == "same":
            yield f"The study cannot tell it from {self._options[self._reference].title}."
        elif found and lead.outcome == "unsure":
            low = "no change" if rough(found.low) == "0" else f"a loss of {rough(-found.low)}"
            yield f"The likely range is from {low} to a saving of {rough(found.high)} person-hours."
        elif found:
            least, most = sorted(map(abs, found))
            yield f"The likely range is {rough(least)} to {rough(most)} person-hours."

    def _why_same(self, n: int, against: int) -> str:
        verdict, base = self._verdicts[n], self._verdicts[against].own
        if self._options[n].change == UNCHANGED:
            return "it changes nothing that is simulated"
        gains, losses = (listed(verdict.per_trip(outcome)) for outcome in ("gains", "loses"))
        if gains and losses and not against:
            return f"gains and losses cancel: per trip, {gains}, and {losses}"
        if abs(verdict.borne) > verdict.negligible:
            return "the trips that it takes off this road take as long elsewhere"
        queues = list_bottlenecks(base)
        if not queues and not list_bottlenecks(verdict.own):
            return "traffic flows freely with it and without it"
        if not queues:
            return "the queue that it causes is too small to count"
        worst, unit = queues[0], distance_word(base.plan)
        return (
            f"it does not change what gets through the main bottleneck, at {unit} "
            f"{worst['position']:.1f} from {worst['start']} to {worst['end']}"
        )

    def _rivals(self, first: int, rest: list[int]) -> Iterator[str]:
        """Any option that saves time may be as good, and not only the second."""
        saving = [n for n in rest if self._hours[n] > self._hours[self._reference]]
        rivals = [n for n in saving if self._standing(first, n).outcome in ("same", "unsure")]
        if rivals:
            titles = [self._options[n].title for n in rivals]
            yield f"The study cannot tell {self._options[first].title} from {listing(titles, 3)}."

    def _sureness(self, trials: Trials, first: int) -> Iterator[str]:
        winner = first if self._hours[first] > self._hours[self._reference] else self._reference
        wins = trials.wins(self._contenders, self._round_off)[winner]
        who = "It" if winner == first else self._options[winner].title
        yield f"{who} won {wins} of {len(trials.hours)} trials with other assumptions."
        for swing, hours in trials.by_effect(first, self._reference)[:1]:
            if np.ptp(hours) > self._round_off:
                ends = sorted([int(hours.argmin()), int(hours.argmax())])
                cases = (f"{_effect(hours[n])} {swing.settings[n]}" for n in ends)
                yield f"What matters most is {swing.assumption}: it would {', and '.join(cases)}."

    def _clearing(self, lead: Standing) -> Iterator[str]:
        usual = self._standing(self._reference, self._reference).queue_clears
        if usual == "no queue":
            return
        when = [t if t == NEVER else f"at {t}" for t in (lead.queue_clears, usual)]
        if lead.queue_clears == "no queue":
            yield f"No queue forms, where doing nothing leaves one that clears {when[1]}."
        elif lead.queue_clears == usual:
            yield f"The queue clears {when[0]}, as it does with no response."
        elif lead.queue_clears:
            yield f"The queue clears {when[0]}, and with no response {when[1]}."

    def _worth(self, lead: Standing) -> Iterator[str]:
        currency, per = self.prices.costs.currency, self.prices.per
        if self.prices.is_incident and not self.prices.is_once:
            per += f", if it happens {self.prices.times:g} times"
        verb = "is worth" if lead.net >= 0 else "costs"
        span = ""
        if lead.net_range:
            ends = sorted(end if lead.net >= 0 else -end for end in lead.net_range)
            span = f" ({millions(ends[0])} to {millions(ends[1])})"
        yield f"With fuel, that {verb} about {money(lead.net, currency)} {per}{span}."
        if lead.investment and not self._reference:
            yield f"{self._present_value(lead, lead.investment)}."

    def _present_value(self, one: Standing, investment: Investment) -> str:
        value, ratio = investment.present_value(one.net), investment.ratio(one.net)
        amount = f"{millions(value)} {self.prices.costs.currency}"
        text = f"After its costs, its present value over {investment.years:g} years is {amount}"
        if not np.isnan(ratio):
            text += f", and the ratio of benefit to cost is {number(ratio, 2)}"
        if one.net_range and Range(*map(investment.present_value, one.net_range)).includes_zero(0):
            text += ". The study cannot tell whether it pays"
        return text

    def _best_value(self, lead: Standing) -> Iterator[str]:
        """The option that saves the most time need not be the best buy."""
        values = {
            one.name: one.investment.present_value(one.net)
            for one in self.standings
            if one.investment
        }
        if lead.name in values and (best := max(values, key=values.__getitem__)) != lead.name:
            title = self._options[self._names.index(best)].title
            if values[best] > 0:
                worth = money(values[best], self.prices.costs.currency)
                yield f"{title} is the better buy, with a present value of {worth}."


def _effect(hours: float) -> str:
    """Such as `save 120`."""
    if rough(abs(hours)) == "0":
        return "save 0"
    return f"{'save' if hours > 0 else 'add'} {rough(abs(hours))}"
