"""Live diversion, against a point queue that is solved by hand, and through every way to run."""

import numpy as np
import pytest
from scipy.integrate import quad

import mlsim_des as ml

CAPACITY, DEMAND = 4000, 3600
CRASH = ml.Incident(at="00:30", duration="60min", segment="end", capacity_factor=0.6)


def road(events=(CRASH,), response=None, length=8, **keys):
    given = {
        "end": "04:00",
        "cell_length": 0.5,
        "diagrams": {"gp": {"capacity": CAPACITY / 2, "free_speed": 60}},
        "corridor": [
            {"id": "approach", "length": length, "lanes": 2},
            {"id": "end", "length": 0.5, "lanes": 2},
        ],
        "classes": {"car": {"share": 1, "occupancy": 1.5}},
        "demand": {"mainline": {"00:00": DEMAND, "03:30": 0}},
        "response": {"live": True} | (response or {}),
    }
    return ml.Scenario(**given | keys, events=list(events))


def busy_road(**keys):
    """With a managed lane, ramps, a meter, trucks and a surge."""
    segments = [{"id": f"s{n}", "length": 1, "lanes": 2, "managed_lanes": 1} for n in range(3)]
    segments[0]["off_ramp"], segments[1]["on_ramp"] = "oak", "elm"
    classes = {"sov": {"share": 0.8}, "hov": {"share": 0.15, "occupancy": 2}}
    given = {
        "end": "01:00",
        "cell_length": 0.5,
        "corridor": segments,
        "classes": classes | {"truck": {"share": 0.05, "pce": 2}},
        "managed_lane": {"eligible": ["hov"]},
        "demand": {"mainline": 3500, "elm": 600},
        "exits": {"oak": 0.2},
        "controllers": [{"type": "ramp_meter", "ramp": "elm", "rate": 550}],
        "events": [
            ml.Incident(at="00:07", duration="25min", segment="s2", lanes_closed=1),
            ml.DemandChange(at="00:22", duration="11min", factor=1.1),
        ],
        "response": {"live": True},
    }
    return ml.Scenario(**given | keys)


def run(scenario):
    return ml.Simulation(scenario, "compiled").run()


def measure(results, key):
    return results.measures([key])[key]


def share(minutes, sensitivity=0.1, others=0.3):
    return 1 / (1 - others + others * np.exp(sensitivity * minutes))


def point_queue(lag):
    """Vehicle-hours of delay and vehicles diverted, with the queue stacked at the bottleneck."""
    seconds = np.arange(4 * 3600)
    capacity = np.where((seconds >= 1800) & (seconds < 5400), 0.6 * CAPACITY, CAPACITY) / 3600
    wanting = np.where(seconds < 3.5 * 3600, DEMAND / 3600, 0)
    coming, queue, delay = wanting.copy(), 0.0, 0.0
    for now in seconds.tolist():
        if now % 300 == 0:
            coming[now : now + 300] *= share(queue / capacity[now - 1] / 60)
        queue = max(0.0, queue + (coming[now - lag] if now >= lag else 0) - capacity[now])
        delay += queue / 3600
    return delay, (wanting - coming).sum()


def test_one_bottleneck_meets_the_point_queue():
    """With the bottleneck at the entry, the whole queue is a point queue."""
    corridor = [{"id": "end", "length": 0.5, "lanes": 2}]
    results, (delay, diverted) = run(road(corridor=corridor)), point_queue(lag=0)
    assert measure(results, "total_delay_hours") == pytest.approx(delay, rel=0.01)
    assert measure(results, "diverted_persons") == pytest.approx(1.5 * diverted, rel=0.01)
    fixed = run(road(corridor=corridor, response={"live": False}))
    assert measure(fixed, "total_delay_hours") > 3 * delay


def test_a_standing_queue_settles_where_the_traffic_that_comes_just_gets_through():
    """3,600 × share(x) = 3,200 where exp(0.1 x) = (1.125 - 0.7) / 0.3, so x is 3.48 min."""
    works = ml.Incident(at="00:10", until="04:00", segment="end", capacity_factor=0.8)
    results = run(road([works], demand={"mainline": DEMAND}))
    trip = results.travel_times.set_index("time").gp_with_wait
    assert trip["03:30"] - 8.5 == pytest.approx(3.48, rel=0.02)


def test_the_grid_and_the_approach_change_little():
    delay = measure(run(road()), "total_delay_hours")
    assert measure(run(road(cell_length=0.125)), "total_delay_hours") == pytest.approx(delay, 0.03)
    assert measure(run(road(length=10)), "total_delay_hours") == pytest.approx(delay, rel=0.1)


def test_persons_are_conserved():
    live, fixed = run(busy_road()), run(busy_road(response=None))

    def persons(results, key):
        counts = {name: one["vehicles"][key] for name, one in results.summary["classes"].items()}
        return sum(counts.values()) + counts["hov"]

    left = measure(live, "diverted_persons")
    there = sum(persons(live, key) for key in ("exited", "on_road", "queued"))
    assert left > 100 and there + left == pytest.approx(persons(fixed, "demanded"), rel=1e-9)
    parts = (live.during(hours) for hours in ("00:00-00:23", "00:23-01:00"))
    assert sum(measure(part, "diverted_persons") for part in parts) == pytest.approx(left)


@pytest.mark.parametrize(
    "keys",
    [
        {"events": [ml.DemandChange(at="00:10", factor=1.5)]},
        {"response": {"live": True, "diversion": 0}},
        {"response": {"live": True, "other_routes": 0}},
    ],
)
def test_nothing_changes_on_the_usual_day_or_at_zero_sensitivity(keys):
    live, fixed = run(busy_road(**keys)), run(busy_road(**keys | {"response": None}))
    assert measure(fixed, "total_delay_hours") > 50 and live.traffic.equals(fixed.traffic)


def test_carpools_in_a_free_lane_and_drivers_who_leave_first_hardly_divert():
    def lost(**keys):
        runs = run(busy_road(**keys)), run(busy_road(**keys, response=None))
        live, fixed = (one.summary["classes"] for one in runs)
        return {
            name: 1 - live[name]["vehicles"]["demanded"] / fixed[name]["vehicles"]["demanded"]
            for name in live
        }

    by_class = lost()
    assert by_class["sov"] > 0.04 and abs(by_class["hov"]) < by_class["sov"] / 4
    # The same traffic reaches a crash, but in the second run half of all drivers leave before it.
    segments = [{"id": "a", "length": 1, "lanes": 4, "off_ramp": "oak", "off_ramp_lanes": 3}]
    segments += [one.to_dict() for one in road().corridor]
    shares = []
    for leaving in (0, 0.5):
        flow = DEMAND / (1 - leaving)
        keys = {"corridor": segments, "exits": {"oak": leaving}, "demand": {"mainline": flow}}
        results = run(road(**keys)).during("00:35-00:40")
        shares.append(measure(results, "diverted_persons") / flow)
    assert shares[1] == pytest.approx(shares[0] / 2, rel=0.05)


@pytest.mark.slow
def test_both_engines_and_every_way_back_give_the_same_run(tmp_path):
    whole = run(busy_road())
    sim = ml.Simulation(busy_road(), "agents")
    sim.run("00:20")
    sim.step_phase()
    sim.save(tmp_path / "within.mlsim")
    forks = [sim.fork("compiled"), ml.Simulation.load(tmp_path / "within.mlsim", "compiled")]
    sim.run("00:27")
    forks += [sim.fork(), sim.fork("compiled")]
    forks[-1].rewind("00:12")
    for results in (one.run() for one in forks):
        assert results.measures() == pytest.approx(whole.measures())
    whole.save(tmp_path / "results")
    assert ml.load_results(tmp_path / "results").measures() == whole.measures()


def test_events_that_are_injected_give_the_run_of_the_written_scenario():
    sim, (crash, surge) = ml.Simulation(busy_road(events=[]), "compiled"), busy_road().events
    sim.run("00:07")
    sim.schedule(crash)
    sim.run("00:22")
    sim.schedule(surge)
    assert sim.run().traffic.equals(run(busy_road()).traffic)


def test_a_road_that_is_faster_than_its_table_draws_traffic(tmp_path):
    (tmp_path / "usual.csv").write_text("time,mainline (min)\n00:00,8.5\n01:00,10.5\n02:00,8.5\n")
    ml.save_scenario(road([]), tmp_path / "base.yaml")
    (tmp_path / "own.yaml").write_text("extends: base.yaml\nresponse: {usual: usual.csv}\n")
    scenario = ml.load_scenario(tmp_path / "own.yaml")
    drawn = -measure(run(scenario), "diverted_persons") / 1.5
    assert drawn == pytest.approx(DEMAND * (share(-2) - 1), rel=0.01)
    with pytest.raises(ml.ScenarioError, match=r"response\.usual\.ash"):
        road(response={"usual": {"ash": 5}})
    (warning,) = run(road([], {"usual": {"mainline": 6}})).summary["warnings"]
    assert "as low as 6.0 min, but this road takes 8.5 min" in warning


@pytest.mark.parametrize("usual", [10.5, 6.5])
def test_a_comparison_charges_the_area_under_the_demand_curve(usual):
    """The road stays at 8.5 min. Against a base in which that is usual, only the routes change."""
    slower = 8.5 - usual
    comparison = ml.compare(road([]), road([], {"usual": {"mainline": usual}}))
    minutes = quad(share, 0, slower)[0] - slower
    saved = comparison.response.person_hours_saved.item()
    # Those who leave are charged their time here, and those who come are credited with it.
    charged = minutes + (1 - share(slower)) * slower if slower > 0 else minutes
    assert saved == pytest.approx(-1.5 * DEMAND * 3.5 * charged / 60, rel=0.03)
    assert comparison.response.person_hours_saved_fixed.item() == 0


def test_a_comparison_shows_a_crash_with_and_without_diversion():
    live = ml.compare({"usual": road([]), "crash": road()})
    fixed = ml.compare(road([], {"live": False}), road(response={"live": False}))
    (row,) = live.response.itertuples()
    assert row.person_hours_saved_fixed == pytest.approx(fixed.benefits.person_hours_saved.item())
    crash = live.results["crash"].measures()
    lost = crash["total_person_delay_hours"] + crash["diverted_person_hours"]
    assert row.person_hours_saved == pytest.approx(-lost, rel=0.02)
    assert row.diverted == pytest.approx(crash["diverted_persons"])
    assert any("With fixed demand" in sentence for sentence in live.verdict)
    assert any("more people take another route" in note for note in live.notes)
    assert any("longer than the incident" in note for note in fixed.notes)
    assert not any("longer than the incident" in note for note in live.notes)
    back = ml.compare({"crash": road(), "usual": road([])}).response.person_hours_saved.item()
    assert back == pytest.approx(lost, rel=0.02)


@pytest.mark.slow
def test_respond_does_not_count_diversion_twice():
    answers = []
    for live in (True, False):
        response = {"live": live, "carpool": 0, "departure": 0}
        pair = (road(events, response, end="02:30") for events in ([], [CRASH]))
        answers.append(ml.compare(*pair, respond=True).response)
    assert answers[0].equals(answers[1]) and answers[0].diverted.item() > 100


def test_trips_from_origin_to_destination_divert_as_exit_shares_do():
    segments = [{"id": "a", "length": 1, "lanes": 3, "off_ramp": "oak"}]
    segments += [one.to_dict() for one in road().corridor]
    shares = run(road(corridor=segments, exits={"oak": 0.25}, demand={"mainline": 4800}))
    trips = run(road(corridor=segments, demand={}, trips={"mainline": {"oak": 1200, "end": 3600}}))
    assert measure(trips, "diverted_persons") == pytest.approx(measure(shares, "diverted_persons"))
