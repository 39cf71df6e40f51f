"""Drivers who weigh the time to their next chance to change, against equilibria worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import assert_identical, column, run

import mlsim_des as ml
from mlsim_des.model.tolls import willing_share

one_of = st.sampled_from
seeded = settings(max_examples=12, derandomize=True, database=None, deadline=None)
TOLL = {"type": "toll", "paying": ["sov"], "price": 1}


def narrowing(lane=None, **changes):
    """7,400 veh/h for three hours. The GP lanes narrow to 5,700 six miles past the last gate."""
    both = {"lanes": 4, "managed_lanes": 1}
    values = {
        "start": "06:00",
        "end": "12:00",
        "classes": {"sov": {"share": 0.9}, "hov": {"share": 0.1, "occupancy": 2.2}},
        "managed_lane": {"access": "gated", "eligible": ["hov"], **(lane or {})},
        "corridor": [
            {"id": "a", "length": 2, **both},
            {"id": "b", "length": 6, "gate": True, **both},
            {"id": "narrow", "length": 1, **both, "lanes": 3},
        ],
        "demand": {"mainline": {"06:00": 7400, "09:00": 3000, "11:30": 0}},
    }
    return ml.Scenario(**(values | changes))


def delay(results):
    return results.summary["total"]["delay_hours"]


@pytest.mark.parametrize("lane_choice", ["equalize", "logit", "balancing"])
def test_an_open_lane_takes_what_the_gp_lanes_cannot(lane_choice):
    road = narrowing({"eligible": "all", "lane_choice": lane_choice})
    results = run(road)
    assert delay(results) < 15
    assert column(results, "narrow", "flow_out", "managed")["08:00"] == pytest.approx(1700, abs=5)


def test_the_paper_s_rule_sees_one_cell_and_leaves_the_lane_a_fifth_empty():
    results = run(narrowing({"eligible": "all", "look_ahead": False}))
    assert column(results, "narrow", "flow_out", "managed")["07:30"] == pytest.approx(1480)
    assert delay(results) == pytest.approx(1032, rel=0.01)


@pytest.mark.parametrize("access", ["gated", "full"])
def test_a_queue_grows_until_enough_find_the_toll_worth_it(access):
    """960 of 6,660 must pay, which takes a saving of 1.43 min for 5,700 veh/h over three hours."""
    results = run(narrowing({"access": access}, controllers=[TOLL]))
    assert delay(results) == pytest.approx(5700 * 3 * 1.43 / 60, rel=0.05)
    settled = results.controls.set_index("time")["07:30":"08:55"].minutes_saved
    assert settled.mean() == pytest.approx(1.43, rel=0.05) and np.ptp(settled) < 0.01


def test_drivers_follow_a_crash_within_minutes_and_say_why():
    crash = ml.Incident(at="07:00", duration="30min", segment="narrow", capacity_factor=0.75)
    road = narrowing({"eligible": "all"}, demand={"mainline": 5800}, events=[crash], end="08:00")
    sim = ml.Simulation(road, "compiled")
    sim.run(until="06:59")
    assert sim.link("b", "managed").flow_in == pytest.approx(5800 / 5)
    sim.run(until="07:02")
    assert sim.link("b", "managed").flow_in > 5800 - 0.75 * 5700
    said = " ".join(str(ml.explain_node(sim, "b")).split())
    assert "to the next chance to change, at narrow:end" in said
    assert "more than 4,275 or 1,900 veh/h" in said and "veh/h into the lane" in said
    flows = column(sim.run(), "b", "flow_in", "managed")["07:10":"07:25"]
    assert (np.diff(flows) <= 1e-6).all() and flows.iloc[-1] == pytest.approx(1525, abs=25)


@pytest.mark.parametrize("access", ["gated", "full"])
def test_a_faster_lane_fills_and_a_slower_one_empties(access):
    def in_lane(speed):
        lane, diagrams = {"eligible": "all", "access": access}, {"managed": {"free_speed": speed}}
        road = narrowing(lane, diagrams=diagrams, demand={"mainline": 4000}, end="06:30")
        return column(run(road), "b", "flow_out", "managed").iloc[-1]

    assert [in_lane(speed) for speed in (55, 65, 70)] == pytest.approx([0, 800, 1900])
    assert in_lane(65.01) == pytest.approx(800, abs=50)


@pytest.mark.parametrize("access", ["gated", "full"])
def test_on_a_curved_diagram_the_times_even_out_and_stay_so(access):
    diagrams = {"gp": {"speed_at_capacity": 52}, "managed": {"free_speed": 70}}
    lane = {"eligible": "all", "access": access}
    results = run(narrowing(lane, diagrams=diagrams, demand={"mainline": 5500}, end="08:00"))
    speeds = [column(results, "b", "speed", group)["07:00":] for group in ("gp", "managed")]
    assert abs(6 * 60 / speeds[0] - 6 * 60 / speeds[1]).max() < 0.5
    flows = column(results, "b", "flow_out", "managed")["07:00":]
    assert np.ptp(flows) < 20 and flows.mean() > 1300


@pytest.mark.parametrize("cell_length", [0.1, 0.2, 0.5])
@pytest.mark.parametrize("lane", [{"inertia": 0.5}, {"lane_choice": "logit"}], ids=str)
def test_traffic_in_a_gp_lane_that_becomes_the_managed_lane_changes_no_lane(lane, cell_length):
    corridor = [
        {"id": "pre", "length": 2, "lanes": 4},
        {"id": "a", "length": 2, "lanes": 3, "managed_lanes": 1},
    ]
    keys = {"corridor": corridor, "demand": {"mainline": 6800}, "cell_length": cell_length}
    assert delay(run(ml.Scenario(end="00:30", managed_lane=lane, **keys))) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["express-zones", "gated"])
def test_what_drivers_know_survives_a_fork_and_a_save_within_a_minute(name, tmp_path):
    sim = ml.Simulation(ml.example(name), "compiled")
    sim.step("95min")
    sim.step(5)
    sim.save(tmp_path / "run.mlsim")
    loaded, agents = ml.Simulation.load(tmp_path / "run.mlsim"), sim.fork("agents")
    for one in (sim, loaded, agents):
        one.step("4min")
    assert_identical(loaded.results, sim.results)
    assert_identical(agents.results, sim.results)


@st.composite
def steady_roads(draw):
    """Three stretches, with ramps, and a GP bottleneck that the lane could relieve."""
    lanes, managed = draw(one_of([2, 3, 4])), draw(one_of([1, 1, 2]))
    corridor = [
        {"id": f"s{n}", "length": draw(one_of([0.8, 1.6, 2.4])), "lanes": lanes}
        | {"managed_lanes": managed, "gate": n in (2, 4)}
        for n in range(6)
    ]
    corridor[draw(one_of([3, 5]))]["capacity"] = narrow = draw(one_of([1500, 1700]))
    corridor[1]["on_ramp"], corridor[2]["off_ramp"] = "in", "out"
    ramp, exit_share = draw(one_of([0, 300])), draw(one_of([0, 0.06]))
    flow = (lanes * narrow + managed * draw(one_of([700, 1100, 1400]))) / (1 - exit_share)
    return narrowing(
        {"access": draw(one_of(["gated", "full"]))},
        end="09:00",
        diagrams={"managed": {"capacity": 1900, "free_speed": draw(one_of([65, 65, 70]))}},
        corridor=corridor,
        demand={"mainline": flow - ramp, "in": ramp},
        exits={"out": exit_share},
    )


def minutes(results, road, segments, group):
    """Through some segments, at the speeds of the last interval."""
    speeds = [column(results, one.id, "speed", group).iloc[-1] for one in segments]
    return 60 * sum(one.length / speed for one, speed in zip(segments, speeds, strict=True))


@pytest.mark.slow
@seeded
@given(steady_roads(), one_of(["equalize", "logit"]))
def test_an_open_lane_with_room_is_at_most_half_a_minute_faster(road, lane_choice):
    lane = road.managed_lane.replace(eligible="all", lane_choice=lane_choice)
    results = run(road.replace(managed_lane=lane))
    for first in (0, 2, 4):
        stretch = road.corridor[first : first + 2]
        flow = max(column(results, one.id, "flow_out", "managed").iloc[-1] for one in stretch)
        gp, managed = (minutes(results, road, stretch, group) for group in ("gp", "managed"))
        assert gp - managed <= 0.5 or flow > 0.98 * 1900 * stretch[0].managed_lanes


@pytest.mark.slow
@seeded
@given(steady_roads(), one_of([0.5, 1, 2]))
def test_payers_are_the_willing_share_at_the_time_really_saved(road, price):
    flow = road.demand["mainline"] * (1 - road.exits["out"]) + road.demand["in"]
    keys = {"demand": {"mainline": flow}, "exits": {"out": 0}}
    results = run(road.replace(controllers=[TOLL | {"price": price}], **keys))
    gp, lane = (minutes(results, road, road.corridor, group) for group in ("gp", "managed"))
    last = results.during("08:30-09:00").summary["toll"]["payers"] / 0.5
    assert last == pytest.approx(
        0.9 * flow * willing_share(price, (gp - lane) / 60, 20, 0.7), rel=0.1
    )


def headlines(road):
    summary = run(road).summary
    return [summary["total"][key] for key in ("vehicle_hours", "delay_hours")] + list(
        summary["toll"].values()
    )


@pytest.mark.slow
@seeded
@given(
    steady_roads(),
    one_of([{"price": 1}, {"price": 2.5}, {"target_speed": 55, "min_price": 1, "max_price": 9}]),
)
def test_how_the_road_is_described_changes_no_headline(road, rule):
    toll = {"type": "toll", "paying": ["sov"], **rule}
    road = road.replace(controllers=[toll])
    whole = headlines(road)

    if "price" in rule:
        zones = [toll | {"segments": [f"s{n}" for n in part]} for part in ([0], [1, 2], [3, 4, 5])]
        assert headlines(road.replace(controllers=zones)) == pytest.approx(whole, rel=0.02)

    classes = {"sov": {"share": 0.5}, "other": {"share": 0.4}, "hov": road.classes["hov"]}
    halves = road.replace(classes=classes, controllers=[toll | {"paying": ["sov", "other"]}])
    assert headlines(halves) == pytest.approx(whole, rel=0.02)

    *first, last = road.corridor
    half = last.replace(length=last.length / 2)
    cut = road.replace(corridor=[*first, half, half.replace(id="s6")])
    assert headlines(cut) == pytest.approx(whole, rel=0.02)

    assert headlines(road.replace(cell_length=0.1)) == pytest.approx(whole, rel=0.05)
