"""`respond`: run an alternative again and again, until its demand fits its times and tolls."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isclose

import numpy as np
from numpy.typing import NDArray

from mlsim_des.engine.run import run_plan
from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.results.class_matching import match_classes
from mlsim_des.results.responded import Responded
from mlsim_des.results.results import measures_of, period_of
from mlsim_des.results.stretches import places_on, usual_hours
from mlsim_des.scenario.network.plan import Plan, at_key
from mlsim_des.scenario.schema.response import Response
from mlsim_des.studies.response.choices import Choices, Chosen
from mlsim_des.studies.response.sliced_demand import SlicedDemand
from mlsim_des.studies.response.trip_costs import TripCosts, trip_costs

MOST_RUNS = 60
CONVERGED_GAP = 0.02
"""Of those who changed, the share who may still want to change again."""
_AIMED_GAP = 0.005
_FEWEST_CHANGED = 1e-4
"""As a share of all travellers. The gap of a smaller response is measured against this."""
_MOST_IN_A_CAR = 7
_DAMPING, _MEMORY = 0.3, 8


@dataclass(frozen=True)
class _Trial:
    """A run with the demand for some costs, and the costs that it really had."""

    chosen: Chosen
    assumed: Floats
    found: Floats
    gap: float


def respond(
    base: Results, fixed: Results, progress: Callable[[float], None] | None = None
) -> Responded:
    """An alternative with the demand that its change from the base leads to.

    Both are runs with fixed demand. The base's scenario says how travellers respond.
    `progress` is given a rough share that is done, after each run.
    """
    response = base.scenario.response or Response()
    before, demand = SlicedDemand(base), SlicedDemand(fixed)
    plan, occupancy = demand.plan, measures_of(fixed).occupancy
    classes = _matching_classes(base, fixed)
    usual = _base_costs(base, before, demand, classes)
    levels = _occupancy_levels(response, plan, classes, before.plan)
    choices = Choices(demand.vehicles * occupancy, response, levels, demand.seconds)

    def change_in(results: Results) -> Floats:
        costs = _costs(results, demand, before.plan)
        # A trip that is merely cut shorter by an exit is no quicker.
        change = costs.minutes - usual.minutes - (costs.distance - usual.distance)
        return np.round(change, 6)

    def attempt(assumed: Floats) -> _Trial:
        chosen = choices.given(assumed)
        if assumed.any():
            results = run_plan(plan.varied(demand=demand.schedule(chosen.on_road / occupancy)))
        else:
            results = _run_again(fixed, demand)
        found = change_in(results)
        wanted = choices.given(found).on_road
        changed = np.abs(chosen.on_road - choices.persons).sum()
        least = _FEWEST_CHANGED * choices.persons.sum() + 1e-9
        gap = float(np.abs(wanted - chosen.on_road).sum() / max(changed, least))
        return _Trial(chosen, assumed, found, gap)

    best, runs = _iterate(attempt, np.sqrt(choices.persons), progress)
    results = fixed
    if best.assumed.any():
        results = run_plan(Plan(demand.scenario(best.chosen.on_road / occupancy)))
    notes = list(_notes(response, plan, levels, classes))
    if best.gap > CONVERGED_GAP:
        notes.append(
            f"Demand did not settle in {runs} runs: for every 100 people who changed, "
            f"{100 * best.gap:.0f} would change again. Take these figures as rough."
        )
    changes = _changes(best, choices.persons, usual, levels)
    converged = best.gap <= CONVERGED_GAP
    return Responded(results, converged, runs, best.gap, notes, demand.edges, changes, fixed)


def _iterate(
    attempt: Callable[[Floats], _Trial], weights: Floats, progress: Callable[[float], None] | None
) -> tuple[_Trial, int]:
    """The trial nearest to equilibrium, by Anderson mixing, and the number of trials.

    Plain averaging takes hundreds of runs, since an early change moves a queue for hours.
    """
    best = attempt(np.zeros_like(weights))
    recent, runs, stalled = [best], 1, 0
    while best.gap > _AIMED_GAP and runs < MOST_RUNS:
        if stalled >= _MEMORY and best.gap <= CONVERGED_GAP:
            break  # a controller's own swings leave some gap
        errors = np.array([((t.found - t.assumed) * weights).ravel() for t in recent])
        mix = np.linalg.lstsq((errors[-1] - errors[:-1]).T, errors[-1], rcond=1e-4)[0]
        steps = np.array([t.assumed + _DAMPING * (t.found - t.assumed) for t in recent])
        trial = attempt(np.tensordot(np.append(mix, 1 - mix.sum()), steps, 1))
        recent, runs, stalled = [*recent[-_MEMORY:], trial], runs + 1, stalled + 1
        if progress:
            progress(runs / (runs + _MEMORY))
        if trial.gap < best.gap:
            best, stalled = trial, 0
    return best, runs


def _run_again(given: Results, demand: SlicedDemand) -> Results:
    """The same run, recorded by departure times. Anything else would pass for a response."""
    again = run_plan(demand.plan)
    if not isclose(*(measures_of(one).hours.sum() for one in (given, again)), rel_tol=1e-6):
        raise ScenarioError(
            f"demand cannot respond to '{given.scenario.name}', because its scenario does not give "
            "these results again. They may be unfinished, or come from another version or from "
            "your own models. Compare the scenarios themselves."
        )
    return again


def _matching_classes(base: Results, fixed: Results) -> dict[str, str]:
    """For each class, the base's class that its people were in; of several, the most alike."""
    own, usual = fixed.scenario.classes, base.scenario.classes
    matches = match_classes(*(period_of(one.during(None)) for one in (base, fixed)))
    among = {name: match.base or tuple(usual) for match in matches for name in match.own}
    return {
        name: name
        if name in usual
        else min(among[name], key=lambda other: abs(usual[other].occupancy - own[name].occupancy))
        for name in own
    }


def _base_costs(
    base: Results, before: SlicedDemand, demand: SlicedDemand, classes: dict[str, str]
) -> TripCosts:
    """For the alternative's departure times, origins and classes."""
    for origin in demand.origins:
        if origin not in before.origins:
            raise ScenarioError(
                f"demand cannot respond at '{origin}', which the base does not have, so its trips "
                "have no cost to change from. Add it to the base, with a demand of 0."
            )
    origins = [before.origins.index(origin) for origin in demand.origins]
    columns = [before.plan.classes.index(name) for name in classes.values()]
    costs = _costs(_run_again(base, before), demand, before.plan)
    return TripCosts(*(values[:, origins][..., columns] for values in costs))


def _costs(results: Results, demand: SlicedDemand, base: Plan) -> TripCosts:
    """With each trip's distance as the minutes that it takes on the base's empty road."""
    measures = measures_of(results)
    start, end = usual_hours(base, places_on(base, measures.plan))
    return trip_costs(measures, demand.departures, 60 * (end - start))


def _occupancy_levels(
    response: Response, plan: Plan, classes: dict[str, str], base: Plan
) -> NDArray[np.bool_]:
    """For each occupancy among which people choose, from the lowest, the classes that have it."""
    occupancy = np.array([one.occupancy for one in plan.scenario.classes.values()])
    cars = (occupancy <= _MOST_IN_A_CAR) & (plan.pce == 1)
    if (named := response.carpool_classes) is not None:
        with at_key("response", "carpool_classes"):
            base.class_mask([name for name in named if name not in classes])
        cars = np.array([name in named or usual in named for name, usual in classes.items()])
    return np.asarray((np.unique(occupancy[cars])[:, None] == occupancy) & cars)


def _changes(
    trial: _Trial, persons: Floats, usual: TripCosts, levels: NDArray[np.bool_]
) -> dict[str, Floats]:
    """By departure time.

    The cost of changing is the travellers' whole change in cost, less the part on the road: the
    trips there now at their new costs, less those of the base at the old.
    """
    chosen = trial.chosen
    on_road = chosen.on_road * (usual.minutes + trial.assumed) - persons * usual.minutes
    return {
        "carpoolers": (chosen.by_class - persons)[..., levels[1:].any(axis=0)].sum(axis=(1, 2)),
        "retimed": np.maximum(0, chosen.by_class - chosen.by_time).sum(axis=(1, 2)),
        "diverted": (chosen.by_time - chosen.on_road).sum(axis=(1, 2)),
        "changing_hours": (chosen.minutes - on_road.sum(axis=(1, 2))) / 60,
    }


def _notes(
    response: Response, plan: Plan, levels: NDArray[np.bool_], classes: dict[str, str]
) -> Iterator[str]:
    names = ", ".join(np.array(plan.classes)[levels.any(axis=0)])
    ways = {
        f"move between {names}": response.carpool if len(levels) > 1 else 0,
        f"leave up to {response.departure_window} earlier or later": response.departure,
        "divert": response.diversion if response.other_routes else 0,
    }
    if acting := [f"{way} ({value:g})" for way, value in ways.items() if value]:
        yield f"Travellers may {'; '.join(acting)}. The figures are sensitivities per minute."
    if ways["divert"]:
        yield (
            f"Other routes are taken to carry {response.other_routes:.0%} of the corridor's "
            "travellers, and to keep their travel times."
        )
    for name, usual in classes.items():
        if name != usual:
            yield f"The base has no class '{name}', so it responds to the change from '{usual}'."
