"""What makes a comparison less than like for like."""

from collections.abc import Iterator, Mapping

from mlsim_des.results import caveats
from mlsim_des.results.class_matching import Match, match_classes, people
from mlsim_des.results.elsewhere import HOLD_DESTINATIONS, NOTED
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.results.verdict import SAME_WITHIN, Verdict
from mlsim_des.scenario.network.notes import notes
from mlsim_des.text.words import number


def comparison_notes(verdicts: Mapping[str, Verdict]) -> list[str]:
    """The first verdict is the base's on itself. What can change the answer comes first."""
    (base, _), *others = verdicts.items()
    found = list(_about_queues(verdicts))
    for name, verdict in others:
        found += _about_demand(name, base, verdict)
    found += _about_classes(base, verdicts)
    for name, verdict in others:
        found += _about_settings(name, verdict)
    return found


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


def _about_demand(name: str, base: str, verdict: Verdict) -> Iterator[str]:
    if verdict.responded and not verdict.responded.converged:
        yield f"The response to '{name}' did not converge, so its figures are rough."
    before, after = (people(p, tuple(p.plan.classes)) for p in (verdict.base, verdict.fixed))
    hours, redirected = verdict.elsewhere.person_hours, verdict.elsewhere.redirected
    if hours > NOTED * verdict.before:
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
    for noun in ("persons", "vehicles"):
        was, now = getattr(before, noun), getattr(after, noun)
        if abs(now - was) > SAME_WITHIN * was:
            yield (
                f"'{name}' has a demand of {number(now)} {noun}, against {number(was)}. "
                "Its totals differ for that reason too, so look at the minutes per trip."
            )
            break


def _about_classes(base: str, verdicts: Mapping[str, Verdict]) -> Iterator[str]:
    names: dict[Match, list[str]] = {}
    for name, verdict in verdicts.items():
        for match in match_classes(verdict.base, verdict.own):
            if match.base != match.own:
                names.setdefault(match, []).append(f"'{name}'")
    for match, where in names.items():
        old, new = (" + ".join(classes) for classes in match)
        how = f"{new} is set against {old}" if old and new else f"{old or new} has no counterpart"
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
    if base.scenario.costs != own.scenario.costs:
        yield f"'{name}' has other costs. Benefits use the base's; its fuel and CO2 use its own."
    shared = set(notes(base))
    yield from [f"In '{name}': {note}" for note in notes(own) if note not in shared][:5]
