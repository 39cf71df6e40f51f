"""Tolls by zone and by distance, with prices and values of time by class."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_roads import MINUTES, one_of, scenarios
from roads import assert_identical, column, mlsim, run

import mlsim_des as ml
from mlsim_des.model.tolls import willing_share

SAVED = 2 / 40 - 2 / 65
"""Hours, in each of the two zones."""


def two_zones(*tolls, gate=True, **changes):
    zone = {"length": 2, "lanes": 3, "managed_lanes": 1, "free_speed": 40, "managed_free_speed": 65}
    values = {
        "end": "02:00",
        "classes": {"sov": {"share": 0.85}, "hov": {"share": 0.15}},
        "managed_lane": {"eligible": ["hov"], "access": "gated"},
        "corridor": [
            {"id": "in", "length": 0.4, "lanes": 4},
            {"id": "a", **zone},
            {"id": "b", "gate": gate, **zone},
            {"id": "out", "length": 0.4, "lanes": 4},
        ],
        "demand": {"mainline": {"00:00": 4000, "01:00": 0}},
        "controllers": [{"type": "toll", "paying": ["sov"], **toll} for toll in tolls],
    }
    return ml.Scenario(**(values | changes))


def zones(first, second, **keys):
    return [
        {"name": name, "segments": [name], "price": price, "charge": "zone", **keys}
        for name, price in (("a", first), ("b", second))
    ]


def takings(results):
    tolls = results.summary["controllers"].values()
    return [toll[key] for toll in tolls for key in ("payers", "revenue")]


def buyers(price, hours, vehicles=3400, median=20):
    return vehicles * willing_share(price, hours, median, 0.7)


def test_all_the_willing_get_into_a_lane_with_room():
    payers = run(two_zones({"price": 1})).summary["toll"]["payers"]
    assert payers == pytest.approx(1203, rel=0.005) == buyers(1, 2 * SAVED)


@pytest.mark.parametrize("access", ["gated", "full"])
def test_drivers_buy_a_cheap_zone_and_leave_before_a_dear_one(access):
    results = run(two_zones(*zones(1, 50), managed_lane={"eligible": ["hov"], "access": access}))
    assert takings(results) == pytest.approx([293, 293, 0, 0], abs=1)
    assert column(results, "b", "flow_sov", "managed").max() < 0.1


def test_drivers_wait_for_a_cheap_zone_after_a_dear_one():
    assert takings(run(two_zones(*zones(50, 1)))) == pytest.approx([0, 0, 293, 293], abs=1)


def test_with_no_gate_between_they_weigh_both_prices_against_both_savings():
    results = run(two_zones(*zones(0.25, 1.25), gate=False))
    both = buyers(1.5, 2 * SAVED)
    assert takings(results) == pytest.approx([both, 0.25 * both, both, 1.25 * both], rel=0.005)
    assert results.summary["toll"] == pytest.approx({"payers": both, "revenue": 1.5 * both}, 0.005)


def test_an_entry_toll_is_paid_once_and_buys_the_whole_saving():
    results = run(two_zones(*zones(1, 50, charge="entry")))
    assert takings(results) == pytest.approx([1203, 1203, 0, 0], abs=1)


@pytest.mark.parametrize("cell_length", [0.1, 0.5])
@pytest.mark.parametrize("access", ["gated", "full"])
def test_a_price_per_mile_is_paid_for_each_mile(access, cell_length):
    keys = {"managed_lane": {"eligible": ["hov"], "access": access}, "cell_length": cell_length}
    results = run(two_zones({"price": 0.3, "charge": "distance"}, **keys)).during("00:20-00:50")
    miles = results.summary["classes"]["sov"]["managed"]["vehicle_distance"]
    assert miles == pytest.approx(4 * buyers(1.2, 2 * SAVED) / 2)
    assert takings(results) == pytest.approx([miles / 4, 0.3 * miles], rel=0.01)


def test_those_in_the_lane_pay_the_price_that_they_saw_on_entering():
    road = two_zones(*zones(0.5, {"00:00": 0.5, "00:30": 1000}), gate=False)
    _, _, payers, revenue = takings(run(road))
    assert payers == pytest.approx(buyers(1, 2 * SAVED) * (0.5 - 0.4 / 65), rel=0.005)
    assert revenue == pytest.approx(0.5 * payers, rel=0.01)


@pytest.mark.parametrize(
    "values",
    [
        {"sov": 20, "hov2": {"median": 30}, "truck": 60},
        {"median": {"sov": 20, "hov2": 30, "truck": 60}},
    ],
)
def test_each_class_has_its_own_price_and_value_of_time(values, tmp_path):
    classes = {"sov": {"share": 0.8}, "hov2": {"share": 0.15}, "truck": {"share": 0.05, "pce": 2}}
    toll = {"paying": list(classes), "price": 1.5, "price_factor": {"hov2": 0.5, "truck": 3}}
    lane = {"eligible": [], "access": "gated"}
    road = two_zones(toll | {"value_of_time": values}, classes=classes, managed_lane=lane)
    ml.save_scenario(road, tmp_path / "road.yaml")
    results = run(ml.load_scenario(tmp_path / "road.yaml"))
    assert_identical(results, run(road))
    paid = results.summary["controllers"]["toll"]["classes"]
    for name, vehicles, price, median in (
        ("sov", 3200, 1.5, 20),
        ("hov2", 600, 0.75, 30),
        ("truck", 200, 4.5, 60),
    ):
        payers = buyers(price, 2 * SAVED, vehicles, median)
        assert paid[name] == pytest.approx({"payers": payers, "revenue": price * payers}, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"price_factor": {"hov": 0.5}}, "paying class"),
        ({"value_of_time": {"sov": 20, "lorry": 50}}, "lorry"),
        ({"paying": "all", "value_of_time": {"sov": 20}}, "'hov' pays, but has no value of time"),
        ({"value_of_time": {"sov": -1}}, "sov"),
    ],
)
def test_a_class_that_does_not_fit_is_refused(keys, problem):
    with pytest.raises(ml.ScenarioError, match=problem):
        two_zones({"price": 1, **keys})


def test_a_toll_lane_that_starts_at_the_bottleneck_gets_a_note():
    warnings = run(two_zones({"price": 100}, demand={"mainline": 7000})).summary["warnings"]
    assert any("give the approach its managed lane too" in warning for warning in warnings)
    assert not any("approach" in one for one in run(two_zones({"price": 1})).summary["warnings"])


@pytest.mark.slow
def test_revenue_under_feedback_does_not_depend_on_the_grid():
    road = ml.example("express-lane")
    revenue = [
        run(road.replace(cell_length=size)).summary["toll"]["revenue"] for size in (0.1, 0.2, 0.4)
    ]
    assert revenue[1:] == pytest.approx(revenue[:-1], rel=0.05)


@pytest.mark.slow
def test_the_example_reports_by_zone_and_class(tmp_path):
    mlsim("new", tmp_path / "road", "--example", "express-zones")
    printed = mlsim("run", tmp_path / "road/scenario.yaml", "--engine", "compiled").stdout
    rows = [line.split()[:2] for line in printed.splitlines()]
    assert all(
        [zone, name] in rows for zone in ("north", "airport", "bridge") for name in ("sov", "hov2")
    )


@st.composite
def tolled_roads(draw):
    """Any busy road, with a toll of any kind on each segment of its lane."""
    road, tolls = draw(scenarios()), []
    for segment in road.corridor:
        rule = draw(
            one_of([{"price": 0.02}, {"target_speed": 60, "max_price": 1, "every": "1min"}])
        )
        toll = {"type": "toll", "paying": ["sov", "bus"], "segments": [segment.id], **rule}
        toll["charge"] = draw(one_of(["entry", "zone", "distance"]))
        toll["hours"] = draw(one_of([None, None, ["00:02:30-00:09"]]))
        toll["value_of_time"] = {"bonus": draw(one_of([0, 0.2]))}
        tolls += [toll | {"price_factor": {"bus": 0.5}}] if segment.managed_lanes else []
    diagrams = draw(
        one_of(
            [
                {},
                {"gp": {"free_speed": 55}, "managed": {"free_speed": 65}},
                {"gp": {"speed_at_capacity": 40}},
            ]
        )
    )
    return road.replace(controllers=tolls, diagrams=diagrams)


@pytest.mark.slow
@settings(max_examples=25)
@given(tolled_roads(), st.integers(0, 4 * 12 * MINUTES))
def test_any_tolls_survive_a_save_at_any_phase_and_their_takings_add_up(
    tmp_path_factory, road, phases
):
    whole, sim = run(road), ml.Simulation(road, "compiled")
    sim.step(1 + phases // 4)
    for _ in range(phases % 4):
        sim.step_phase()
    sim.save(path := tmp_path_factory.mktemp("tolled") / "run.mlsim")
    assert_identical(ml.Simulation.load(path, "agents").run(), whole)

    summary, count = whole.summary, whole.summary["vehicles"]
    assert count["exited"] + count["on_road"] + count["queued"] == pytest.approx(count["demanded"])
    revenues = takings(whole)[1::2]
    assert sum(revenues) == pytest.approx(summary["toll"]["revenue"], abs=1e-9)
    assert min(takings(whole), default=0) > -1e-9
