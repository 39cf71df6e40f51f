"""With `trips`, each vehicle keeps its destination, whatever the queues or the lane policy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_roads import CLASSES, segments
from roads import assert_identical, hov_road, ramp_total, run
from scipy.stats import lognorm

import mlsim_des as ml
from mlsim_des.results.results import measures_of

FLOWS = {
    "mainline": {"oak": 400, "pine": 900, "end": 3900},
    "elm": {"pine": 600, "end": 100},
}
TOTALS = {(origin, to): flow / 2 for origin, row in FLOWS.items() for to, flow in row.items()}
CRASH = {"type": "incident", "at": "00:10", "duration": "20min", "segment": "s4", "lanes_closed": 2}
TOLL = {"type": "toll", "paying": ["sov"], "price": 0.5}


def half_hour(flows):
    return {
        origin: {to: {"00:00": flow, "00:30": 0} for to, flow in row.items()}
        for origin, row in flows.items()
    }


def road(lane=None, flows=FLOWS, **changes):
    return hov_road(
        lane, **{"demand": {}, "exits": {}, "trips": half_hour(flows), "end": "01:30"} | changes
    )


def pairs(results):
    totals = results.trips.groupby(["origin", "destination"]).vehicles.sum()
    return totals[totals > 1e-6].to_dict()


def with_direct_ramp(lane=None, flows=None, **changes):
    corridor = [segment.to_dict() for segment in hov_road(lane).corridor]
    corridor[1]["managed_off_ramp"] = "park"
    return road(lane, flows or {"mainline": {"park": 600}}, corridor=corridor, **changes)


@st.composite
def random_trips(draw):
    """Each origin's trips are of a class of their own, so the exits' counts show every pair."""
    rows = draw(segments())
    origins, trips = ["mainline"], {}
    for row in rows:
        row["on_ramp"] = row["on_ramp"] if len(origins) < 3 else None
        origins += filter(None, [row["on_ramp"]])
        row["managed_off_ramp"] = row["weave_length"] = None
        exits = filter(None, [row["off_ramp"], "end" if row is rows[-1] else None])
        for to in exits:
            for origin, name in zip(origins, CLASSES, strict=False):
                flows = [draw(st.sampled_from([0, 300, 2500])) for _ in range(2)]
                profile = {"00:00": flows[0] + 10, "00:03:07": flows[1], "00:08": 0}
                trips.setdefault(f"{origin}.{name}", {})[to] = profile
    crash = CRASH | {
        "at": "00:02",
        "duration": "5min",
        "segment": rows[-1]["id"],
        "lanes_closed": 1,
    }
    has_lane = any(row["managed_lanes"] for row in rows)
    return ml.Scenario(
        end="01:30",
        classes={name: {"pce": 1 + (name == "bus")} for name in CLASSES},
        managed_lane={
            "access": draw(st.sampled_from(["full", "gated"])),
            "eligible": draw(st.sampled_from([["hov"], ["hov", "bus"], []])),
            "hours": draw(st.sampled_from([None, ["00:03-00:06"]])),
            "exit_from": draw(st.sampled_from(["both", "gp"])),
            "lane_choice": draw(st.sampled_from(["equalize", "logit"])),
        },
        corridor=rows,
        trips=trips,
        events=[crash],
        controllers=[TOLL] if has_lane and draw(st.booleans()) else [],
    )


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(random_trips())
def test_once_the_road_is_empty_every_pair_s_total_is_the_table_s(scenario):
    results = run(scenario)
    measures, table = measures_of(results), pairs(results)
    layout, left = measures.plan.layout, measures.recording.entered.sum(axis=0)
    assert measures.recording.final.sum() < 1e-9
    for key, row in scenario.trips.items():
        origin, name = key.split(".")
        for to, profile in row.items():
            total = (profile["00:00"] * 187 + profile["00:03:07"] * 293) / 3600
            sink = layout.index.get(to, layout.index[f"{scenario.corridor[-1].id}:end"])
            assert left[sink, CLASSES.index(name)] == pytest.approx(total, rel=1e-9)
            assert table[origin, to] == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize("access", ["full", "gated"])
def test_the_engines_agree_and_a_run_resumes_exactly(access, tmp_path):
    scenario = road({"access": access}, events=[CRASH], controllers=[TOLL], end="00:25")
    whole, sim = run(scenario), ml.Simulation(scenario, "compiled")
    sim.run(until="00:17")
    sim.save(tmp_path / "run.mlsim")
    assert_identical(sim.fork().run(), whole)
    assert_identical(ml.Simulation.load(tmp_path / "run.mlsim").run(), whole)
    whole.save(tmp_path / "out")
    assert ml.load_results(tmp_path / "out").trips.equals(whole.trips)
    agents = ml.Simulation(scenario, "agents").run()
    assert agents.measures() == pytest.approx(whole.measures(), rel=1e-9, abs=1e-9)
    assert whole.summary["toll"]["payers"] > 10


def test_an_origin_s_trips_take_their_own_lengths():
    """Most from elm leave at once, which no exit share can say. A mile takes a minute."""
    results = run(road())
    miles = {("mainline", "oak"): 0.6, ("mainline", "pine"): 1.8, ("mainline", "end"): 2.4}
    miles |= {("elm", "pine"): 1.2, ("elm", "end"): 1.8}
    assert pairs(results) == pytest.approx(TOTALS, rel=1e-12)
    hours = sum(TOTALS[pair] * miles[pair] for pair in miles) / 60
    assert results.measures("vehicle_hours")["vehicle_hours"] == pytest.approx(hours)
    assert results.summary["warnings"] == []


def test_those_whose_exit_is_closed_take_the_next():
    base = road(diagrams=hov_road().diagrams.replace(ramp={"capacity": 2400}))
    results = run(base.replace(events=[{"type": "ramp_closure", "at": "00:00", "ramp": "oak"}]))
    moved = TOTALS | {("mainline", "pine"): 650}
    del moved["mainline", "oak"]
    assert pairs(results) == pytest.approx(moved) and ramp_total(results, "pine") == pytest.approx(
        950
    )
    assert "could not take their exit: 200 at 'oak'" in results.summary["warnings"][0]
    added = ml.compare(base, results).benefits.person_hours_saved[0]
    assert added == pytest.approx(-200 * 1.18 * 1.2 / 60)


@pytest.mark.parametrize("access", ["full", "gated"])
def test_a_direct_ramp_is_reached_by_those_who_may_use_the_lane_or_pay_for_it(access):
    barred = run(with_direct_ramp({"access": access}))
    assert pairs(barred) == pytest.approx({("mainline", "park"): 45, ("mainline", "pine"): 255})
    assert "255 at 'park'" in barred.summary["warnings"][0]
    tolled = run(with_direct_ramp({"access": access}, controllers=[TOLL]))
    assert ramp_total(tolled, "park") == pytest.approx(300)
    assert tolled.summary["toll"] == pytest.approx({"payers": 255, "revenue": 127.5})


def test_outside_a_toll_s_hours_no_one_buys_their_way_to_a_direct_ramp():
    results = run(with_direct_ramp(controllers=[TOLL | {"hours": ["00:00-00:10"]}]))
    paid = results.summary["toll"]["payers"]
    assert paid == pytest.approx(85, abs=10)
    assert ramp_total(results, "park") == pytest.approx(45 + paid)


@pytest.mark.parametrize("access", ["full", "gated"])
def test_drivers_pay_by_what_the_lane_saves_up_to_their_own_exit(access):
    """The lane saves a minute a mile, and under gated access is left a segment before oak."""
    slow = {"type": "diagram", "at": "00:00", "free_speed": 30, "lane_group": "gp"}
    value = {"median": 20, "spread": 0.5}
    corridor = [segment.replace(gate=access == "gated") for segment in hov_road().corridor]
    corridor[0] = corridor[0].replace(off_ramp=None)
    corridor[1] = corridor[1].replace(off_ramp="oak")
    results = run(
        road(
            {"access": access},
            {"mainline.sov": {"oak": 1000, "end": 1000}},
            corridor=corridor,
            events=[slow],
            controllers=[TOLL | {"price": 1, "value_of_time": value}],
        )
    )
    minutes = {"oak": 1.2 if access == "full" else 0.6, "end": 2.4}
    willing = {to: lognorm(0.5, scale=20).sf(60 / saved) for to, saved in minutes.items()}
    assert results.summary["toll"]["payers"] == pytest.approx(500 * sum(willing.values()), rel=0.03)
    last = measures_of(results).plan.layout.segment_links("s4", "managed")[0]
    assert measures_of(results).left[:, last].sum() == pytest.approx(500 * willing["end"], rel=0.03)


def test_a_gate_that_shuts_carries_those_in_the_lane_past_their_exit():
    """The lane is left for pine at s3. Those who come later know, and stay out of it."""
    shut = {"type": "gate", "at": "00:10", "segment": "s3", "open": False}
    flows = {"mainline.hov": {"pine": 600}, "mainline.sov": {"end": 5000}}
    results = run(road({"access": "gated"}, flows, events=[shut]))
    in_lane = 600 * 1.2 / 60
    assert ramp_total(results, "pine") == pytest.approx(300 - in_lane, abs=0.01)
    assert f"{in_lane:.0f} at 'pine'" in results.summary["warnings"][0]


def test_demand_events_and_random_days_keep_each_origin_s_destinations():
    events = [
        {"type": "demand", "at": "00:00", "origin": "mainline", "factor": 0.5},
        {"type": "demand", "at": "00:40", "until": "00:46", "origin": "elm", "flow": 700},
    ]
    expected = {
        pair: total * (0.5 if "mainline" in pair else 1.2) for pair, total in TOTALS.items()
    }
    assert pairs(run(road(events=events))) == pytest.approx(expected)
    day = pairs(run(ml.draw_day(road(uncertainty={"demand": 0.1}), 3)))
    factors = np.array([day[pair] / total for pair, total in TOTALS.items()])
    assert np.ptp(factors) < 1e-9 < abs(factors[0] - 1)


@pytest.mark.slow
def test_demand_responds_by_origin_and_keeps_its_destinations():
    base = run(road())
    comparison = ml.compare({"base": base, "crash": road(events=[CRASH])}, respond=True)
    found, response = pairs(comparison.results["crash"]), comparison.response.iloc[0]
    assert response.converged and response.diverted > 50
    assert found["elm", "pine"] == pytest.approx(6 * found["elm", "end"])
    assert comparison.benefits.person_hours_elsewhere[0] == pytest.approx(response.changing_hours)


@pytest.mark.parametrize("name", ["gated", "network-gated"])
def test_a_run_s_own_trips_give_its_traffic_again(name):
    scenario = ml.example(name).replace(initial_density=0)
    first = run(scenario)
    again = run(scenario.replace(demand={}, exits={}, trips=first.trips))
    keys = ["demanded", "vehicle_distance", "vehicle_hours"]
    assert again.measures(keys) == pytest.approx(first.measures(keys), rel=0.02)


def test_a_run_s_trips_say_which_classes_take_a_direct_ramp():
    """So they hold the destinations that opening the lane would move."""
    shares = with_direct_ramp().replace(
        trips={}, demand={"mainline": {"00:00": 4000, "00:30": 0}}, exits={"park": 0.3}
    )
    held = shares.replace(demand={}, exits={}, trips=run(shares).trips)
    comparison = ml.compare(held, held.replace(managed_lane={}))
    counts = [ramp_total(results, "park") for results in comparison.results.values()]
    assert counts == pytest.approx([2000 * 0.15 * 0.3] * 2) and comparison.notes == []


def test_vehicles_on_the_road_at_the_start_are_bound_as_the_trips_are():
    results = run(road(flows={"mainline": {"pine": 1000}}, initial_density=10))
    assert ramp_total(results, "pine") == pytest.approx(500 + 1.8 * 4 * 10)


def test_explain_names_each_destination():
    sim = ml.Simulation(road({"access": "gated"}), "compiled")
    sim.run(until="00:10")
    text = str(ml.explain_node(sim, "s3"))
    assert "hov (pine)" in text and "hov (end)" in text and "its trip is for" in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": {"elm": 5}}, "takes the place of 'demand'"),
        ({"trips": {"elm": {"oak": 5}}}, "no road leads from 'elm' to 'oak'"),
        ({"trips": {"elm": {"pin": 5}}}, "no destination 'pin'. Did you mean 'pine'"),
        ({"trips": {"elm.van": {"end": 5}}}, "no class 'van'"),
        (
            {"events": [{"type": "exit_share", "at": "00:00", "off_ramp": "oak", "share": 1}]},
            "keeps its own exit",
        ),
    ],
)
def test_what_contradicts_the_trips_is_refused(changes, message):
    with pytest.raises(ml.ScenarioError, match=message):
        road(**changes)
