"""The sliders, the usual options, the searches and calibrating, against the library."""

import pytest
from peak_road import DEMAND, put, quietly, type_in
from roads import hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.app.planning import sliders
from mlsim_des.app.planning.options import Options
from mlsim_des.app.planning.recipes import CARPOOLS, RECIPES
from mlsim_des.app.planning.searches import SEARCHES
from mlsim_des.app.planning.sliders import Sliders

FORMS = {one.title: one for one in (*RECIPES, *SEARCHES, CARPOOLS)}


def answered(title, road, **answers):
    return {key: ask.default for key, ask in FORMS[title].asks(road).items()} | answers


def made(title, road, **answers):
    return ml.Scenario.from_dict(FORMS[title].keys(road, answered(title, road, **answers)))


def lanes(road):
    return [(segment.lanes, segment.managed_lanes) for segment in road.corridor]


def test_the_same_people_travel_at_any_carpool_share():
    classes = {
        "sov": {"share": 0.8},
        "hov": {"share": 0.1, "occupancy": 2},
        "truck": {"share": 0.1, "pce": 2},
    }
    road = hov_road(classes=classes, demand={"mainline": 1000})
    changed = Sliders(carpool_share=0.375).apply(road, "more")
    # 1,000 people in cars become 300 pairs and 400 alone. With 100 trucks, that is 300 in 800.
    flows = {
        name: one.share * 1000 * changed.events[-1].factor for name, one in changed.classes.items()
    }
    assert flows == pytest.approx({"sov": 400, "hov": 300, "truck": 100})
    with pytest.raises(ml.ScenarioError, match="too few people"):
        Sliders(carpool_share=0.9).apply(road, "more")


def test_hours_demand_and_toll():
    road = hov_road({"hours": ["00:10-00:20", "00:40-00:50"]}, demand={"mainline": {"00:00": 100}})
    changed = Sliders(((600, 1800), (2400, 2400)), demand=1.1, toll=2).apply(road, "all")
    assert changed == road.replace(
        name="all",
        managed_lane=road.managed_lane.replace(hours=["00:10-00:30"]),
        events=[ml.DemandChange(at="00:00", factor=1.1)],
        controllers=[ml.Toll(paying=["sov"], price=2)],
    )
    (toll,) = Sliders(toll=3).apply(ml.example("express-lane"), "fixed").controllers
    assert (toll.price, toll.target_speed, toll.value_of_time.median) == (3, None, 25)


def test_a_slider_that_could_not_act_is_not_offered():
    road = plain_road()
    assert sliders.restricted_hours(road) is sliders.carpool_share(road) is None
    assert sliders.paying_classes(road) == []
    assert sliders.carpool_share(hov_road(demand={"mainline.hov": 9, "mainline.sov": 90})) is None


def test_hov3_splits_the_carpools_as_the_example_does():
    own, known = made("HOV3+", ml.example("hov-hours")), ml.example("hov-3-plus")
    for name, one in known.classes.items():
        assert (own.classes[name].share, own.classes[name].occupancy) == (one.share, one.occupancy)
    assert own.managed_lane == known.managed_lane


def test_hov3_keeps_the_people_and_all_that_named_the_old_class():
    road = hov_road(
        classes={"sov": {"share": 0.8}, "hov": {"share": 0.2, "occupancy": 2.3}},
        demand={"mainline": 3000, "elm.hov": {"00:00": 400}},
        controllers=[
            ml.Toll(paying=["sov"], price=1),
            ml.RampMeter(ramp="elm", rate=900, bypass=["hov"]),
        ],
    )
    own = made("HOV3+", road)
    persons = sum(
        own.demand[f"elm.{n}"]["00:00"] * own.classes[n].occupancy for n in ("hov2", "hov3")
    )
    assert persons == pytest.approx(400 * 2.3)
    toll, meter = own.controllers
    assert (toll.paying, meter.bypass) == (["sov", "hov2"], ["hov2", "hov3"])


def test_a_road_without_carpools_or_a_lane_gets_both():
    corridor = [{"id": name, "length": 0.4, "lanes": 3} for name in "abc"]
    road = plain_road(corridor=corridor)
    assert FORMS["HOV3+"].needs_carpools(road)
    road = made("Who travels?", road, two="10", three="5%")
    assert [one.share for one in road.classes.values()] == [0.85, 0.1, 0.05]
    assert "not measured" in road.caveats[0]
    own = made("HOV3+", road, way="convert", to="b")
    assert (lanes(own), own.managed_lane.eligible) == ([(2, 1), (2, 1), (3, 0)], ["hov3"])
    added = made("Add a lane", road, kind="managed_lanes", **{"from": "b"})
    assert (lanes(added), added.managed_lane.eligible) == (
        [(3, 0), (3, 1), (3, 1)],
        ["hov2", "hov3"],
    )
    assert lanes(made("Convert a lane", added, into="gp")) == [(3, 0), (4, 0), (4, 0)]


def test_hours_zones_gates_and_meters():
    road = hov_road()
    assert made("Other hours", road, hours="00:10-00:30").managed_lane.hours == ["00:10-00:30"]
    tolls = made("Toll", road, zones=["s3"], prices="2, 3.5").controllers
    zones = [(toll.segments, toll.price, toll.paying) for toll in tolls]
    assert zones == [(["s1", "s2"], 2, ["sov"]), (["s3", "s4"], 3.5, ["sov"])]
    assert {toll.charge for toll in tolls} == {"zone"}
    gated = made("Gates", road, gates=["s2"])
    assert [s.id for s in gated.corridor if s.gate] == ["s2"]
    assert gated.managed_lane.access == "gated"
    (meter,) = made("Ramp meters", road, rate="500").controllers
    assert (meter.ramp, meter.rate, meter.max_queue) == ("elm", 500, 60)


@pytest.mark.parametrize(
    ("title", "answers", "message"),
    [
        ("Add a lane", {"from": "s3", "to": "s1"}, "upstream of"),
        ("Toll", {"prices": "1, 2"}, "one for each"),
        ("Toll", {"prices": "dear"}, "must be a number"),
        ("Other hours", {"hours": "morning"}, "morning"),
    ],
)
def test_a_bad_answer_is_refused(title, answers, message):
    with pytest.raises(ml.ScenarioError, match=message):
        made(title, hov_road(), **answers)


@pytest.mark.slow
def test_every_option_is_a_short_file_that_follows_its_base(draft):
    put(draft, ("classes", 1, "occupancy"), 2.3)
    draft.save()
    options, base = Options(draft.path), draft.now.scenario
    for recipe in RECIPES:
        hours = {"hours": "05:30-06:45"} if recipe.title == "Other hours" else {}
        keys = recipe.keys(base, answered(recipe.title, base, **hours))
        path = options.add(recipe.title, draft.path, keys)
        assert ml.load_scenario(path) == ml.Scenario.from_dict(keys | {"name": recipe.title})
        assert len(path.read_text().splitlines()) <= 9
    options.add("Busy", draft.path, Sliders(demand=1.2).apply(base, "Busy").to_dict())
    with pytest.raises(ml.ScenarioError, match="already"):
        options.add("Busy", draft.path, keys)

    state = options.state()
    type_in(draft, DEMAND, 1, "mainline", "6500")
    put(
        draft, ("events",), [{"type": "incident", "at": "06:00", "segment": "c", "lanes_closed": 1}]
    )
    draft.save()
    assert options.state() != state
    listed = {option.name: option.scenario for option in options.listed()}
    assert len(listed) == len(RECIPES) + 1
    for scenario in listed.values():
        assert (scenario.demand["mainline"]["06:00"], scenario.events[0].type) == (6500, "incident")
    options.left_out = {one.path for one in options.listed() if one.name != "Add a lane"}
    results = options.compare(quietly, with_ranges=False).results
    assert results["Add a lane"].summary == run(listed["Add a lane"]).summary


@pytest.mark.slow
def test_the_searches_are_the_librarys(monkeypatch):
    monkeypatch.setattr("mlsim_des.studies.running.runner.usable_cores", lambda: 1)
    road = hov_road({"hours": ["00:15-00:45"]}, demand={"mainline": 7000})
    answers = answered("Best hours", road, **{"0.start": "00:00-00:15", "0.end": "00:30-01:00"})
    vary = {"managed_lane.hours.start": "00:00..00:15", "managed_lane.hours.end": "00:30..01:00"}
    own = ml.optimize(road, vary, minimize="total_person_hours", progress=False)
    assert FORMS["Best hours"].run(road, answers, None, quietly).best == own.best

    road = hov_road(events=[ml.Incident(at="00:00", segment="s3", lanes_closed=2)])
    answers = answered("Best price", road, aim="toll_revenue", keep="", low="1", high="1.02")
    found = FORMS["Best price"].run(road, answers, None, quietly)
    revenue = run(found.best).measures(["toll_revenue"])["toll_revenue"]
    assert revenue == pytest.approx(found.runs.toll_revenue.max()) and revenue > 0
