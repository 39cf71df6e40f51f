"""No alternative gains from trips that vanish or get shorter: in time, fuel or money."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import CLASSES, hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.results import same_trips

UP = {"id": "a", "length": 2, "lanes": 3}
DOWN = {"id": "b", "length": 8, "lanes": 3}
FREE = ml.Scenario(
    start="06:00",
    end="10:00",
    corridor=[UP | {"off_ramp": "oak"}, DOWN | {"on_ramp": "elm"}],
    demand={"mainline": {"06:00": 3000, "09:00": 0}, "elm": {"06:00": 800, "09:00": 0}},
    exits={"oak": 0.1},
)
FEWER = {
    "no ramp": {"events": [{"type": "demand", "at": "06:00", "origin": "elm", "factor": 0}]},
    "divert": {"exits": {"oak": 0.3}},
    "new ramp": {
        "corridor": [UP | {"off_ramp": ["oak", "new"]}, DOWN | {"on_ramp": "elm"}],
        "exits": {"oak": 0.1, "new": 0.2},
    },
}
DIRECT = ml.Scenario(
    start="06:00",
    end="10:00",
    classes={"sov": {"share": 0.9}, "hov": {"share": 0.1, "occupancy": 2.2}},
    managed_lane={"eligible": ["hov"]},
    corridor=[UP | {"managed_lanes": 1, "managed_off_ramp": "dar"}, DOWN | {"managed_lanes": 1}],
    demand={"mainline": {"06:00": 4000, "09:00": 0}},
    exits={"dar": 0.3},
)


def clock_road(lanes):
    corridor = [
        {"id": "up", "length": 8, "lanes": 3},
        {"id": "n", "length": 0.6, "lanes": lanes, "off_ramp": "oak"},
        {"id": "down", "length": 15, "lanes": 3},
    ]
    demand = {"mainline": {"06:00": 4800, "07:30": 2000, "10:00": 0}}
    exits = {"oak": {"06:00": 0.1, "07:40": 0.3}}
    return ml.Scenario(start="06:00", end="11:00", corridor=corridor, demand=demand, exits=exits)


def assert_saves_nothing(comparison):
    row = comparison.benefits.iloc[0]
    assert (row.person_hours_saved, row.time, row.fuel) == pytest.approx((0, 0, 0), abs=0.01)
    assert set(comparison.classes.outcome) == {"base", "same"}


@pytest.mark.parametrize("respond", [False, True])
@pytest.mark.parametrize(
    ("name", "vehicles"), [("no ramp", 2400), ("divert", 1800), ("new ramp", 1800)]
)
def test_trips_taken_off_a_free_road_are_charged_their_8_miles(name, vehicles, respond):
    comparison = ml.compare(FREE, FREE.replace(**FEWER[name]), respond=respond)
    assert_saves_nothing(comparison)
    assert comparison.benefits.person_hours_elsewhere[0] == pytest.approx(vehicles * 8 / 65)
    notes = " ".join(comparison.notes)
    assert "takes trips off the road" in notes
    assert ("a demand of 9,000" if name == "no ramp" else "about 1,800 vehicles leave by") in notes


@pytest.mark.parametrize("respond", [False, True])
def test_opening_a_lane_with_a_direct_ramp_only_changes_destinations(respond):
    comparison = ml.compare(DIRECT, DIRECT.replace(managed_lane={}), respond=respond)
    assert_saves_nothing(comparison)
    assert any("Destinations changed" in note and "trips:" in note for note in comparison.notes)


def test_a_widening_saves_the_delay_that_it_removes_though_exit_shares_follow_the_clock():
    narrow, wide = run(clock_road(2)), run(clock_road(3))
    delay = narrow.measures("delay_hours")["delay_hours"]
    assert delay == pytest.approx(1702, abs=1)
    comparison = ml.compare(narrow, wide)
    assert comparison.benefits.person_hours_saved[0] == pytest.approx(delay, abs=0.1)
    assert comparison.peak.benefits.person_hours_saved[0] == pytest.approx(delay, rel=0.005)
    assert any("Destinations changed" in note for note in comparison.notes)
    assert ml.compare(wide, narrow).benefits.person_hours_saved[0] == pytest.approx(-delay, abs=0.1)


@pytest.mark.slow
def test_those_who_divert_are_charged_the_fuel_of_their_own_trip():
    corridor = [
        {"id": "up", "length": 20, "lanes": 3},
        {"id": "m", "length": 0.6, "lanes": 3, "on_ramp": "elm"},
    ]
    demand = {"mainline": {"06:00": 4000, "10:00": 0}, "elm": {"06:00": 900, "10:00": 0}}
    base = FREE.replace(
        end="11:00", corridor=corridor, demand=demand, exits={}, response={"departure": 0}
    )
    meter = {"type": "ramp_meter", "ramp": "elm", "rate": 700}
    comparison = ml.compare(base, base.replace(controllers=[meter]), respond=True)
    # All that is left is the idling at the meter: 1,110 g/mi at 5 mph, 8,887 g and 3.50 a gallon.
    idling = comparison.measures.queue_hours[1] * 5 * 1110 / 8887 * 3.5 * 250
    assert comparison.benefits.fuel[0] == pytest.approx(-idling, rel=0.005)
    assert comparison.benefits.fuel[0] == pytest.approx(-157_000, rel=0.01)


def test_carpools_save_fuel_but_trucks_that_vanish_do_not():
    classes = {"sov": {}, "hov": {"occupancy": 2}, "truck": {"pce": 2}}

    def road(sov, hov, truck):
        flows = {"sov": sov, "hov": hov, "truck": truck}
        demand = {f"mainline.{name}": {"00:00": flow, "00:30": 0} for name, flow in flows.items()}
        return run(plain_road(classes=classes, demand=demand))

    base, pooled = road(2000, 0, 200), road(1000, 500, 200)
    saved = 250 * 3.5 * (base.measures("fuel")["fuel"] - pooled.measures("fuel")["fuel"])
    assert ml.compare(base, pooled).benefits.fuel[0] == pytest.approx(saved)
    assert ml.compare(base, road(2000, 0, 0)).benefits.fuel[0] == pytest.approx(0, abs=0.01)


def test_leaving_at_a_quieter_time_and_a_closed_exit_count_as_they_are():
    peak = plain_road(end="02:30", demand={"mainline": {"00:00": 8000, "01:00": 0}})
    spread = peak.replace(demand={"mainline": {"00:00": 4000, "02:00": 0}})
    row = ml.compare(peak, spread).benefits.iloc[0]
    assert row.person_hours_elsewhere == 0
    assert row.person_hours_saved == pytest.approx(8000 * 10 / 60, rel=0.01)
    closed = FREE.replace(events=[{"type": "ramp_closure", "at": "06:00", "ramp": "oak"}])
    assert ml.compare(FREE, closed).benefits.person_hours_saved[0] == pytest.approx(-900 * 8 / 65)


@pytest.mark.parametrize("period", [None, "00:15-00:35"])
def test_a_queue_that_holds_trips_back_takes_none_away(period, monkeypatch):
    """With steady shares nothing is followed. Following must find as little."""
    crash = {"type": "incident", "at": "00:10", "segment": "s4", "lanes_closed": 2}
    base, crashed = run(hov_road()), run(hov_road(events=[crash]))
    added = ml.compare(base, crashed, period=period).benefits.iloc[0]
    assert added.person_hours_elsewhere == 0
    monkeypatch.setattr(same_trips, "_same_shares", lambda *_: False)
    followed = ml.compare(base, crashed, period=period).benefits.iloc[0]
    assert followed.person_hours_saved == pytest.approx(added.person_hours_saved, rel=0.01)


@st.composite
def free_roads(draw):
    """Light traffic on one road, whose demand, ramps, exit shares and lane policy are drawn."""
    flows, shares = st.sampled_from([0, 150, 500]), st.sampled_from([0, 0.1, 0.45])
    gated = draw(st.booleans())
    both = {"length": 0.6, "lanes": 3, "managed_lanes": 1}
    extra = draw(st.sampled_from([None, "s2", "s3"]))
    corridor = [
        {"id": "s1", **both, "off_ramp": "oak"},
        {"id": "s2", **both, "on_ramp": "elm", "managed_off_ramp": "park"},
        {"id": "s3", **both, "gate": gated and draw(st.booleans())},
        {"id": "s4", **both, "free_speed": 45},
    ]
    corridor = [row | {"off_ramp": "new"} if row["id"] == extra else row for row in corridor]
    pooled, stops = draw(st.sampled_from([0.1, 0.3])), draw(st.sampled_from(["00:20", "00:45"]))
    return hov_road(
        {
            "access": "gated" if gated else "full",
            "eligible": draw(st.sampled_from([["hov"], "all", []])),
        },
        end="00:40",
        cell_length=draw(st.sampled_from([0.2, 0.3])),
        classes={"sov": {"share": 1 - pooled}, "hov": CLASSES["hov"] | {"share": pooled}},
        corridor=corridor,
        demand={
            "mainline": {"00:00": 2 * draw(flows) + 100, "00:12": 2 * draw(flows), stops: 0},
            "elm": {"00:00": draw(flows), stops: 0},
        },
        exits={"oak": {"00:00": draw(shares), "00:14": draw(shares)}, "park": draw(shares)}
        | ({"new": draw(shares)} if extra else {}),
    )


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(free_roads(), free_roads(), st.sampled_from([None, "00:10-00:30"]), st.booleans())
def test_with_no_delay_no_change_of_demand_exits_or_policy_saves_time(base, other, period, respond):
    comparison = ml.compare(base, other, period=period, respond=respond)
    assert comparison.measures.delay_hours.max() < 1e-6
    row, hours = comparison.benefits.iloc[0], comparison.measures.person_hours[0]
    assert row.person_hours_saved <= 1e-5 * hours + 1e-9
    assert row.time <= 250 * 20 * (1e-5 * hours + 1e-9)
    assert "gains" not in set(comparison.classes.outcome)


@pytest.mark.slow
def test_a_search_cannot_win_by_shorter_trips():
    road = DIRECT.replace(managed_lane={"eligible": ["hov"], "hours": ["06:00-09:00"]})
    vary = {"managed_lane.hours.end": ("06:30", "09:00", "30min")}
    for goal in ("total_person_hours", "fuel"):
        found = ml.optimize(road, vary, minimize=goal, workers=1, progress=False)
        assert found.runs.person_hours.max() - found.runs.person_hours.min() > 20
        changes = found.summary.query("alternative == 'Best'").set_index("measure").change
        assert changes[goal] == pytest.approx(0, abs=1e-3)
        notes = " ".join(found.notes)
        assert "does just as well" in notes and "Destinations changed" in notes


@pytest.mark.slow
def test_sweeps_and_ensembles_charge_the_trips_that_a_run_lacks(tmp_path):
    swept = ml.sweep(FREE, {"exits.oak": [0.1, 0.3]}, workers=1, progress=False, out=tmp_path)
    assert swept.runs.person_hours_elsewhere.tolist() == pytest.approx([0, 1800 * 8 / 65])
    assert "Time spent elsewhere" in str(swept) and "Destinations changed" in str(swept)
    base = FREE.replace(uncertainty={"demand": 0.05})
    days = ml.ensemble([base, base.replace(**FEWER["no ramp"])], 3, workers=1, progress=False)
    rows = days.summary.query("measure == 'total_person_hours'")
    assert rows["mean"].diff().iloc[1] < -250 and rows.change.iloc[1] == pytest.approx(0, abs=1e-3)
    assert any("_elsewhere" in note for note in days.notes)
