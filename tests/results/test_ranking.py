"""The ranked verdict: options in plain words, what gets worse, and money that can be forwarded."""

import re

import numpy as np
import pytest
from roads import CLASSES, hov_road, plain_road

import mlsim_des as ml

CRASH = {"type": "incident", "name": "crash", "at": "00:30", "segment": "s3", "lanes_closed": 1}
BY_THE_MILE = {"price": 0.4, "charge": "distance", "price_factor": {"sov": 0.5}}
SLOW_GP = {"type": "diagram", "at": "00:00", "free_speed": 40, "lane_group": "gp"}


def busy(minutes=None, upstream=8, **changes):
    """A crash of T hours costs these 5,000 veh/h 1,000 T² vehicle-hours."""
    events = [CRASH | {"duration": f"{minutes}min"}] if minutes else []
    values = {"end": "02:30", "demand": {"mainline": 5000}, "events": events}
    lengths = {"s1": upstream, "s3": 0.1, "s4": 1}
    corridor = [{"id": name, "length": length, "lanes": 3} for name, length in lengths.items()]
    return plain_road(**values | {"corridor": corridor, "report_every": "1min"} | changes)


def widened(road, *segments, **values):
    return road.replace(
        corridor=[s.replace(**values) if s.id in segments else s for s in road.corridor]
    )


def with_event(**event):
    return hov_road(events=[{"at": "00:10", "duration": "20min", **event}])


@pytest.mark.parametrize(
    ("other", "line"),
    [
        (hov_road(), "Changes nothing that is simulated."),
        (widened(hov_road(), "s2", "s3", lanes=4), "Adds 1 general lane from mile 0.6 to 1.8."),
        (
            widened(hov_road(), "s4", managed_lanes=0),
            "Removes 1 managed lane from mile 1.8 to 2.4.",
        ),
        (widened(hov_road(), "s2", on_ramp_lanes=2), "Widens the ramp elm."),
        (hov_road({"eligible": "all"}), "Opens the managed lane to everyone."),
        (
            hov_road({"hours": ["00:00-00:30"]}),
            "Keeps the managed lane for carpools from 00:00 to 00:30.",
        ),
        (
            hov_road(controllers=[{"type": "toll", "paying": ["sov"], "price": 2}]),
            "Lets solo drivers use the managed lane for a toll of 2.00.",
        ),
        (
            hov_road(controllers=[{"type": "toll", "paying": ["sov"], **BY_THE_MILE}]),
            "Lets solo drivers use the managed lane for a toll of 0.40 a mile, "
            "50% less for solo drivers.",
        ),
        (
            hov_road(controllers=[{"type": "ramp_meter", "ramp": "elm", "rate": 600}]),
            "Meters the ramp elm.",
        ),
        (
            with_event(type="incident", segment="s3", lanes_closed=1),
            "The incident from mile 1.2 to 1.8, with 1 general lane closed from 00:10 to 00:30.",
        ),
        (with_event(type="demand", factor=0.9), "Has 10% less traffic arrive from 00:10 to 00:30."),
        (hov_road(demand={"mainline": 5720, "elm": 770}), "Has 10% more traffic."),
        (hov_road(delay_speed=45), "Changes the model's settings."),
    ],
)
def test_each_option_has_one_line_in_words(other, line):
    assert ml.compare({"base": hov_road(), "other": other}).options["other"].change == line


@pytest.mark.slow
def test_the_first_page_has_no_keys_and_no_file_names(tmp_path):
    classes = CLASSES | {"hov": CLASSES["hov"] | {"name": "Vanpools"}}
    ml.save_scenario(
        hov_road(name="Route 9", events=[SLOW_GP], classes=classes), tmp_path / "v1.yaml"
    )
    (tmp_path / "v2.yaml").write_text("extends: v1.yaml\nmanaged_lane: {eligible: all}")
    comparison = ml.compare(tmp_path / "v1.yaml", tmp_path / "v2.yaml")
    page = ml.write_report(comparison, tmp_path).read_text(encoding="utf-8")
    first = re.sub("<[^>]*>", " ", page[page.index("<header>") : page.index("</section>")])
    assert "Route 9: Opening the managed lane to everyone" in first and "Vanpools lose" in first
    assert not re.search(r"\b(v1|v2|sov|hov)\b|\w_\w", first)
    assert list(comparison.results) == ["v1", "v2"]
    assert "The managed lane is open to everyone in 'Opening" in " ".join(comparison.caveats)


def test_responses_are_ranked_against_doing_nothing_with_the_time_each_queue_clears():
    """The 1,000 vehicles an hour that a crash holds back drain at 1,000 an hour."""
    comparison = ml.compare({"wait": busy(30), "slow": busy(24), "quick": busy(12)})
    table = comparison.ranking
    assert table.scenario.tolist() == ["quick", "slow", "wait"]
    assert table.person_hours_saved.tolist() == pytest.approx([210, 90, 0], rel=0.02)
    assert table.change[0] == "Ends the crash 18 minutes sooner."
    assert table.queue_clears.is_monotonic_increasing and table.queue_clears.is_unique
    text = " ".join(comparison.verdict)
    assert text.startswith("quick ranks first of 2 responses") and "against doing nothing" in text
    assert f"clears at {table.queue_clears[0]}, and with no response at" in text


def test_a_queue_behind_a_crash_clears_when_the_two_waves_meet():
    """Its tail moves back at 1,000 / 150 mph, and its head at 15: they meet after 21.6 min."""
    clears = ml.compare(busy(cell_length=0.1), busy(12, cell_length=0.1)).ranking.queue_clears[1]
    assert "00:50" <= clears <= "00:54"


def test_a_crash_s_queue_that_an_everyday_bottleneck_takes_over_has_not_cleared():
    """The road's end passes 4,800 veh/h, so all that the crash held back queues again there."""
    demand = {"mainline": {"00:00": 5000, "01:30": 1000}}
    road = widened(busy(12, demand=demand), "s4", lanes=2.4)
    comparison = ml.compare(road.replace(events=[]), road)
    last = comparison.results["Scenario (2)"].bottlenecks.end.max()
    assert comparison.ranking.queue_clears[1] == last > "01:30"


def test_a_day_without_the_crash_is_no_response_to_it():
    comparison = ml.compare({"usual": busy(), "wait": busy(30), "quick": busy(12)})
    assert re.match(r"quick saves 2\d\d .* doing nothing \(wait\)", comparison.verdict[0])


def test_an_incident_is_priced_once_unless_the_user_says_how_often():
    def time(**costs):
        comparison = ml.compare(busy(costs=costs), busy(30, costs=costs))
        return comparison.benefits.time[0], str(comparison)

    once, words = time()
    assert once == pytest.approx(-250 * 20, rel=0.02)
    assert "for one incident" in words and "a year" not in words
    assert time(days_per_year=260)[0] == once
    often, words = time(days_per_year=12)
    assert often == pytest.approx(12 * once) and "a year, if it happens 12 times" in words


def test_present_value_and_the_ratio_of_benefit_to_cost():
    """At 60 mph for 30, 3,000 veh/h save 200 hours on 4 mi. Ten years at 7% are worth 7.0236."""
    fast = plain_road(initial_density=1000 / 60, costs={"fuel_price": 0})
    slow = fast.replace(diagrams={"gp": {"free_speed": 30}}, initial_density=1000 / 30)
    costs = {"fuel_price": 0, "capital": 3e6, "running": 1e5, "years": 10, "discount_rate": 0.07}
    comparison = ml.compare({"now": slow, "built": fast.replace(costs=costs), "free": fast})
    table = comparison.ranking.set_index("scenario")
    assert table.present_value["built"] == pytest.approx(9e5 * 7.0236 - 3e6, rel=1e-4)
    assert table.benefit_cost_ratio["built"] == pytest.approx(7.0236 / 3.70236, rel=1e-4)
    assert np.isnan(table.present_value["free"]) and "other prices" not in str(comparison)
    assert "ratio of benefit to cost is 1.90" in " ".join(comparison.verdict)
    assert "The cost of building and running is left out for 'free'." in comparison.caveats


def test_the_verdict_names_what_gets_worse():
    comparison = ml.compare(busy(10), busy(20))
    assert re.search(
        r"worse: the longest queue (doubles|grows), from", " ".join(comparison.verdict)
    )
    jam = {"type": "diagram", "at": "00:00", "free_speed": 30, "lane_group": "managed"}
    worse = ml.compare(hov_road(), hov_road(events=[jam])).ranking.worse[1]
    assert "fails the federal speed standard" in worse
    opened = hov_road({"eligible": "all"}, events=[SLOW_GP])
    assert "worse: carpools lose" in " ".join(
        ml.compare(hov_road(events=[SLOW_GP]), opened).verdict
    )


@pytest.mark.parametrize(
    ("base", "change", "reason"),
    [
        (plain_road(), lambda road: road, "it changes nothing that is simulated"),
        (plain_road(), lambda road: widened(road, "s2", lanes=4), "traffic flows freely"),
        (busy(30), lambda road: widened(road, "s4", lanes=4), "the main bottleneck, at mile 8.0"),
    ],
)
def test_no_difference_comes_with_its_reason(base, change, reason):
    answer = ml.compare(base, change(base)).verdict[0]
    assert "makes no difference" in answer and reason in answer


def test_a_quiet_day_around_a_crash_does_not_hide_a_response():
    day = {"end": "24:00", "report_every": "5min", "upstream": 12, "cell_length": 1}
    assert ml.compare(busy(12, **day), busy(10, **day)).ranking.outcome[0] == "gains"


def test_revenue_at_the_default_value_of_time_says_so():
    toll = {"type": "toll", "paying": ["sov"], "price": 1}
    for more, is_said in (({}, True), ({"value_of_time": 35}, False)):
        comparison = ml.compare(hov_road(), hov_road(controllers=[toll | more]))
        assert ("rests on the default value of time" in str(comparison)) == is_said
