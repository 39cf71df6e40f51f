"""Small maps, whose right corridors can be read from their drawings."""

import random
from math import cos, pi, sin

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_maps import (
    degrees,
    express,
    link,
    marks,
    north,
    off,
    on,
    profile,
    says,
    town,
    way,
    write_osm,
)

import mlsim_des as ml
from mlsim_des.importing.importer import import_road, list_roads
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.coordinates import locate

NORTH = {"road": "I-9", "direction": "north"}


def length(scenario):
    return sum(segment.length for segment in scenario.corridor)


def test_the_list_has_each_direction_with_its_length_and_exits(tmp_path):
    roads = list_roads(write_osm(tmp_path / "map.osm", town()))
    assert [(r.road, r.direction, r.unit, r.exits) for r in roads] == [
        ("I 9", "north", "mi", ["12", "14A", "14B"]),
        ("I 9", "south", "mi", ["12"]),
        ("I 70", "east", "mi", []),
    ]
    assert [r.length * 1.609344 for r in roads] == pytest.approx([5, 5, 4], rel=1e-3)
    assert roads[0].managed_length * 1.609344 == pytest.approx(2.4, rel=1e-3)


def test_lanes_speeds_and_ramps_stand_where_the_map_has_them(load):
    road = load(town(), **NORTH).scenario
    assert profile(road, "lanes", "managed_lanes", "free_speed") == [
        (0, 3, 0, 105),
        (1.6, 3, 1, 105),
        (4, 2, 0, 89),
    ]
    assert marks(road, "off_ramp") == [
        ("Exit 12 Oak Street", 1),
        ("Exit 14A I 70", 3),
        ("Exit 14B", 4),
    ]
    assert marks(road, "on_ramp") == [("From Oak Street", 1.6)]
    assert road.corridor[2].on_ramp_lanes == 2
    assert (road.managed_lane.access, road.managed_lane.eligible) == ("full", ["hov"])
    assert "OpenStreetMap contributors" in road.attribution


def test_a_point_is_found_along_the_imported_road(load):
    road = load(town(), **NORTH).scenario
    beside, beyond = locate(road.corridor, [degrees((40, 2500))[::-1], degrees((0, 5300))[::-1]])
    assert beside == pytest.approx((2.5, 2, 40), rel=0.02)
    assert (beyond.position, beyond.metres_away) == pytest.approx((5, 300), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("ways", [town(), express()], ids=["town", "express"])
def test_the_placeholders_are_marked_and_run_without_a_queue(load, ways):
    imported = load(ways, **NORTH)
    for text in (imported.scenario.description, (imported.path.parent / "demand.csv").read_text()):
        assert "PLACEHOLDER" in text
    results = ml.Simulation(imported.scenario, "compiled").run()
    assert results.bottlenecks.empty


@pytest.mark.parametrize("name", ["I-9", "i9", "I 9", "Interstate 9", "9"])
def test_a_name_is_matched_forgivingly(load, name):
    assert load(town(), road=name, direction="SB").scenario.name == "I 9 south"


def test_a_road_is_also_found_by_its_name(load):
    assert load(town(), road="prairie freeway").scenario.name == "I 70 east"


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({}, "2 freeways: I 9, I 70. Choose one with --road"),
        ({"road": "US 9"}, "no freeway 'US 9' here. The map has I 9, I 70"),
        ({"road": "I-9"}, "Choose one with --direction"),
        ({"road": "I-9", "direction": "west"}, "runs north and south here"),
        ({"road": "I-9", "direction": "up"}, "no direction 'up'"),
        ({**NORTH, "from_exit": 13}, "no exit '13'. Its exits are: 12, 14A, 14B"),
        ({**NORTH, "from_exit": 14, "to_exit": 12}, "Swap --from and --to"),
    ],
)
def test_a_wrong_choice_says_what_there_is(load, choice, words):
    with pytest.raises(ml.ScenarioError, match=words):
        load(town(), **choice)


def test_from_and_to_keep_both_exits(load):
    road = load(town(), road="I-9", from_exit="Oak", to_exit="exit 14a").scenario
    assert marks(road, "off_ramp") == [("Exit 12 Oak Street", 0.4), ("Exit 14A I 70", 2.4)]
    assert length(road) == pytest.approx(2.8, abs=0.005)


def test_every_listed_exit_is_one_to_import_from_and_to(load, tmp_path):
    ramps = [off(1000, junction__ref=7), off(2000, junction__ref=7), off(3000)]
    path = write_osm(tmp_path / "map.osm", [north(0, 1000, 2000, 3000, 4000), *ramps])
    (road,) = list_roads(path)
    assert road.exits == ["Exit 7", "Exit 7 2", "Off-ramp 1"]
    for name in road.exits:
        part = load(path, from_exit=name, to_exit=name).scenario
        assert marks(part, "off_ramp") == [(name, 0.4)]


def test_a_misplaced_node_stops_only_its_own_road(load):
    ways = [north(0, 1000, 900_000), north(5000, 0, x=-500, ref="I 70")]
    with pytest.raises(ml.ScenarioError, match=r"way 1: two nodes .* 9\d\d km apart.*misplaced"):
        load(ways, road="I 9")
    assert length(load(ways, road="I 70").scenario) == pytest.approx(5, abs=0.01)


def test_what_the_import_knows_travels_with_the_scenario(load):
    imported = load([north(0, 1000, toll__lanes="yes|no|no"), north(1000, 2000, lanes=None)])
    (other := imported.path.with_name("other.yaml")).write_text("extends: scenario.yaml")
    caveats = ml.load_scenario(other).caveats
    for words in ("Placeholder traffic", "no number of lanes on 1.00 km", "no price", "15%"):
        assert says(caveats, words)


def test_the_signed_direction_outranks_the_compass(tmp_path):
    route = (
        '<relation id="1"><member type="way" ref="1" role="forward"/><tag k="route" v="road"/>'
        '<tag k="direction" v="west"/></relation>'
    )
    path = write_osm(tmp_path / "map.osm", [north(0, 2000)], extra=route)
    assert [road.direction for road in list_roads(path)] == ["west"]


def test_an_unsigned_road_may_be_asked_for_by_a_near_direction(load):
    ways = [way([(0, 0), (2000, 900)], ref="I 9"), way([(2000, 930), (0, 30)], ref="I 9")]
    imported = load(ways, direction="north")
    assert imported.scenario.name == "I 9 east"
    assert says(imported.guesses, "how this direction is signed")


def test_twin_tunnels_are_added_up_and_keep_their_ramps(load):
    ways = [
        north(0, 1000, lanes=4),
        north(1000, 3000, lanes=2),
        way([(0, 1000), (20, 1100), (20, 2000), (20, 2900), (0, 3000)], ref="I 9", lanes=2),
        off(2000, x=20, junction__ref="3"),
        north(3000, 4000, lanes=4),
    ]
    imported = load(ways)
    assert profile(imported.scenario, "lanes") == [(0, 4)]
    assert marks(imported.scenario, "off_ramp") == [("Exit 3", 2)]
    assert marks(imported.scenario, "on_ramp") == []
    assert says(imported.guesses, "parallel carriageways")


@pytest.mark.parametrize(
    "middle",
    [{"ref": None}, {"highway": "motorway_link", "ref": None}, {"motor_vehicle": "no"}],
    ids=["unnumbered", "typed as a ramp", "marked closed"],
)
def test_the_mainline_is_followed_across_an_oddly_tagged_way(load, middle):
    ways = [north(0, 1000), north(1000, 1500, **middle), north(1500, 3000), off(1000)]
    assert length(load(ways).scenario) == pytest.approx(3, abs=0.005)


def test_the_mainline_turns_off_where_a_wider_road_goes_straight_on(load):
    ways = [
        north(0, 2000, ref="I 9;I 70", lanes=5),
        north(2000, 6000, ref="I 70", lanes=4),
        way([(0, 2000), (300, 2400), (2300, 2400)], ref="I 9", lanes=2),
        way([(300, 2400), (700, 2700)], ref="I 9", lanes=3),  # a spur
    ]
    road = load(ways, road="I 9").scenario
    assert length(road) == pytest.approx(4.5, abs=0.01)
    assert marks(road, "off_ramp") == [("To I 70", 2), ("To I 9", 2.5)]


def test_carriageways_that_meet_at_their_ends_stay_two_roads(tmp_path):
    back = way([(0, 3000), (-20, 2800), (-20, 200), (0, 0)], ref="I 9")
    roads = list_roads(write_osm(tmp_path / "map.osm", [north(0, 3000), back]))
    assert [(road.direction, road.exits) for road in roads] == [("north", []), ("south", [])]


def test_a_two_way_road_shares_its_lanes_out(load):
    ways = [north(0, 2000, oneway="no", lanes=5, lanes__forward=3, lanes__backward=2)]
    lanes = [load(ways, direction=way).scenario.corridor[0].lanes for way in ("north", "south")]
    assert lanes == [3, 2]


def ring():
    points = [(round(2000 * sin(k * pi / 18)), round(-2000 * cos(k * pi / 18))) for k in range(36)]
    ramps = [
        link(points[k], (1.1 * points[k + 1][0], 1.1 * points[k + 1][1]), junction__ref=k)
        for k in (3, 12, 21, 30)
    ]
    return [way([*points, points[0]], ref="M 1", lanes=3), *ramps]


def test_a_ring_is_whole_and_may_be_cut_across_its_opening(load):
    whole = load(ring(), direction="counterclockwise").scenario
    assert length(whole) == pytest.approx(4 * pi, rel=0.005)
    part = load(ring(), from_exit=30, to_exit=12).scenario
    assert [name for name, _ in marks(part, "off_ramp")] == ["Exit 30", "Exit 3", "Exit 12"]


def test_a_broken_road_gives_its_longest_stretch_and_names_the_other(load):
    ways = [north(0, 1000), north(9000, 12000)]
    imported = load(ways)
    assert length(imported.scenario) == pytest.approx(3, abs=0.005)
    assert says(imported.left_out, "'I 9 #2' north")
    assert length(load(ways, road="I-9 #2").scenario) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("tags", "eligible", "tolls"),
    [
        ({}, ["hov"], 1),
        ({"name": None}, ["hov"], 1),
        ({"name": None, "toll": None, "hov": "designated", "ref": "I 9"}, ["hov"], 0),
        ({"name": None, "toll": None, "hov": "designated", "highway": "motorway_link"}, ["hov"], 0),
        ({"name": None, "toll": None, "oneway": "reversible"}, "all", 0),
    ],
    ids=["named", "tolled", "hov", "hov typed as a ramp", "reversible"],
)
def test_a_parallel_carriageway_is_a_gated_lane(load, tags, eligible, tolls):
    road = load(express(**tags), **NORTH).scenario
    assert profile(road, "lanes", "managed_lanes") == [(0, 3, 0), (1, 3, 2), (5, 3, 0)]
    assert marks(road, "gate") == [("entry", 2), ("exit", 3.7)]
    assert marks(road, "managed_off_ramp") == [("Direct to Park and Ride", 2.8)]
    assert marks(road, "managed_on_ramp") == [("Direct on-ramp 1", 4.2)]
    assert marks(road, "on_ramp") == marks(road, "off_ramp") == []
    assert (road.managed_lane.access, road.managed_lane.eligible) == ("gated", eligible)
    assert len(road.controllers) == tolls


def test_the_express_lanes_of_the_other_direction_are_not_taken(load, tmp_path):
    ways = [*express(), north(6000, 0, x=-50)]
    assert profile(load(ways, direction="south").scenario, "managed_lanes") == [(0, 0)]
    assert len(list_roads(tmp_path / "map.osm")) == 2


def test_a_toll_road_of_another_number_is_no_express_lane(load):
    ways = [north(0, 3000), north(0, 3000, x=60, ref="SR 4", toll="yes")]
    assert profile(load(ways, road="I 9").scenario, "managed_lanes") == [(0, 0)]


def test_what_is_missing_is_filled_in_and_listed(load):
    hov = {"lanes": 4, "hov__lanes": "designated|||"}
    ways = [
        north(0, 1000, **hov),
        north(1000, 1200, lanes=4),
        north(1200, 2000, **hov),
        north(2000, 3000, lanes="many", maxspeed="signals"),
        north(3000, 3500, 4000, lanes=4, maxspeed=80),
        off(3500, lanes=None),
        on(3500, access="private"),
    ]
    imported = load(ways)
    assert profile(imported.scenario, "lanes", "managed_lanes", "free_speed") == [
        (0, 3, 1, 105),
        (2, 3, 0, 80),
        (3, 4, 0, 80),
    ]
    for words in (
        "no lanes on 1.00 km (s2)",
        "no speed on 1.00 km",
        "gap in its tags",
        "Off-ramp 1",
    ):
        assert says(imported.guesses, words)
    assert says(imported.left_out, "closed to the public", "3.50 km")


def test_short_pieces_are_joined_and_a_weave_keeps_its_order(load):
    ways = [
        north(0, 1000, 1040, 2000, 2030, 3000),
        north(3000, 3030, lanes=2),
        north(3030, 4000),
        off(1000, junction__ref=1),
        off(1040, junction__ref=2),
        on(2000),
        off(2030, junction__ref=3),
    ]
    imported = load(ways)
    road = imported.scenario
    assert Plan(road).grid.step == 5
    assert length(road) == pytest.approx(4, abs=0.005)
    assert marks(road, "off_ramp") == [("Exit 1", 1), ("Exit 2", 1), ("Exit 3", 2.09)]
    assert marks(road, "on_ramp") == [("On-ramp 1", 1.94)]
    assert says(imported.guesses, "moved")
    assert profile(road, "lanes") == [(0, 3)] and says(imported.left_out, "narrows to 2 lanes")


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from([town, express, ring]), st.integers(0, 10**6), st.sampled_from([1, -900]))
def test_reordering_and_cutting_ways_change_nothing(tmp_path_factory, draw, seed, first_id):
    chance, folder, cut = random.Random(seed), tmp_path_factory.mktemp("cut"), []
    for points, tags in draw():
        at, share = chance.randrange(1, len(points)), chance.uniform(0.2, 0.8)
        new = tuple(a + share * (b - a) for a, b in zip(points[at - 1], points[at], strict=True))
        cut += [([*points[:at], new], tags), ([new, *points[at:]], tags)]
    chance.shuffle(cut)
    choice = {} if draw is ring else NORTH
    one = import_road(write_osm(folder / "a.osm", draw()), folder / "a", **choice)
    other = import_road(
        write_osm(folder / "b.osm", cut, chance.shuffle, first_id), folder / "b", **choice
    )
    assert (other.scenario, other.guesses, other.left_out) == (
        one.scenario,
        one.guesses,
        one.left_out,
    )


def test_the_manuals_method_is_told_of_the_lanes_that_belong_to_ramps(load):
    ways = [
        *(north(*ends) for ends in [(0, 900), (1000, 2000), (2300, 4000), (4500, 6000)]),
        *(
            north(*ends, lanes=4)
            for ends in [(900, 1000), (2000, 2300), (4000, 4300), (6000, 7500)]
        ),
        north(4300, 4500, lanes=4, maxspeed="55 mph"),
        north(7500, 8000),
        *(off(1000), on(2000), on(4000), off(4500), on(6000)),
    ]
    road = load(ways).scenario
    assert road.diagrams.method == "hcm"
    assert profile(road, "lanes", "acceleration_length", "deceleration_length", "weave_length") == [
        (0, 3, None, pytest.approx(0.1, abs=0.001), None),
        (1, 3, None, None, None),
        (2, 3, pytest.approx(0.3, abs=0.001), None, None),
        (4, 4, None, None, pytest.approx(0.5, abs=0.001)),
        (4.5, 3, None, None, None),
        (6, 4, None, None, None),
        (7.5, 3, None, None, None),
    ]


def test_two_ramps_without_a_lane_between_them_are_no_weave(load):
    road = load([north(0, 1000, 1400, 3000), on(1000), off(1400)]).scenario
    assert profile(road, "weave_length") == [(0, None)]


@pytest.mark.parametrize(
    ("ways", "separation"),
    [
        (town(), "marking"),
        ([north(0, 2000, hov__lanes="designated||", change__lanes="no|not_left|yes")], "buffer"),
        (express(), "barrier"),
    ],
)
def test_the_lanes_separation_is_the_maps(load, ways, separation):
    assert load(ways, **NORTH).scenario.managed_lane.separation == separation


def test_a_maps_text_stays_text(load):
    ways = [north(0, 1000, 2000, ref="=1+1: [x]"), off(1000, destination='=cmd|"a",b.hov (mi)\n#')]
    road = load(ways).scenario
    assert road.name == "=1+1: [x] north"
    assert list(road.exits) == ["To cmd a bhov mi"]


def test_a_carpool_way_that_merges_at_each_opening_is_one_lane_with_gates(load):
    def apart(start, end):
        points = [(0, start), (-10, start + 50), (-10, end - 50), (0, end)]
        return [north(start, end), way(points, ref="I 9", lanes=1, hov="designated")]

    ways = [north(0, 500, lanes=4, hov__lanes="designated|||"), north(1200, 1600, lanes=4)]
    road = load([*ways, *apart(500, 1200), *apart(1600, 3000)]).scenario
    assert profile(road, "lanes", "managed_lanes") == [(0, 3, 1)]
    assert marks(road, "gate") == [(True, 0.5), (True, 1.2), (True, 1.6)]


def test_a_carpool_ramp_of_a_marked_lane_is_direct_and_a_straight_loop_is_kept(load):
    ways = [
        north(0, 1000, 2000, 3000, lanes=4, hov__lanes="designated|||", toll="yes"),
        link((0, 1000), (-10, 1300), hov="designated"),
        link((0, 2000), (40, 1850)),
    ]
    road = load(ways).scenario
    assert marks(road, "managed_off_ramp") == [("Direct off-ramp 1", 1)]
    assert marks(road, "off_ramp") == [("Off-ramp 1", 2)]
    assert road.controllers == []  # the toll is the whole road's
