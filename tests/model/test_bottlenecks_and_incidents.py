"""Capacity drop, incidents and closures, against queueing theory."""

import pytest
from ordinary_roads import FIFTH, HOV, delay, for_an_hour, queue_delay, segment
from roads import column, plain_road, run

import mlsim_des as ml

GRIDS = [{}, {"cell_length": 0.1}, {"step": "2.5s"}, {"cell_length": 0.5, "step": "10s"}]


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_a_queue_lowers_a_lane_drop_s_discharge(grid):
    road = ml.Scenario(
        end="04:00",
        diagrams={"gp": {"capacity_drop": 0.1}},
        corridor=[segment("a", 8, 4), segment("b", 1, 3)],
        demand={"mainline": for_an_hour(6300)},
        **grid,
    )
    results = run(road)
    assert column(results, "b", "flow_out")["00:40"] == pytest.approx(3 * 1710)
    assert delay(results) == pytest.approx(queue_delay(6300, 5130), rel=0.1)
    assert delay(run(road.replace(demand={"mainline": 5700}))) == pytest.approx(0, abs=1e-6)


def test_a_meter_that_prevents_the_queue_keeps_a_merge_s_capacity():
    corridor = [segment("a", 3), segment("b", 1, on_ramp="r", capacity_drop=0.1)]
    road = plain_road(corridor=corridor, demand={"mainline": 5200, "r": 1000})
    metered = road.replace(events=[ml.MeterRate(at="00:00", ramp="r", rate=790)])
    flows = [column(run(each), "b", "flow_out")["00:30"] for each in (road, metered)]
    assert flows == pytest.approx([5400, 5990])


def test_an_incident_at_a_point_costs_what_theory_says():
    def crash(**where):
        event = ml.Incident(at="01:00", duration="30min", segment="s", lanes_closed=1, **where)
        corridor = [segment("a", 10), segment("s", 3), segment("b", 1)]
        return plain_road(end="04:00", corridor=corridor, demand={"mainline": 5000}, events=[event])

    assert delay(run(crash(position=1.5))) == pytest.approx(250, rel=0.03)
    blocked = [
        len(ml.Simulation(crash(**w)).events[0].links)
        for w in ({}, {"position": 3}, {"position": 0.5, "length": 1})
    ]
    assert blocked == [15, 1, 6]
    with pytest.raises(ml.ScenarioError, match=r"position: 's' is 3 mi long"):
        crash(position=3.5)


@pytest.mark.parametrize("inertia", [0, 1])
def test_traffic_merges_out_of_closed_lanes(inertia):
    span = {"at": "00:20", "duration": "1h"}
    road = plain_road(
        end="02:00",
        classes=FIFTH,
        managed_lane={**HOV, "inertia": inertia},
        corridor=[segment("a", 6, 3, 1), segment("b", 1, 3, 1), segment("c", 1, 3, 1)],
        demand={"mainline": 1500},
        events=[
            ml.Incident(**span, segment="b", lanes_closed=3),
            ml.Policy(**span, eligible="all"),
        ],
    )
    sim = ml.Simulation(road, "compiled")
    sim.run(until="00:25")
    assert sim.segment("b").vehicles < 0.01
    assert sim.run().travel_times.gp.dropna().tolist() == pytest.approx([8] * 23, abs=0.2)

    sim = ml.Simulation(road.replace(events=road.events[:1]), "compiled")
    sim.run(until="00:25")
    assert sim.segment("b").by_class["sov"] == pytest.approx(1200 / 60)  # the lane is not for them


def test_an_incident_may_take_both_lane_groups():
    crash = ml.Incident(at="00:10", segment="a", lane_group="both", capacity_factor=0.5)
    results = run(
        plain_road(corridor=[segment("a", 1, 3, 1)], demand={"mainline": 5000}, events=[crash])
    )
    assert results.traffic.query("time == '00:40'").flow_out.sum() == pytest.approx(4000)


def test_a_speed_limit_leaves_a_standing_queue_as_it_is():
    events = [
        ml.Incident(at="00:10", segment="c", lanes_closed=3),
        ml.DiagramChange(at="00:45", duration="30min", segments=["a", "b"], free_speed=25),
    ]
    corridor = [segment("a", 2), segment("b", 1), segment("c", 0.2)]
    results = run(
        plain_road(end="01:30", corridor=corridor, demand={"mainline": 4000}, events=events)
    )
    assert column(results, "b", "density")["00:40":].tolist() == pytest.approx([500] * 10)


def test_an_empty_lane_under_a_speed_limit_saves_nothing():
    road = plain_road(
        managed_lane={"eligible": []},
        corridor=[segment("a", 5, 3, 1)],
        controllers=[ml.Toll(paying="all", price=2)],
        events=[ml.DiagramChange(at="00:00", lane_group="both", free_speed=30)],
    )
    results = run(road)
    assert column(results, "a", "speed", "managed").tolist() == pytest.approx([30] * 12)
    assert results.controls.minutes_saved.abs().max() < 1e-9


def test_a_trickle_on_a_ramp_does_not_set_off_the_capacity_drop():
    """The queue of a cleared incident drains past the ramp at capacity."""
    road = ml.Scenario(
        start="06:00",
        end="11:00",
        diagrams={"gp": {"capacity": 2000, "capacity_drop": 0.1}},
        corridor=[segment("up", 14), segment("r", 1, on_ramp="elm"), segment("n", 1)],
        events=[
            ml.Incident(at="07:00", duration="30min", segment="n", position=0.5, lanes_closed=1)
        ],
    )
    mainline = {"06:00": 5000, "10:30": 0}
    none, one, ten = (
        delay(run(road.replace(demand={"mainline": mainline, "elm": flow}))) for flow in (0, 1, 10)
    )
    assert none < one < 1.005 * none and one < ten < 1.03 * none
