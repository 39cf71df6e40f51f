"""The tags of lanes, access, tolls, hours and speed, with the meanings that the OSM wiki gives."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_maps import express, link, marks, north, off, on, profile, says, town, write_osm

import mlsim_des as ml
from mlsim_des.importing.importer import import_road

HOV = {"hov:lanes": "designated|||"}
PEAKS = "(Mo-Fr 05:00-10:00, 15:00-19:00)"
OFF_PEAK = "(Mo-Fr 10:00-15:00, 19:00-05:00; Sa,Su; PH)"
PLAIN = {"lanes": (3, 1), "access": "full", "eligible": ["hov"], "hours": None, "tolls": []}
IN_PEAKS = PLAIN | {"hours": ["05:00-10:00", "15:00-19:00"]}
NO_LANE = PLAIN | {"lanes": (3, 0), "eligible": "all"}

# Each road of four lanes, with the taggings that mean it.
ROADS = {
    "carpool lane": (
        PLAIN,
        HOV,
        {"hov:lanes": "designated|yes|yes|yes", "hov": "designated"},
        {"hov:lanes": "designated|||", "hov": "designated"},
        {"hov:lanes": "|yes|yes|yes", "hov": "designated"},
        {"hov:lanes": "designated | no | no | no", "lanes": None},
        {"hov:lanes:forward": "designated|||"},
        {"lanes:hov": "1"},
        {"hov": "lane"},
        {"access:lanes": "hov|yes|yes|yes"},
        {"motor_vehicle:lanes": "no|||", "hov:lanes": "yes|||"},
        {"access:lanes": "no|yes|yes|yes", "hov": "designated"},
        HOV | {"bus:lanes": "designated|||", "motor_vehicle:lanes": "no|||"},
        HOV | {"hov:minimum": "2", "hov:minimum:conditional": "3 @ (Mo-Fr 06:00-07:00)"},
        HOV | {"hov:lanes:conditional": "yes||| @ (Sa,Su)"},
        HOV | {"access:conditional": "no @ (23:00-04:00)"},
        HOV | {"toll": "yes"},
        {"hov:lanes": "designated||||", "lanes": "5", "lanes:psv": "1"},
        {"hov:lanes:conditional": "designated||| @ (rush hour)"},
    ),
    "two carpool lanes": (
        PLAIN | {"lanes": (2, 2)},
        {"hov:lanes": "designated|designated|yes|yes"},
        {"lanes:hov": "2"},
    ),
    "three or more": (
        PLAIN | {"eligible": ["hov3"]},
        HOV | {"hov:minimum": "3"},
        HOV | {"hov:minimum:lanes": "3|||"},
        {"hov:lanes": "3+|||"},
        {"access:lanes": "no|||", "access:lanes:conditional": "yes||| @ (occupants>2)"},
    ),
    "in the peaks": (
        IN_PEAKS,
        {"hov:lanes:conditional": f"designated||| @ {PEAKS}"},
        {"hov:lanes:conditional": "designated||| @ (Mo-Fr 5:00-10:00; Mo-Fr 15:00-19:00; PH off)"},
        {"hov:lanes:conditional": "designated||| @ 5am-10am; designated||| @ Mon-Fri 3pm-7pm"},
        {"hov:lanes:conditional": "designated||| @ (05:00-19:00); yes||| @ (10:00-15:00)"},
        {"hov:lanes:conditional": "designated||| @ (05:00-19:00; 10:00-15:00 off)"},
        {"hov:lanes:conditional": f"designated||| @ {PEAKS}; designated||| @ (Sa 08:00-20:00)"},
        {"hov:lanes:forward:conditional": f"designated|yes|yes|yes @ {PEAKS}"},
        {"lanes:hov:conditional": f"1 @ {PEAKS}"},
        HOV | {"hov:conditional": f"designated @ {PEAKS}"},
        HOV | {"hov:conditional": f"yes @ {OFF_PEAK}"},
        HOV | {"hov:lanes:conditional": f"designated||| @ {PEAKS}"},
        HOV | {"hov:lanes:conditional": f"yes|yes|yes|yes @ {OFF_PEAK}"},
        HOV | {"motor_vehicle:lanes:conditional": f"no||| @ {PEAKS}"},
        HOV | {"access:lanes": "no|||", "access:lanes:conditional": f"yes||| @ {OFF_PEAK}"},
        {"bus:lanes": "designated|||", "hov:lanes:conditional": f"designated||| @ {PEAKS}"},
    ),
    "three or more in the peaks": (
        IN_PEAKS | {"eligible": ["hov3"]},
        HOV | {"hov:minimum": "3", "hov:conditional": f"designated @ {PEAKS}"},
        {
            "hov:lanes:conditional": f"designated||| @ {PEAKS}",
            "hov:minimum:conditional": f"3 @ {PEAKS}",
        },
    ),
    "by day": (
        PLAIN | {"hours": ["05:00-19:00"]},
        HOV | {"hov:lanes:conditional": "yes|yes|yes|yes @ (19:00-05:00)"},
        HOV | {"hov:lanes:conditional": "no||| @ (00:00-05:00,19:00-24:00)"},
    ),
    "by night": (
        PLAIN | {"hours": ["19:00-29:00"]},
        {"hov:lanes:conditional": "designated||| @ (19:00-05:00)"},
        HOV | {"hov:lanes:conditional": "yes||| @ (05:00-19:00)"},
    ),
    "buffer": (
        PLAIN | {"access": "gated"},
        HOV | {"change:lanes": "no|not_left|yes|yes"},
        HOV | {"change:lanes": "only_left|only_right|yes|yes"},
        HOV | {"change:lanes": "not_right|||"},
        HOV | {"change:lanes": "|not_left||"},
        {"lanes:hov": "1", "change:lanes": "no|not_left|yes|yes"},
    ),
    "a solid line elsewhere": (PLAIN, HOV | {"change:lanes": "not_left|yes|not_right|no"}),
    "toll lane": (
        PLAIN | {"tolls": [(["sov"], None)]},
        {"toll:lanes": "yes|no|no|no"},
        {"toll:lanes": "|no|no|no", "toll": "yes", "toll:hov": "no"},
        HOV | {"toll:lanes": "yes|||"},
    ),
    "toll lane, free for three": (
        PLAIN | {"eligible": ["hov3"], "tolls": [(["sov", "hov2"], None)]},
        HOV | {"toll:lanes": "yes|||", "hov:minimum": "3"},
        {"toll:lanes": "yes|||", "toll:hov": "no", "hov:minimum": "3"},
        {"toll:lanes": "yes|||", "toll:lanes:conditional": "no||| @ (occupants>=3)"},
    ),
    "toll lane, free for no one": (
        PLAIN | {"eligible": [], "tolls": [(["sov", "hov"], None)]},
        {"toll:lanes": "yes|||", "toll:hov": "yes"},
    ),
    "toll in the evening": (
        PLAIN | {"hours": ["15:00-19:00"], "tolls": [(["sov"], ["15:00-19:00"])]},
        {"toll:lanes:conditional": "yes|no|no|no @ (Mo-Fr 15:00-19:00)"},
        {"toll:lanes": "yes|no|no|no", "toll:conditional": "yes @ (Mo-Fr 15:00-19:00)"},
        {"toll:lanes": "yes|no|no|no", "toll:lanes:conditional": "no|no|no|no @ (19:00-15:00)"},
    ),
    "carpool lane that is sold in the evening": (
        PLAIN | {"tolls": [(["sov"], ["15:00-19:00"])]},
        HOV | {"toll:lanes:conditional": "yes||| @ (15:00-19:00)"},
    ),
    "three lanes for cars": (
        NO_LANE,
        {"lanes:psv": "1"},
        {"lanes:bus": "1", "lanes:psv": "1"},
        {"lanes:bus": "1", "access:lanes": "|||no"},
        {"busway:right": "lane"},
        {"bus:lanes": "|||designated"},
        {"psv:lanes": "yes|yes|yes|designated", "motor_vehicle:lanes": "yes|yes|yes|no"},
        {"lanes": "3", "access:lanes": "yes|yes|yes|no", "bicycle:lanes": "no|no|no|designated"},
        {"lanes": "3", "access:lanes": "yes|yes|yes|no"},
        {"lanes": None, "turn:lanes": "|||", "bicycle:lanes": "|||designated"},
        {"lanes": "3", "bus:lanes": "||designated", "access:lanes": "yes|yes|yes"},
        {"lanes": "3", "toll:conditional": "yes @ (weight>7.5)"},
        {"access:lanes": "|||no", "access:lanes:conditional": "|||yes @ (06:00-09:00)"},
    ),
}
TAGGINGS = [(name, tags) for name, (_, *taggings) in ROADS.items() for tags in taggings]


def described(road):
    ((_, *lanes),) = profile(road, "lanes", "managed_lanes")
    lane = road.managed_lane
    tolls = [(toll.paying, toll.hours) for toll in road.controllers]
    policy = {"access": lane.access, "eligible": lane.eligible, "hours": lane.hours}
    return {"lanes": tuple(lanes), **policy, "tolls": tolls}


def mirrored(ways):
    """As the road would be where traffic keeps to the left."""

    def flip(text):
        text = re.sub(r"[\w+]*(?: ?\| ?[\w+]*)+", lambda m: "|".join(m[0].split("|")[::-1]), text)
        return re.sub("left|right", lambda m: "left" if m[0] == "right" else "right", text)

    return [
        ([(-x, y) for x, y in points], {flip(key): flip(value) for key, value in tags.items()})
        for points, tags in ways
    ]


def drawn_backwards(ways):
    def turned(tags):
        return {key.replace(":forward", ":backward"): value for key, value in tags.items()}

    return [(points[::-1], turned(tags) | {"oneway": "-1"}) for points, tags in ways]


@pytest.mark.parametrize(("name", "tags"), TAGGINGS, ids=lambda x: x if x in list(ROADS) else "")
def test_each_tagging_gives_its_road(load, name, tags):
    assert described(load([north(0, 2000, **{"lanes": 4} | tags)]).scenario) == ROADS[name][0]


def without_places(road):
    return [segment.model_copy(update={"coordinates": None}) for segment in road.corridor]


@pytest.mark.slow
@settings(max_examples=30)
@given(st.sampled_from(TAGGINGS), st.booleans(), st.booleans())
def test_a_road_is_the_same_from_each_tagging_mirrored_too(tmp_path_factory, case, left, back):
    def imported(tags, left=False, back=False):
        ways = [north(0, 1000, 1600, 3000, **{"lanes": 4} | tags), off(1000), on(1600)]
        ways = mirrored(ways) if left else ways
        path = write_osm(folder / "map.osm", drawn_backwards(ways) if back else ways)
        return import_road(path, tmp_path_factory.mktemp("out")).scenario

    (name, tags), folder = case, tmp_path_factory.mktemp("same")
    one, other = imported(ROADS[name][1]), imported(tags, left, back)
    assert described(other) == ROADS[name][0]
    assert without_places(other) == without_places(one)


UNKNOWN = st.sampled_from(
    [
        ("colour:lanes", "red|||||"),
        ("lanes:tram", "1"),
        ("hgv:lanes", "no"),
        ("hov:lanes:season", "designated|designated"),
        ("lanes:conditional", "2 @ (22:00-05:00)"),
        ("maxspeed:lanes:conditional", "80|80|60 @ wet"),
        ("toll:hgv", "yes"),
        ("hgv", "no"),
        ("hov:minimum", "many"),
        ("change:lanes", "perhaps"),
    ]
)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.sampled_from([town, express]), st.sampled_from([0, 1, 2, 3, 4, 6, 7]), UNKNOWN)
def test_an_unknown_tag_changes_nothing_and_is_named(tmp_path_factory, draw, index, tag):
    folder, ways = tmp_path_factory.mktemp("tag"), draw()
    choice = {"road": "I 9", "direction": "north"}
    before = import_road(write_osm(folder / "a.osm", ways), folder / "a", **choice)
    ways[index][1].update([tag])
    after = import_road(write_osm(folder / "b.osm", ways), folder / "b", **choice)
    assert after.scenario == before.scenario
    assert says(after.left_out, "=".join(tag)) and not says(before.left_out, tag[0])


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        (HOV | {"hov:minimum:conditional": "3 @ (06:00-07:00)"}, "vary by lane or hour"),
        (HOV | {"toll": "yes"}, "a toll on all lanes"),
        ({"toll": "yes"}, "a toll on all lanes"),
        ({"lanes:psv": "1"}, "bus lanes"),
        (
            {"bus:lanes:conditional": "|||designated @ (07:00-09:00)"},
            "closed to cars only in 07:00",
        ),
        ({"hov:lanes:conditional": "designated||| @ (Fr 15:00-19:00)"}, "hov:lanes:conditional"),
        ({"hov:lanes:conditional": "designated||| @ (Apr-Oct)"}, "hov:lanes:conditional"),
        ({"hov:lanes": "designated|||||"}, "longer than their stated number"),
        ({"hov:lanes": "yes|no|no|no"}, "hov:lanes=yes|no|no|no"),
        ({"toll:lanes": "designated|||"}, "toll:lanes=designated|||"),
        ({"hov:minimum": "3"}, "hov:minimum=3"),
        ({"lanes": "3;4"}, "lanes=3;4"),
        ({"maxspeed": "signals"}, "maxspeed=signals"),
        ({"change": "no"}, "solid line"),
        ({"access": "destination"}, "access=destination"),
    ],
)
def test_what_a_scenario_cannot_say_is_listed(load, tags, words):
    assert says(load([north(0, 2000, **{"lanes": 4} | tags)]).left_out, words)


def test_a_toll_booth_is_listed(tmp_path, load):
    path = write_osm(tmp_path / "map.osm", [north(0, 1000, 2000)])
    booth = r'\1><tag k="barrier" v="toll_booth"/></node>'
    path.write_text(re.sub(r'(<node id="2"[^/]*)/>', booth, path.read_text()))
    assert load(path).left_out == ["Not used: barrier=toll_booth, on s1."]


@pytest.mark.parametrize(
    ("tags", "speeds"),
    [
        ({"maxspeed": "none"}, (120, None)),
        ({"maxspeed": "DE:motorway"}, (120, None)),
        ({"maxspeed": "GB:motorway"}, (113, None)),
        ({"maxspeed": "100", "maxspeed:lanes": "||70"}, (90, None)),
        ({"maxspeed:lanes": "120|100|100", "hov:lanes": "designated||"}, (100, 120)),
    ],
)
def test_speeds(load, tags, speeds):
    ways = [north(0, 1000, maxspeed=80), north(1000, 2000, **tags), north(2000, 3000, maxspeed=80)]
    assert profile(load(ways).scenario, "free_speed", "managed_free_speed")[1] == (1, *speeds)


@pytest.mark.parametrize(
    ("opening", "gates"),
    [
        ("yes|yes|yes|yes", [(True, 1), (True, 1.4)]),
        ("no|yes|yes|yes", [("entry", 1)]),
        ("yes|not_left|yes|yes", [("exit", 1)]),
    ],
)
def test_a_buffer_leaves_gates_where_it_is_broken(load, opening, gates):
    def stretch(start, end, lines):
        return north(start, end, lanes=4, change__lanes=lines, **HOV)

    solid = "no|not_left|yes|yes"
    ways = [stretch(0, 1000, solid), stretch(1000, 1400, opening), stretch(1400, 3000, solid)]
    assert marks(load(ways).scenario, "gate") == gates
    assert marks(load(mirrored(ways)).scenario, "gate") == gates


@pytest.mark.parametrize(
    "tags",
    [
        {"access": "hov"},
        {"hov": "designated"},
        {"access": "no", "hov": "yes"},
        {"hov:lanes": "designated"},
        {"hov": "yes", "motor_vehicle:conditional": "no @ (Mo-Fr 06:00-09:00)"},
    ],
)
def test_a_carpool_ramp_is_direct_or_else_listed(load, tags):
    ramp = link((0, 1000), (-20, 1300), **tags)
    road = load([north(0, 1000, 2000, lanes=4, **HOV), ramp]).scenario
    assert marks(road, "managed_off_ramp") == [("Direct off-ramp 1", 1)]
    assert says(load([north(0, 1000, 2000), ramp]).left_out, "Off-ramp 1", "only carpools")


@pytest.mark.slow
@pytest.mark.parametrize("tags", [{"hov:minimum": "3"}, {"toll:conditional": "no @ (07:00-08:00)"}])
def test_every_kind_of_express_lane_runs(load, tags):
    results = ml.Simulation(load(express(**tags)).scenario, "compiled").run()
    lane = results.traffic[results.traffic.lane_group == "managed"]
    assert lane.flow_in.sum() > 0
