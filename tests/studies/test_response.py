"""Demand that responds, against hand values and equilibria that are solved here by other means."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import hov_road, run
from scipy.integrate import quad, solve_ivp
from scipy.stats import lognorm

import mlsim_des as ml
from mlsim_des.io.times import format_clock, parse_clock
from mlsim_des.results.results import measures_of
from mlsim_des.studies.response import equilibrium
from mlsim_des.studies.response.choices import Choices
from mlsim_des.studies.response.equilibrium import respond
from mlsim_des.studies.response.trip_costs import _minutes_for_money, trip_costs

OFF = {"carpool": 0, "departure": 0, "diversion": 0}


def person_hours(results):
    return results.measures("total_person_hours")["total_person_hours"]


def persons(results):
    classes = results.scenario.classes
    totals = results.summary["classes"]
    return sum(totals[name]["vehicles"]["demanded"] * classes[name].occupancy for name in classes)


def bottleneck(capacity, demand, **keys):
    """Five miles at 60 mph, which end in one lane of this capacity."""
    road = [
        {"id": "approach", "length": 4.5, "lanes": 3},
        {"id": "neck", "length": 0.5, "lanes": 1, "capacity": capacity},
    ]
    diagrams = {"gp": {"capacity": 2000, "free_speed": 60, "wave_speed": 15}}
    keys = {"end": "04:00", "step": "5s", "cell_length": 0.1, "diagrams": diagrams, **keys}
    return ml.Scenario(corridor=road, demand={"mainline": demand}, **keys)


def narrowed(demand, **keys):
    """The response when a road without a queue is narrowed to 1,500 veh/h."""
    return respond(*(run(bottleneck(capacity, demand, **keys)) for capacity in (2400, 1500)))


def flows(results):
    """The vehicles that reach the entry in each five minutes, as veh/h."""
    measures = measures_of(results)
    return 12 * measures.recording.entered[:, measures.plan.layout.origins].sum(axis=(1, 2))


@pytest.mark.slow
def test_diversion_meets_the_equilibrium_of_a_point_queue():
    def staying(wait):
        return np.exp(-0.1 * wait) / (0.7 * np.exp(-0.1 * wait) + 0.3)

    # Each minute's arrivals lengthen the wait by their excess over capacity.
    wait = solve_ivp(
        lambda _, w: 2000 * staying(w) / 1500 - 1, (0, 120), [0], dense_output=True, rtol=1e-8
    ).sol
    expected = 2000 * staying(wait(np.arange(2.5, 120, 5))[0])
    # Those who stay bear their wait, and one who leaves bears the wait at which they would.
    loss = quad(lambda t: quad(staying, 0, wait(t)[0])[0], 0, 120)[0] * 2000 / 3600

    found = narrowed({"00:00": 2000, "02:00": 0}, response=OFF | {"diversion": 0.1})
    assert found.converged
    assert flows(found.results)[:24] == pytest.approx(expected, rel=0.02)
    changes = found.changes()
    assert changes["diverted"] == pytest.approx(4000 - expected.sum() / 12, rel=0.02)
    total = person_hours(found.results) + changes["changing_hours"]
    assert total - 4000 * 5 / 60 == pytest.approx(loss, rel=0.03)
    assert changes["changing_hours"] > changes["diverted"] * 5 / 60, "diverting is not free"


@pytest.mark.slow
def test_departures_meet_the_equilibrium_of_a_point_queue():
    usual = np.array([900.0] * 12 + [2000.0] * 12 + [900.0] * 18 + [0.0] * 6)
    apart = np.abs(np.subtract.outer(*[np.arange(48)] * 2))
    went = np.maximum(0, 13 - apart) / 169 * np.minimum.outer(usual, usual)
    went += np.diag(usual - went.sum(axis=1))
    expected = usual
    for _ in range(3000):
        queue = [0.0]
        for flow in expected:
            queue.append(max(0.0, queue[-1] + (flow - 1500) / 12))
        wait = 60 * np.maximum(0, np.array(queue[:-1]) + (expected - 1500) / 24) / 1500
        odds = went * np.exp(-0.1 * wait)
        expected = 0.98 * expected + 0.02 * (usual / (odds.sum(axis=1) + 1e-99)) @ odds

    demand = {"00:00": 900, "01:00": 2000, "02:00": 900, "03:30": 0}
    found = narrowed(demand, response=OFF | {"departure": 0.1})
    assert np.abs(expected - usual).max() > 300
    assert flows(found.results) == pytest.approx(expected, abs=35)
    assert persons(found.results) == pytest.approx(usual.sum() / 12)


def test_carpools_form_by_the_logit_formula():
    people = np.array([[[600.0, 200.0, 200.0, 50.0]]])  # alone, alone and exempt, carpool, bus
    levels = np.array([[1, 1, 0, 0], [0, 0, 1, 0]], bool)
    choices = Choices(people, ml.Response(**OFF | {"carpool": 0.05}), levels, 300)
    chosen = choices.given(np.array([[[10.0, 2.0, -2.0, 4.0]]]))
    alone, together = 0.8 * np.exp(-0.05 * 8), 0.2 * np.exp(0.05 * 2)
    pooled = 1000 * together / (alone + together)
    rest = 1000 - pooled
    assert chosen.on_road.ravel() == pytest.approx([0.75 * rest, 0.25 * rest, pooled, 50])
    assert chosen.minutes == pytest.approx(-1000 * np.log(alone + together) / 0.05 + 50 * 4)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), *[st.sampled_from([0, 0.02, 0.3, 2])] * 3)
def test_choices_conserve_persons_and_changing_has_a_cost(seed, carpool, departure, diversion):
    random = np.random.default_rng(seed)
    shape = (random.integers(1, 30), 2, 3)
    people = random.uniform(0, 100, shape) * (random.random(shape) < 0.7)
    response = ml.Response(carpool=carpool, departure=departure, diversion=diversion)
    choices = Choices(people, response, np.eye(3, dtype=bool)[:2], 300)
    assert choices.given(np.zeros(shape)).on_road == pytest.approx(people)
    change = random.normal(0, random.choice([1, 1000]), shape)
    chosen = choices.given(change)
    assert chosen.by_time.sum(axis=(0, 2)) == pytest.approx(people.sum(axis=(0, 2)))
    assert chosen.on_road.min() >= 0
    # They do better than by staying put, but do not get all that their new trips gain.
    total = chosen.minutes.sum()
    assert (chosen.on_road * change).sum() - 1e-6 <= total <= (people * change).sum() + 1e-6


@pytest.mark.parametrize("example", ["hov-hours", "gated", "network-gated"])
def test_trip_costs_add_up_to_each_classes_hours(example):
    road = ml.example(example)
    clocks = np.array([parse_clock(road.start), parse_clock(road.end)])
    closing = ml.DemandChange(at=format_clock(clocks[1] - 0.3 * np.ptp(clocks)), factor=0)
    results = run(road.replace(events=[*road.events, closing], initial_density=0))
    measures = measures_of(results)
    costs = trip_costs(measures, (measures.edges[1:] + measures.edges[:-1]) / 2)
    trips = measures.recording.entered[:, measures.plan.layout.origins]
    for c, totals in enumerate(results.summary["classes"].values()):
        hours, distance = ((trips * values)[..., c].sum() for values in costs)
        assert hours / 60 == pytest.approx(totals["total"]["vehicle_hours"], rel=0.02)
        assert distance == pytest.approx(totals["total"]["vehicle_distance"], rel=0.005)


def test_a_toll_weighs_as_much_as_those_who_pay_it_mind():
    toll = ml.Toll(paying=["sov"], price=1, value_of_time={"median": 30, "spread": 0.6})
    values = lognorm(0.6, scale=30)
    for share in (0.05, 0.5, 1):
        mean = values.expect(lambda value: 60 / value, lb=values.isf(share), conditional=True)
        assert _minutes_for_money(toll.value_of_time, np.array(share)) == pytest.approx(mean)


@pytest.mark.parametrize("bonus", [0, 0.1])
def test_a_paying_class_bears_its_tolls_less_its_bonus(bonus):
    # With hardly any spread, every payer values an hour at 30, so a toll of 1 is two minutes.
    value = {"median": 30, "spread": 1e-4, "bonus": bonus}
    road = hov_road(
        end="00:50",
        demand={"mainline": {"00:00": 4000, "00:30": 0}},
        events=[ml.DiagramChange(at="00:00", free_speed=20, wave_speed=15)],
        controllers=[ml.Toll(paying=["sov"], price=1, value_of_time=value)],
        report_every="1min",
    )
    results = run(road)
    measures, totals = measures_of(results), results.summary["classes"]["sov"]
    costs = trip_costs(measures, (measures.edges[1:] + measures.edges[:-1]) / 2)
    trips = measures.recording.entered[:, measures.plan.layout.origins]
    tolls = 2 * results.summary["toll"]["revenue"] - bonus * totals["managed"]["vehicle_distance"]
    expected = 60 * totals["total"]["vehicle_hours"] + tolls
    assert tolls > 0.03 * expected
    assert (trips * costs.minutes)[..., 0].sum() == pytest.approx(expected, rel=0.005)


@pytest.fixture(scope="module")
def policies():
    return run(ml.example("hov-hours")), run(ml.example("hov-longer"))


def test_an_unchanged_policy_gives_the_base_demand(policies):
    base = policies[0]
    coarse = run(base.scenario.replace(name="The same", report_every="1h"))
    found = respond(base, coarse)
    assert found.results is coarse and found.converged and found.runs == 1
    assert list(found.changes().values()) == pytest.approx([0] * 4, abs=1e-6)


def test_zero_sensitivities_give_the_fixed_demand_answer(policies):
    base, longer = policies
    found = respond(run(base.scenario.replace(response=OFF)), longer)
    assert found.results is longer and found.converged
    assert list(found.changes().values()) == pytest.approx([0] * 4, abs=1e-6)


@pytest.mark.slow
def test_persons_are_conserved_and_the_answer_is_a_scenario(policies, tmp_path):
    base, longer = policies
    found = respond(base, longer)
    changes = found.changes()
    assert found.converged and changes["carpoolers"] > 1 and changes["retimed"] > 1
    assert persons(found.results) + changes["diverted"] == pytest.approx(persons(base), rel=1e-9)
    halves = [found.changes(period) for period in ("05:00-08:02", "08:02-11:00")]
    assert {key: halves[0][key] + halves[1][key] for key in changes} == pytest.approx(changes)
    ml.save_scenario(found.results.scenario, tmp_path / "responded.yaml")
    again = run(ml.load_scenario(tmp_path / "responded.yaml"))
    assert person_hours(again) == pytest.approx(person_hours(found.results), rel=1e-9)


@pytest.mark.slow
def test_splitting_a_class_or_giving_demand_by_events_changes_nothing(policies):
    base, longer = policies
    hov = {"share": 0.085, "occupancy": 2.3}
    flow = ml.DemandChange(at="05:00", until="06:00", origin="mainline", flow=3000)
    other = longer.scenario.replace(
        classes={"sov": {"share": 0.83}, "red": hov, "blue": hov},
        managed_lane=longer.scenario.managed_lane.replace(eligible=["red", "blue"]),
        demand={**longer.scenario.demand}
        | {"mainline": {**longer.scenario.demand["mainline"], "05:00": 1}},
        events=[flow],
        report_every="30min",
    )
    usual, found = respond(base, longer), respond(base, run(other))
    assert found.changes() == pytest.approx(usual.changes(), rel=0.01, abs=0.5)
    assert any("no class 'red'" in note for note in found.notes)


@pytest.mark.slow
def test_a_search_that_is_cut_short_says_so(policies, monkeypatch):
    monkeypatch.setattr(equilibrium, "MOST_RUNS", 2)
    found = respond(*policies)
    assert not found.converged and "did not settle in 2 runs" in found.notes[-1]


def test_results_that_their_scenario_does_not_give_are_refused(policies):
    sim = ml.Simulation(policies[1].scenario, "compiled")
    with pytest.raises(ml.ScenarioError, match="does not give these results again"):
        respond(policies[0], sim.run(until="07:00"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carpool": -0.02}, "without its minus"),
        ({"other_routes": 1}, "below 1"),
        ({"departure_window": "1min"}, "10min to 4h"),
        ({"carpool_classes": ["sov", "hvo"]}, "carpool_classes: there is no class 'hvo'"),
    ],
)
def test_a_wrong_response_is_refused(policies, keys, message):
    with pytest.raises(ml.ScenarioError, match=message):
        respond(run(policies[0].scenario.replace(response=keys)), policies[1])
