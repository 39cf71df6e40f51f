"""The curved free-flow branch, against traffic theory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import CLASSES, assert_identical, column, hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.model.diagram import FundamentalDiagram

CURVE = {"capacity": 2000, "free_speed": 60, "wave_speed": 15}
CURVE |= {"speed_at_capacity": 48, "breakpoint": 0.5}
JAM = 2000 / 48 + 2000 / 15


def speed(flow):
    """Of one lane: 60 mph up to 1,000 veh/h, and then a parabola down to 48."""
    return 60 - 12 * (max(0, flow - 1000) / 1000) ** 2


def curved(**changes):
    return plain_road(**{"diagrams": {"gp": CURVE}} | changes)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0, 1), st.floats(25, 60), st.floats(0, 1), st.floats(90, 260))
def test_the_shape_agrees_with_itself(breakpoint, slowest, share, jam):
    lane = FundamentalDiagram(2000.0, 60.0, 15.0, jam, 0.0, slowest, breakpoint)
    flow = 1999 * share
    density = flow / lane.speed_at_flow(flow)
    assert lane.flow_at(np.array(density)) == pytest.approx(flow, abs=1e-6)
    clears = lane.low_critical
    assert clears * lane.free_flow_speed(clears) == pytest.approx(15 * (jam - clears))


@pytest.mark.parametrize("flow", [600, 1000, 1500, 1900])
def test_a_steady_flow_has_the_curve_s_speed_and_no_queue(flow):
    results = run(curved(demand={"mainline": 3 * flow}))
    assert column(results, "s3", "speed")["00:50"] == pytest.approx(speed(flow))
    assert results.bottlenecks.empty and results.summary["gp"]["longest_queue"] == 0
    assert not results.summary["warnings"] and "F" not in set(results.level_of_service.level)
    minutes = results.travel_times.set_index("time").gp["00:40"]
    assert minutes == pytest.approx(4 * 60 / speed(flow))
    trips = results.trips.query("time == '00:30'")
    assert trips.minutes.tolist() == pytest.approx([minutes], rel=1e-3)


def test_co2_is_that_of_the_steady_speed():
    costs = {"emissions": {20: 900, 50: 400, 60: 300}}
    road = curved(demand={"mainline": 4500}, initial_density=1500 / 57, costs=costs)
    assert run(road).measures("co2")["co2"] == pytest.approx(4 * 4500 * 330 / 1e6)


def front(results, time, density):
    """How much of a road of three lanes is denser than this, from the vehicles on it."""
    low, high = density
    cells = results.traffic.query(f"time == '{time}' and segment == 'a'")
    return 12 * (cells.density.item() / 3 - low) / (high - low)


def test_a_queue_grows_at_the_speed_of_its_shock():
    corridor = [{"id": "a", "length": 12, "lanes": 3}, {"id": "b", "length": 1, "lanes": 2}]
    results = run(curved(corridor=corridor, demand={"mainline": 5400}, end="01:30"))
    free, queued = 1800 / speed(1800), JAM - 4000 / 3 / 15
    miles = [front(results, time, (free, queued)) for time in ("00:40", "01:10")]
    assert 2 * (miles[1] - miles[0]) == pytest.approx((1800 - 4000 / 3) / (queued - free), rel=1e-3)
    queue = results.bottlenecks.iloc[0]
    assert (queue.place, queue.cause) == ("b", "lane drop")
    assert queue.longest_queue == pytest.approx(front(results, "01:25", (free, queued)), abs=0.5)


def test_a_fall_in_demand_travels_forward_as_a_shock():
    """Light traffic catches up with the slower traffic ahead of it."""
    dense, light = 1900 / speed(1900), 600 / 60
    corridor = [{"id": "a", "length": 12, "lanes": 3}]
    road = curved(corridor=corridor, demand={"mainline": 1800}, initial_density=dense)
    flow = column(run(road.replace(report_every="10s", end="00:25")), "a", "flow_out") / 3
    halfway = np.interp(-1250, -flow.to_numpy(), np.arange(len(flow)) * 10 + 5)
    assert 12 * 3600 / halfway == pytest.approx(1300 / (dense - light), rel=0.01)


def test_speed_limits_and_incidents_act_on_the_curve():
    def steady(flow, event):
        results = run(curved(demand={"mainline": flow}, events=[event]))
        return [column(results, "s3", name)["00:50"] for name in ("speed", "flow_out")]

    limit = ml.DiagramChange(at="00:00", free_speed=54)
    assert steady(1500, limit) == pytest.approx([54, 1500])
    assert steady(4500, limit) == pytest.approx([54 - 6 / 4, 4500])
    at_40 = 3 * 40 * 15 * JAM / (40 + 15)
    assert steady(6000, limit.replace(free_speed=40)) == pytest.approx([40, at_40])
    closure = ml.Incident(at="00:00", segment="s3", lanes_closed=1)
    assert steady(3000, closure) == pytest.approx([speed(1500), 3000])
    assert steady(5000, closure) == pytest.approx([48, 4000], rel=1e-3)
    assert steady(4500, ml.DiagramChange(at="00:00", speed_at_capacity=40))[0] == pytest.approx(55)


def test_friction_pulls_the_lane_from_its_own_speed_on_the_curve():
    road = curved(
        classes={"sov": {"share": 0.8}, "hov": {"share": 0.2}},
        managed_lane={"eligible": ["hov"], "friction": 0.5, "access": "gated"},
        corridor=[{"id": "a", "length": 4, "lanes": 3, "managed_lanes": 1}],
        demand={"mainline": 7000},
    )
    results = run(road)
    gp, lane = (column(results, "a", "speed", group)["00:50"] for group in ("gp", "managed"))
    assert gp == pytest.approx(speed(5600 / 3))
    own = FundamentalDiagram(**CURVE).free_flow_speed(1400 / lane)
    assert gp < lane < speed(1400) and lane == pytest.approx((own + gp) / 2)


@pytest.mark.slow
def test_the_engines_agree_and_the_grid_hardly_matters():
    crash = ml.Incident(at="00:10", duration="10min", segment="s4", lanes_closed=1, speed=40)
    road = hov_road({"friction": 0.4}, diagrams={"gp": CURVE}, events=[crash], classes=CLASSES)
    results = run(road.replace(end="00:30"))
    sim = ml.Simulation(road.replace(end="00:30"))
    sim.run(until="00:11:05")
    assert_identical(results, sim.fork().run())
    coarse, fine = (
        run(road.replace(**grid)).summary["total"]["delay_hours"]
        for grid in ({}, {"cell_length": 0.1, "step": "2.5s"})
    )
    assert fine == pytest.approx(coarse, rel=0.05)


@pytest.mark.slow
def test_an_express_lane_has_payers_before_there_is_a_queue():
    road = ml.example("express-lane")
    road = road.replace(events=[ml.DemandChange(at=road.start, factor=0.8)])
    assert run(road).summary["toll"]["payers"] == 0
    curve = road.diagrams.gp.replace(speed_at_capacity=52, breakpoint=0.55)
    results = run(road.replace(diagrams=road.diagrams.replace(gp=curve)))
    assert results.summary["toll"]["payers"] > 100 and results.bottlenecks.empty


def test_a_speed_at_capacity_above_the_free_speed_is_refused():
    with pytest.raises(ml.ScenarioError, match="70 is above the free speed there, 60"):
        curved(diagrams={"gp": CURVE | {"speed_at_capacity": 70}})


class Greenshields:
    def flow(self, share, diagram):
        return diagram.capacity * share * (2 - share)

    def demand(self, density, diagram):
        return self.flow(min(1, density * diagram.free_speed / 2 / diagram.capacity), diagram)

    def supply(self, density, diagram):
        return self.flow(max(1, density * diagram.free_speed / 2 / diagram.capacity), diagram)


@pytest.mark.slow
def test_a_user_s_own_curve_is_shown_only_the_queues_that_it_has(tmp_path):
    def simulated(flow):
        corridor = [{"id": "a", "length": 0.6, "lanes": 3}, {"id": "b", "length": 0.4, "lanes": 2}]
        road = plain_road(corridor=corridor, demand={"mainline": flow}, end="00:20")
        sim = ml.Simulation(road, link_model=Greenshields())
        sim.run().save(tmp_path / str(flow))
        return sim, ml.load_results(tmp_path / str(flow))

    sim, results = simulated(3700)
    assert sim.segment("b").speed < 40 and not sim.segment("b").congested
    assert results.bottlenecks.empty and not results.summary["warnings"]
    sim, results = simulated(4600)
    assert sim.segment("a").congested and results.bottlenecks.place.tolist() == ["b"]
