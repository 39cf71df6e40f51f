"""Who pays a toll, and what they pay."""

from itertools import pairwise
from math import erf, log, sqrt

import numpy as np
import pandas as pd
import pytest
from roads import CLASSES, column, plain_road, run

import mlsim_des as ml

LANES = [
    {},
    {"friction": 0.3, "lane_choice": "logit"},
    {"lane_choice": "balancing"},
    {"access": "gated"},
    {"access": "gated", "exit_rule": "published"},
]
every_lane = pytest.mark.parametrize("lane", LANES, ids=str)


def toll(**keys):
    return ml.Toll(paying=["sov"], **keys)


def assert_same_traffic(one, other):
    pd.testing.assert_frame_equal(one.traffic, other.traffic, rtol=1e-9, atol=1e-9)


def payers(results):
    return results.summary["toll"]["payers"]


def intervals_with_payers(results):
    return np.flatnonzero(results._measures.recording.crossings[:, 2].sum(axis=1)).tolist()


def slow_gp_road(*controllers, **changes):
    """Three miles at 30 mph in the GP lanes and 60 in the lane: a minute saved on each mile."""
    both = {"length": 1, "lanes": 3, "managed_lanes": 1}
    values = {
        "classes": CLASSES,
        "diagrams": {
            "gp": {"capacity": 2000, "free_speed": 30, "wave_speed": 15},
            "managed": {"free_speed": 60},
        },
        "managed_lane": {"eligible": []},
        "corridor": [{"id": f"s{n}", **both} for n in (1, 2, 3)],
        "demand": {"mainline": 4000},
        "controllers": list(controllers),
    }
    return plain_road(**(values | changes))


def share_valuing_time_above(money_per_hour, median=20, spread=0.7):
    return (1 - erf(log(money_per_hour / median) / (spread * sqrt(2)))) / 2


@every_lane
def test_a_toll_of_zero_opens_the_lane_to_the_paying_classes(busy_lane, lane):
    tolled = run(busy_lane(toll(price=0), managed_lane=lane))
    assert_same_traffic(tolled, run(busy_lane(managed_lane={**lane, "eligible": "all"})))
    assert payers(tolled) > 100
    assert tolled.summary["toll"]["revenue"] == 0


@every_lane
def test_a_prohibitive_toll_leaves_an_hov_lane(busy_lane, lane):
    tolled = run(busy_lane(toll(price=10_000), managed_lane=lane))
    assert_same_traffic(tolled, run(busy_lane(managed_lane=lane)))
    assert tolled.summary["toll"] == {"payers": 0, "revenue": 0}


@pytest.mark.slow
@every_lane
def test_payers_fall_as_the_price_rises(busy_lane, lane):
    prices = (0.5, 1, 2, 4, 8)
    counts = [payers(run(busy_lane(toll(price=p), managed_lane=lane))) for p in prices]
    assert all(more > fewer > 0 for more, fewer in pairwise(counts))


@pytest.mark.parametrize("cell_length", [0.1, 1])
@pytest.mark.parametrize(("price", "median", "spread"), [(2, 20, 0.7), (3, 35, 0.4)])
def test_the_share_that_pays_values_the_saving_above_the_price(cell_length, price, median, spread):
    value = {"median": median, "spread": spread}
    results = run(slow_gp_road(toll(price=price, value_of_time=value), cell_length=cell_length))
    share = share_valuing_time_above(price / (3 / 60), median, spread)
    assert results.controls.minutes_saved.iloc[-1] == pytest.approx(3)
    assert results.controls.willing.iloc[-1] == pytest.approx(share)
    assert column(results, "s3", "flow_sov", "managed").iloc[-1] == pytest.approx(3400 * share)
    assert payers(results) == pytest.approx(3400 * share)
    assert results.summary["classes"]["hov"]["managed"]["vehicle_distance"] == 0


def test_drivers_weigh_only_the_saving_that_is_still_ahead():
    road = slow_gp_road(toll(price=1))
    corridor = [*road.corridor[:2], road.corridor[2].replace(on_ramp="elm")]
    results = run(road.replace(corridor=corridor, demand={"elm": 1000}))
    assert payers(results) == pytest.approx(850 * share_valuing_time_above(1 / (1 / 60)))


def test_revenue_is_the_sum_of_what_each_paid_on_entry():
    results = run(slow_gp_road(toll(price={"00:00": 2, "00:20": 2.5, "00:45": 3})))
    periods = [(2, 20 / 60), (2.5, 25 / 60), (3, 15 / 60)]
    paid = [p * hours * 3400 * share_valuing_time_above(p * 20) for p, hours in periods]
    assert results.summary["toll"]["revenue"] == pytest.approx(sum(paid))


@pytest.mark.slow
def test_revenue_under_feedback_is_the_price_times_the_entries_of_each_step(busy_lane):
    feedback = toll(target_speed=59.5, gain=0.05, min_price=0.2, max_price=9)
    sim = ml.Simulation(busy_lane(feedback, managed_lane={"friction": 0.2}, end="00:30"))
    nodes, entries = [node.id for node in sim._plan.layout.nodes[:-1]], []
    while not sim.finished:
        sim.step()
        entries.append(sum(sov_joining(sim.node(node)) for node in nodes) * 5 / 3600)
    prices = np.repeat(sim.results.controls.price.to_numpy(), 12)
    assert len(set(prices)) > 2
    assert payers(sim.results) == pytest.approx(sum(entries))
    assert sim.results.summary["toll"]["revenue"] == pytest.approx(prices @ entries)


def sov_joining(node):
    outside = ["managed" not in name for name in node.inputs]
    lane = ["managed" in name for name in node.outputs]
    return node.flows[outside][:, lane, 0].sum()


@pytest.mark.parametrize("lane_choice", ["equalize", "balancing", "logit"])
@pytest.mark.parametrize(
    "then", [{"price": {"00:00": 2, "00:30": 10_000}}, {"price": 2, "hours": "00:00-00:30"}]
)
def test_who_has_paid_pays_once_and_rides_to_the_end(lane_choice, then):
    lane = {"eligible": [], "lane_choice": lane_choice}
    results = run(slow_gp_road(toll(**then), managed_lane=lane))
    reached_the_end = column(results, "s3", "flow_sov", "managed").sum() / 12
    assert reached_the_end == pytest.approx(payers(results))
    assert reached_the_end > 100
    assert column(results, "s1", "flow_in", "managed")["00:30":].max() == 0


def test_who_has_paid_may_leave_a_blocked_lane():
    crash = ml.Incident(at="00:20", segment="s3", lane_group="managed", lanes_closed=1)
    results = run(slow_gp_road(toll(price=2), events=[crash]))
    assert column(results, "s2", "speed", "managed").iloc[-1] == pytest.approx(60)
    assert results.summary["vehicles"]["on_road"] < 4000 * 3 / 30
    assert results.controls.density.max() < 200


def test_each_zone_has_its_own_price_and_its_own_saving():
    zones = toll(price=1, segments="s1"), toll(price=2, segments="s3", name="bridge")
    results = run(slow_gp_road(*zones))
    last = results.controls.groupby("controller").last()
    assert last.minutes_saved.to_dict() == pytest.approx({"toll": 1, "bridge": 1})
    for segment, price in (("s1", 1), ("s3", 2)):
        flow = column(results, segment, "flow_out", "managed").iloc[-1]
        assert flow == pytest.approx(3400 * share_valuing_time_above(price * 60))
    assert column(results, "s2", "flow_in", "managed").max() == 0


def test_no_one_pays_outside_hov_hours(busy_lane):
    results = run(busy_lane(toll(price=1), managed_lane={"hours": "00:15:30-00:30"}))
    assert results.controls.time[results.controls.on].iloc[[0, -1]].tolist() == [
        "00:15:30",
        "00:29",
    ]
    assert results.controls.time[~results.controls.on].tolist() == ["00:30"]
    assert intervals_with_payers(results) == [3, 4, 5]


@pytest.mark.parametrize(("eligible", "flow"), [("all", 2000), ([], 0)])
def test_a_policy_that_opens_or_closes_the_lane_suspends_the_toll(eligible, flow):
    policy = ml.Policy(at="00:20", duration="20min", eligible=eligible)
    results = run(slow_gp_road(toll(price=2), events=[policy]))
    assert column(results, "s1", "flow_in", "managed")["00:30"] == pytest.approx(flow)
    assert intervals_with_payers(results) == [0, 1, 2, 3, 8, 9, 10, 11]


def test_the_guard_shuts_a_slow_lane_and_opens_it_again():
    slow = ml.Incident(at="00:20", duration="20min", segment="s2", lane_group="managed", speed=40)
    values = {"events": [slow], "managed_lane": {"eligible": ["hov"]}, "report_every": "1min"}
    guarded = run(slow_gp_road(toll(price=0.5, min_speed=45, every="15min"), **values))
    turns = guarded.controls.set_index("time")
    assert turns.index[turns.guard].tolist() == [f"00:{minute}" for minute in range(21, 41)]
    paying = column(guarded, "s1", "flow_sov", "managed")
    assert paying["00:15"] > 100
    assert paying["00:35"] < 1e-6
    assert paying["00:55"] == pytest.approx(paying["00:15"])
    assert column(guarded, "s1", "flow_hov", "managed")["00:35"] > 100

    lenient = run(slow_gp_road(toll(price=0.5, min_speed=35), **values))
    assert not lenient.controls.guard.any()
    assert column(lenient, "s1", "flow_sov", "managed")["00:35"] > 100


@pytest.mark.parametrize("name", ["network-full-access", "network-gated"])
def test_a_network_takes_a_toll(name):
    network = ml.example(name)
    paying, _ = network.classes

    def tolled(price):
        return run(network.replace(controllers=[ml.Toll(paying=paying, price=price)]))

    open_to_all = network.managed_lane.replace(eligible="all", hours=None)
    assert_same_traffic(tolled(0), run(network.replace(managed_lane=open_to_all)))
    assert payers(tolled(0.1)) > payers(tolled(1)) > payers(tolled(10_000)) == 0
