"""What makes a comparison less than like for like."""

from collections.abc import Callable, Iterator, Mapping

from mlsim_des.results import agency, caveats
from mlsim_des.results.benefits import Prices, costs_of
from mlsim_des.results.class_matching import Match, match_classes, people
from mlsim_des.results.diversion import diversion_warning, diverted, diverted_persons, has_diverted
from mlsim_des.results.elsewhere import HOLD_DESTINATIONS, NOTED
from mlsim_des.results.period import Period
from mlsim_des.results.phrases import class_words
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.results.verdict import SAME_WITHIN, Verdict
from mlsim_des.scenario.network.notes import notes
from mlsim_des.text.words import listed, number, whole_percent


def comparison_notes(verdicts: Mapping[str, Verdict]) -> list[str]:
    """The first verdict is the base's on itself. What can change the answer comes first."""
    (base, _), *others = verdicts.items()
    found = caveats.caveats_of_all({n: one.own.plan.scenario for n, one in verdicts.items()})
    found += _about_queues(verdicts)
    for name, verdict in others:
        found += _about_demand(name, base, verdict)
    found += _about_classes(base, verdicts)
    for name, verdict in others:
        found += _about_settings(name, verdict)
    return found


def standing_caveats(verdicts: Mapping[str, Verdict], prices: Prices) -> Iterator[str]:
    """What holds though the comparison is like for like, and its reader may not suspect."""
    periods = {name: verdict.own for name, verdict in verdicts.items()}

    def where(test: Callable[[Period], object]) -> str:
        names = [f"'{name}'" for name, period in periods.items() if test(period)]
        return "every scenario" if len(names) == len(periods) else listed(names)

    if names := where(_is_open_to_all):
        yield f"The managed lane is open to everyone in {names}, so it is just another lane there."
    standards = {name: period.once(agency.speed_standard) for name, period in periods.items()}
    if failing := [
        f"'{name}' ({whole_percent(one['share_at_45_mph'])}% of {one['peak_hours']})"
        for name, one in standards.items()
        if one and one["degraded"]
    ]:
        yield f"The managed lane fails the federal speed standard in {listed(failing)}."
    if names := where(lambda period: caveats.has_default_toll(period.plan.scenario)):
        yield f"Toll revenue in {names} {caveats.DEFAULT_TOLL}"
    yield from _about_money(periods, prices)
    response = next(iter(periods.values())).plan.scenario.response
    if any(verdict.responded for verdict in verdicts.values()):
        yield "Demand responds by assumed sensitivities. What changing costs is counted."
    elif response and response.diverts_live:
        yield "Drivers divert when the road is slow, but no one forms a carpool or leaves earlier."
    else:
        yield "Demand is fixed: no one forms a carpool, leaves earlier or diverts."


def _is_open_to_all(period: Period) -> bool:
    spans = period.measures.history.access
    return bool(spans) and all(span.state == "open" for span in spans)


def _about_money(periods: Mapping[str, Period], prices: Prices) -> Iterator[str]:
    if prices.are_withheld:
        yield "No money is given until the made-up traffic is replaced."
    elif prices.is_once:
        yield (
            "Money is for one occurrence of the incident, since the scenario does not say how "
            "often it happens. The cost of building or running a response is left out."
        )
    else:
        _, *others = periods
        lacking = [f"'{name}'" for name in others if not prices.investment(periods[name])]
        if lacking:
            which = f" for {listed(lacking)}" if len(lacking) < len(others) else ""
            yield f"The cost of building and running is left out{which}."


def _about_queues(verdicts: Mapping[str, Verdict]) -> Iterator[str]:
    periods = {name: verdict.own for name, verdict in verdicts.items()}
    left = {name: period.once(caveats.left_in_queues) for name, period in periods.items()}
    if counts := [f"{number(count)} in '{name}'" for name, count in left.items() if count]:
        what, mend = caveats.ending(next(iter(periods.values())))
        yield (
            f"{what}, with vehicles still in queues: {', '.join(counts)}. Their later delay is "
            f"not counted, so the differences may be too small. {mend}"
        )
    if names := [f"'{name}'" for name, p in periods.items() if p.once(caveats.entry_overflow)]:
        which = "every scenario" if len(names) == len(periods) else ", ".join(names)
        yield f"A queue reaches the entry in {which}. {caveats.ENTRY_ADVICE}"
    for name, period in periods.items():
        if warning := period.once(diversion_warning):
            yield f"For '{name}': {warning}"


def _about_demand(name: str, base: str, verdict: Verdict) -> Iterator[str]:
    if verdict.responded and not verdict.responded.converged:
        yield f"The response to '{name}' did not converge, so its figures are rough."
    before, after = (people(p, tuple(p.plan.classes)) for p in (verdict.base, verdict.fixed))
    hours, redirected = verdict.elsewhere.person_hours, verdict.elsewhere.redirected
    runs = verdict.base, verdict.own
    if any(has_diverted(run.measures) for run in runs):
        yield from _about_diversion(name, base, verdict)
        redirected = 0  # most of them are the diverted traffic's, and no fault of the scenario
    elif hours > NOTED * verdict.before:
        yield (
            f"'{name}' takes trips off the road, whole or in part. Its verdict charges them the "
            f"{number(hours)} person-hours that they took in '{base}'. Other roads "
            "are likely slower, so its true saving is smaller."
        )
    elif -hours > NOTED * verdict.before:
        yield (
            f"In '{name}' the same people drive more of this road than in '{base}'. Its verdict "
            f"leaves out the {number(-hours)} person-hours that this takes."
        )
    if redirected > max(1, NOTED * before.vehicles):
        yield (
            f"Destinations changed: in '{name}' about {number(redirected)} vehicles leave by "
            f"another exit than in '{base}'. {HOLD_DESTINATIONS}"
        )
    away = {
        "persons": [diverted_persons(run) for run in runs],
        "vehicles": [float(run.once(diverted).sum()) for run in runs],
    }
    for noun, (left_base, left_own) in away.items():
        was, now = getattr(before, noun) + left_base, getattr(after, noun) + left_own
        if abs(now - was) > SAME_WITHIN * was:
            yield (
                f"'{name}' has a demand of {number(now)} {noun}, against {number(was)}. "
                "Its totals differ for that reason too, so look at the minutes per trip."
            )
            break


def _about_diversion(name: str, base: str, verdict: Verdict) -> Iterator[str]:
    persons = diverted_persons(verdict.own) - diverted_persons(verdict.base)
    hours = verdict.elsewhere.person_hours
    if max(abs(persons), abs(hours)) < 1:
        return
    moved = "take another route" if persons > 0 else "come from other routes"
    counted = "charges it" if hours > 0 else "credits it with"
    yield (
        f"In '{name}' {number(abs(persons))} more people {moved} than in '{base}'. Its verdict "
        f"{counted} {number(abs(hours))} person-hours for the travel that only one of them has."
    )


def _about_classes(base: str, verdicts: Mapping[str, Verdict]) -> Iterator[str]:
    names: dict[Match, list[str]] = {}
    plans = {}
    for name, verdict in verdicts.items():
        for match in match_classes(verdict.base, verdict.own):
            if match.base != match.own:
                names.setdefault(match, []).append(f"'{name}'")
                plans[match] = verdict.base.plan, verdict.own.plan
    for match, where in names.items():
        old, new = (
            listed(class_words(plan, name) for name in classes)
            for plan, classes in zip(plans[match], match, strict=True)
        )
        how = f"{new} are set against {old}" if old and new else f"{old or new} have no counterpart"
        yield f"There are other classes in {' and '.join(where)} than in '{base}': {how}."


def _about_settings(name: str, verdict: Verdict) -> Iterator[str]:
    base, own = verdict.base.plan, verdict.own.plan
    before, after = (next(iter(lay_out_strips(p.layout).values())).edges[-1] for p in (base, own))
    if abs(after - before) > SAME_WITHIN * before:
        yield (
            f"'{name}' is {after:.4g} {base.units.length} long, against {before:.4g}. "
            "Totals cover each whole road, and contours the distance that both have."
        )
    if base.scenario.delay_speed != own.scenario.delay_speed:
        yield f"'{name}' measures delay against another delay_speed. Compare hours, not delay."
    if own.scenario.costs and costs_of(verdict.base).prices() != own.scenario.costs.prices():
        yield f"'{name}' has other prices. Benefits use the base's; its fuel and CO2 use its own."
    shared = set(notes(base))
    yield from [f"In '{name}': {note}" for note in notes(own) if note not in shared][:5]
