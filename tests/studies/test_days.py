"""Random days follow the distributions that `uncertainty` asks for."""

import re
from collections import Counter

import numpy as np
import pytest
from roads import hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import place
from mlsim_des.studies.ensembles.days import Days

CRASH = {"name": "crash", "rate": 1.5, "lanes_closed": 1, "duration": "30min"}
COUNT = 2000


def draws(road, count=COUNT, seed=1):
    days = Days(road, seed)
    return [days.draw(day) for day in range(1, count + 1)]


def incidents(road, count=COUNT):
    return [incident for drawn in draws(road, count) for incident in drawn.incidents]


def assert_mean(sample, expected):
    assert abs(np.mean(sample) - expected) < 4 * np.std(sample) / len(sample) ** 0.5


def test_factors_have_mean_1_their_variation_and_no_correlation():
    road = hov_road(uncertainty={"demand": 0.3, "capacity": 0.05, "origin_demand": 0.1})
    factors = np.array([[d.demand, d.capacity, *d.origins.values()] for d in draws(road)]).T
    for sample, variation in zip(factors, [0.3, 0.05, 0.1, 0.1], strict=True):
        assert_mean(sample, 1)
        assert_mean((sample - 1) ** 2, variation**2)
    assert np.abs(np.corrcoef(factors) - np.eye(4)).max() < 4 / COUNT**0.5


@pytest.mark.slow
def test_the_number_of_incidents_is_poisson():
    counts = np.array(
        [len(d.incidents) for d in draws(plain_road(uncertainty={"incidents": [CRASH]}))]
    )
    assert_mean(counts, 1.5)
    assert_mean((counts - 1.5) ** 2, 1.5)
    assert_mean(counts == 0, np.exp(-1.5))


@pytest.mark.slow
def test_incidents_fall_evenly_over_their_hours_and_miles():
    corridor = [{"id": name, "length": n, "lanes": 3} for name, n in (("a", 1), ("b", 2), ("c", 3))]
    kind = CRASH | {"hours": ["23:00-01:00", "03:00-04:00"], "segments": ["c", "a"]}
    kind |= {"duration_spread": 0.5}
    road = plain_road(
        start="22:00", end="30:00", corridor=corridor, uncertainty={"incidents": [kind]}
    )
    drawn = incidents(road)
    hours = np.array([incident.start_seconds // 3600 for incident in drawn])
    assert set(hours) == {23, 24, 27}
    assert_mean(hours == 27, 1 / 3)
    assert {incident.segment for incident in drawn} == {"a", "c"}
    assert_mean([incident.segment == "c" for incident in drawn], 3 / 4)
    assert_mean([incident.position for incident in drawn if incident.segment == "c"], 1.5)
    minutes = np.array([(i.end_seconds - i.start_seconds) / 60 for i in drawn])
    assert_mean(minutes, 30)
    assert_mean((minutes - 30) ** 2, 15**2)


def test_incidents_keep_to_their_lane_group_and_close_no_more_lanes_than_there_are():
    corridor = [{"id": "a", "length": 1, "lanes": 3}]
    corridor += [{"id": "b", "length": 1, "lanes": 3, "managed_lanes": 1}]
    kind = CRASH | {"lane_group": "managed", "lanes_closed": 2}
    drawn = incidents(plain_road(corridor=corridor, uncertainty={"incidents": [kind]}), 20)
    assert {(i.segment, i.lane_group, i.lanes_closed) for i in drawn} == {("b", "managed", 1)}


def test_an_incident_blocks_a_point_however_long_its_segment():
    def blocked(**keys):
        road = plain_road(1, 8, cell_length=0.2, uncertainty={"incidents": [CRASH | keys]})
        return {len(place(Plan(road), one, 1, []).links) for one in incidents(road, 20)}

    assert blocked() == {1}
    assert blocked(length=1) <= {5, 6} and blocked(length=50) == {40}


def test_alternatives_meet_the_same_chances():
    uncertainty = {"demand": 0.1, "capacity": 0.1, "incidents": [CRASH]}
    base = draws(hov_road(uncertainty=uncertainty), 50)
    assert draws(plain_road(length=0.6, lanes=5, uncertainty=uncertainty), 50) == base
    assert draws(hov_road(uncertainty=uncertainty), 50, seed=2) != base

    more = [CRASH | {"name": "stall"}, CRASH | {"rate": 3, "duration": "10min"}]
    others = draws(hov_road(uncertainty=uncertainty | {"incidents": more}), 50)
    for one, other in zip(base, others, strict=True):
        assert (one.demand, one.capacity) == (other.demand, other.capacity)
        places = [Counter((i.name, i.at, i.segment) for i in d.incidents) for d in (one, other)]
        assert places[0] <= places[1]


def test_a_seed_draws_the_same_day_in_every_version():
    (drawn,) = draws(plain_road(uncertainty={"demand": 0.05, "capacity": 0.03}), 1)
    assert (drawn.demand, drawn.capacity) == (1.0036, 0.9713)


OWN_CAPACITIES = [
    {"id": "a", "length": 1, "lanes": 3, "managed_lanes": 1, "on_ramp": "elm"},
    {"id": "b", "length": 1, "lanes": 3, "managed_lanes": 1, "capacity": 1500},
    {"id": "c", "length": 1, "lanes": 3, "managed_lanes": 1, "managed_capacity": 1200},
]


@pytest.mark.parametrize(
    "road", [plain_road(corridor=OWN_CAPACITIES, diagrams={}), ml.example("network-gated")]
)
def test_the_capacity_factor_scales_every_lane_but_no_ramp(road):
    road = road.replace(uncertainty={"capacity": 0.1})
    factor, usual, day = draws(road, 1)[0].capacity, Plan(road), Plan(ml.draw_day(road, 1))
    ratio = day.diagrams.capacity / usual.diagrams.capacity
    assert factor != 1
    assert ratio[usual.layout.roads] == pytest.approx(factor)
    ramps = [n for n, link in enumerate(usual.layout.links) if link.lane_group.endswith("ramp")]
    assert ramps and ratio[ramps] == pytest.approx(1)


def test_the_factors_also_scale_what_events_set():
    events = [
        ml.DemandChange(at="00:00", origin="mainline", flow=5000),
        ml.DiagramChange(at="00:00", segments=["s2"], capacity=1000),
    ]
    uncertainty = {"demand": 0.1, "origin_demand": 0.1, "capacity": 0.1}
    road = plain_road(events=events, uncertainty=uncertainty)
    (drawn,), results = draws(road, 1), run(ml.draw_day(road, 1))
    demanded = 5000 * drawn.demand * drawn.origins["mainline"]
    assert results.summary["vehicles"]["demanded"] == pytest.approx(demanded)
    assert results.traffic.flow_out.iloc[-1] == pytest.approx(3000 * drawn.capacity)


def test_a_scenario_with_uncertainty_loads_back_and_runs_as_the_usual_day(tmp_path):
    road = hov_road(uncertainty={"demand": 0.2, "incidents": [CRASH | {"segments": ["s2"]}]})
    ml.save_scenario(road, tmp_path / "road.yaml")
    assert ml.load_scenario(tmp_path / "road.yaml") == road
    assert run(road).summary == run(hov_road()).summary


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"demand": 5}, "uncertainty.demand: 5 is impossible. Give 0 to 1. For 5% write 0.05."),
        ({"incidents": [CRASH | {"segments": "s9"}]}, "incidents[0].segments: there is no segment"),
        ({"incidents": [CRASH | {"segments": []}]}, "the list is empty"),
        ({"incidents": [CRASH | {"lane_group": "managed"}]}, "this road has no managed lanes"),
        ({"incidents": [CRASH | {"lanes_closed": None}]}, "these incidents change nothing"),
        ({"incidents": [CRASH | {"duration": 30}]}, "is not a duration"),
        ({"incidents": [CRASH | {"rate": 1e6}]}, "Give at most 100"),
        ({"incidents": [CRASH, CRASH]}, "incidents[1].name: other incidents are already called"),
    ],
)
def test_a_slip_is_refused(uncertainty, message):
    with pytest.raises(ml.ScenarioError, match=re.escape(message)):
        plain_road(uncertainty=uncertainty)


def test_measured_days_are_dealt_evenly_and_act_as_their_factors_say():
    measured = {
        "busy": {"demand": {"00:30": 1.2, "00:45": 1}},
        "blocked": {"capacity": {"s4": {"00:10": 0.25, "00:20": 1}}},
        "usual": {},
    }
    road = plain_road(uncertainty={"days": measured})
    days = Days(road, seed=3)
    drawn = [days.draw(day).measured for day in range(1, 10)]
    assert all(sorted(drawn[n : n + 3]) == sorted(measured) for n in (0, 3, 6))
    by_hand = {
        "busy": [ml.DemandChange(at="00:30", until="00:45", factor=1.2)],
        "blocked": [ml.Incident(at="00:10", until="00:20", segment="s4", capacity_factor=0.25)],
        "usual": [],
    }
    for day, name in enumerate(drawn[:3], 1):
        expected = run(plain_road(events=by_hand[name])).measures(["total_vehicle_hours"])
        for results in (days.run(day), run(days.day(day))):
            assert results.measures(["total_vehicle_hours"]) == pytest.approx(expected)
    with pytest.raises(ml.ScenarioError, match=r"days\.odd\.capacity\.s9"):
        plain_road(uncertainty={"days": {"odd": {"capacity": {"s9": 0.5}}}})


@pytest.mark.slow
def test_drawing_measured_days_again_does_not_narrow_the_interval():
    road = plain_road(uncertainty={"days": {"a": {"demand": 0.8}, "b": {}, "c": {"demand": 0.9}}})
    few, many = (ml.ensemble(road, runs, workers=1, progress=False) for runs in (3, 9))
    hours = (one.summary.set_index("measure").loc["total_vehicle_hours"] for one in (few, many))
    assert next(hours).mean_high == pytest.approx(next(hours).mean_high)
    assert any("drawn from 3 measured ones" in note for note in many.notes)
