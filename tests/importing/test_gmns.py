"""GMNS networks go through the same tracer, once their units are known."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_maps import (
    degrees,
    express,
    marks,
    north,
    off,
    on,
    profile,
    says,
    way,
    write_gmns,
    write_osm,
    write_table,
)
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app
from mlsim_des.importing.importer import import_road, list_roads

ROAD = [north(0, 1000, 2000, 3000), off(1000), on(2000)]


def lengths(imported):
    return [segment.length for segment in imported.scenario.corridor]


def test_the_same_road_gives_the_same_segments_as_from_openstreetmap(load, tmp_path):
    one = load(write_osm(tmp_path / "map.osm", express())).scenario
    other = load(write_gmns(tmp_path / "net", express())).scenario
    assert profile(other, "lanes", "managed_lanes") == profile(one, "lanes", "managed_lanes")
    for key in ("gate", "managed_on_ramp", "managed_off_ramp"):
        assert [at for _, at in marks(other, key)] == [at for _, at in marks(one, key)]


def test_ramps_are_told_from_the_mainline_without_types_or_names(load, tmp_path):
    folder = write_gmns(tmp_path / "net", ROAD, facility_type="motorway", name="")
    assert [(road.road, road.direction) for road in list_roads(folder)] == [("unnamed", "north")]
    imported = load(folder / "link.csv", road="I-9")
    assert imported.scenario.name == "I-9 north"
    assert marks(imported.scenario, "off_ramp") == [("Off-ramp 1", 1)]
    assert marks(imported.scenario, "on_ramp") == [("On-ramp 1", 2)]


@pytest.mark.parametrize(
    ("metres", "unit"), [(0.3048, "feet"), (1, "metres"), (1000, "kilometres")]
)
def test_the_geometry_outranks_a_declared_unit(load, tmp_path, metres, unit):
    folder = write_gmns(tmp_path / "net", ROAD, metres)
    write_table(
        folder / "config.csv", [{"dataset_name": "Town", "long_length": "mile", "speed": "mph"}]
    )
    imported = load(folder)
    assert lengths(imported) == pytest.approx([1, 1, 1], rel=1e-3)
    assert (
        f"The network declares miles. Its geometry shows that lengths are in {unit}."
        in imported.guesses
    )
    assert "Town" in imported.scenario.attribution


@pytest.mark.parametrize(("speed", "capacity"), [(65, 2000), (105, 6000)])
def test_speeds_and_capacities_are_told_by_their_size(load, tmp_path, speed, capacity):
    folder = write_gmns(tmp_path / "net", ROAD, free_speed=speed, capacity=capacity)
    assert profile(load(folder).scenario, "free_speed", "capacity") == [(0, 105, 2000)]


def test_projected_coordinates_need_a_declared_unit(load, tmp_path):
    folder = write_gmns(
        tmp_path / "net", ROAD, 1000, lambda p: (2e6 + 3.28 * p[0], 5e5 + 3.28 * p[1])
    )
    with pytest.raises(ml.ScenarioError, match=r"not degrees.*long_length"):
        load(folder)
    write_table(folder / "config.csv", [{"dataset_name": "Town", "long_length": "km"}])
    imported = load(folder)
    assert lengths(imported) == pytest.approx([1, 1, 1])
    assert imported.scenario.corridor[0].coordinates is None


def test_shapes_lanes_and_segments_come_from_their_own_tables(load, tmp_path):
    folder = write_gmns(
        tmp_path / "net", [north(0, 3000, name="I9 WB")], length=5000, geometry_id=7
    )
    backwards = ", ".join("{} {}".format(*degrees(p)) for p in [(0, 3000), (2000, 1500), (0, 0)])
    write_table(
        folder / "geometry.csv", [{"geometry_id": 7, "geometry": f"LINESTRING ({backwards})"}]
    )
    write_table(
        folder / "lane.csv", [{"link_id": 1, "allowed_uses": use} for use in ("hov2", "auto")]
    )
    wider = {"link_id": 1, "ref_node_id": 2, "start_lr": 0, "end_lr": 1000, "lanes": 4}
    write_table(folder / "segment.csv", [wider])
    (folder / "movement.csv").write_text("link_id\n")
    imported = load(folder)
    assert imported.scenario.name == "I9 west"
    assert profile(imported.scenario, "lanes", "managed_lanes") == [(0, 2, 1), (4, 3, 1)]
    assert imported.left_out == ["These tables were not read: movement.csv."]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"facility_type": "arterial"}, "no link is a freeway.*'arterial'"),
        ({"to_node_id": 99}, "row 2, column 'to_node_id': there is no node '99'"),
        ({"lanes": "three"}, "row 2, column 'lanes': 'three' is not a number"),
        ({"length": -4}, "row 2, column 'length': -4 is impossible"),
        ({"geometry": "POINT (1 2)"}, "row 2: 'POINT .* is not a line"),
        ({"lanes": 2000}, "row 2, column 'lanes': this gives 2,000 lanes"),
        ({"capacity": 48_000}, "row 2, column 'capacity': this gives 16,000 veh/h a lane"),
        ({"free_speed": 900}, "row 2, column 'free_speed': .*another unit"),
    ],
)
def test_a_mistake_is_shown_at_its_cell(load, tmp_path, columns, words):
    with pytest.raises(ml.ScenarioError, match=words):
        load(write_gmns(tmp_path / "net", ROAD, **columns))


def network(folder, tables=None, **columns):
    """Three links of 1 km and four lanes, with any further tables."""
    write_gmns(folder, [north(0, 1000, 2000, 3000, lanes=4)], **{"capacity": 2000} | columns)
    for name, rows in (tables or {}).items():
        write_table(folder / f"{name}.csv", rows)
    return folder


def on_each_link(**row):
    return [{"lane_id": link, "link_id": link, **row} for link in (1, 2, 3)]


def segment(start, end, node=2, **row):
    place = {"link_id": 2, "ref_node_id": node, "start_lr": start, "end_lr": end}
    return {"segment_id": f"{start}-{end}", **place, **row}


def test_a_segment_outranks_its_link_and_an_inner_one_an_outer(load, tmp_path):
    segments = [
        segment(400, 600, capacity=1200),
        segment(200, 800, capacity=1500, free_speed=45, r_lanes_added=-1, lanes="NaN"),
    ]
    road = load(network(tmp_path / "net", {"segment": segments})).scenario
    assert profile(road, "lanes", "capacity", "free_speed") == [
        (0, 4, 2000, 105),
        (1.2, 3, 1500, 72),
        (1.4, 3, 1200, 72),
        (1.6, 3, 1500, 72),
        (1.8, 4, 2000, 105),
    ]


def test_a_bottleneck_too_short_for_a_segment_is_named(load, tmp_path):
    folder = network(tmp_path / "net", {"segment": [segment(400, 450, capacity=1200)]})
    assert says(load(folder).left_out, "A lower capacity in s1")


@pytest.mark.parametrize(
    ("row", "lanes", "middle"),
    [
        ({"l_lanes_added": -1}, [], (3, 0)),
        ({"r_lanes_added": -1}, [], (2, 1)),
        ({"lanes": 3}, [], (2, 1)),
        ({}, [{"lane_num": 0, "parent_lane_id": 2}], (3, 0)),
        ({}, [{"lane_num": 1, "parent_lane_id": 2, "allowed_uses": "bus"}], (3, 0)),
        ({"l_lanes_added": 1}, [{"lane_num": -1, "allowed_uses": "hov2"}], (3, 2)),
    ],
)
def test_a_segment_drops_changes_or_adds_the_lane_that_it_names(load, tmp_path, row, lanes, middle):
    tables = {
        "lane": on_each_link(lane_num=1, allowed_uses="hov2, hov3+"),
        "segment": [segment(0, 1000, **row)],
        "segment_lane": [{"segment_id": "0-1000", **lane} for lane in lanes],
    }
    road = load(network(tmp_path / "net", tables)).scenario
    assert profile(road, "lanes", "managed_lanes") == [(0, 3, 1), (1, *middle), (2, 3, 1)]


CARPOOLS = {"allowed_uses": "hov2, hov3+"}
PEAK = {"time_day": "01111100_0600_0900"}
WEEKDAYS = dict.fromkeys(("monday", "tuesday", "wednesday", "thursday", "Friday"), "true")


@pytest.mark.parametrize(
    ("tables", "lane"),
    [
        ({"lane": on_each_link(lane_num=1, r_barrier="physical", **CARPOOLS)}, {"access": "gated"}),
        (
            {"lane": on_each_link(lane_num=4, l_barrier="Regulatory", **CARPOOLS)},
            {"access": "gated"},
        ),
        (
            {
                "lane": on_each_link(lane_num=1, **CARPOOLS)
                + on_each_link(lane_num=2, l_barrier="physical")
            },
            {"access": "gated"},
        ),
        ({"lane": on_each_link(lane_num=1, l_barrier="physical", **CARPOOLS)}, {}),
        ({"lane": on_each_link(lane_num=1, allowed_uses="HOV3+, bus")}, {"eligible": ["hov3"]}),
        (
            {
                "lane": on_each_link(lane_num=1, allowed_uses="diamond"),
                "use_group": [{"use_group": "diamond", "uses": "vanpool, bus"}],
                "use_definition": [{"use": "vanpool", "persons_per_vehicle": 3.4, "pce": 1}],
            },
            {"eligible": ["hov3"]},
        ),
        (
            {"lane": on_each_link(lane_num=1), "lane_tod": on_each_link(**PEAK, **CARPOOLS)},
            {"hours": ["06:00-09:00"]},
        ),
        (
            {
                "lane": on_each_link(lane_num=1, **CARPOOLS),
                "lane_tod": on_each_link(timeday_id="night", allowed_uses="all"),
                "time_set_definitions": [
                    {"timeday_id": "night", "start_time": "19:00", "end_time": "05:00", **WEEKDAYS}
                ],
            },
            {"hours": ["05:00-19:00"]},
        ),
        (
            {
                "lane": on_each_link(lane_num=1, **CARPOOLS)
                + on_each_link(lane_num=5, allowed_uses="shoulder")
            },
            {},
        ),
    ],
)
def test_the_lane_tables_give_the_lanes_policy(load, tmp_path, tables, lane):
    road = load(network(tmp_path / "net", tables)).scenario
    assert profile(road, "lanes", "managed_lanes") == [(0, 3, 1)]
    expected = {"access": "full", "eligible": ["hov"], "hours": None} | lane
    assert {key: getattr(road.managed_lane, key) for key in expected} == expected


def test_a_unit_in_a_header_is_used_or_refused(load, tmp_path):
    links = network(tmp_path / "net") / "link.csv"
    text = links.read_text()
    links.write_text(text.replace("free_speed", "free_speed (km/h)"))
    assert load(links).scenario.corridor[0].free_speed == 65
    links.write_text(text.replace("capacity", "capacity (veh/day)"))
    with pytest.raises(ml.ScenarioError, match="not in veh/day"):
        load(links)


def test_the_command_is_told_what_a_column_is(tmp_path):
    links = network(tmp_path / "net") / "link.csv"
    links.write_text(links.read_text().replace("from_node_id", "van").replace("lanes", "stroken"))
    command = ["import", str(links), "--out", str(tmp_path / "out")]
    assert "--column from_node_id=HEADER" in str(CliRunner().invoke(app, command).exception)
    CliRunner().invoke(app, [*command, "--column", "from_node_id=van", "--column", "lanes=stroken"])
    assert ml.load_scenario(tmp_path / "out/scenario.yaml").corridor[0].lanes == 4


def test_a_repeated_row_adds_no_lanes_and_a_stray_one_is_named(load, tmp_path):
    lanes = [*on_each_link(lane_num=1, **CARPOOLS) * 2, {"link_id": "L4", **CARPOOLS}]
    links = network(tmp_path / "net", {"lane": lanes}) / "link.csv"
    text = links.read_text()
    links.write_text(text + text.splitlines()[2])
    imported = load(links)
    assert profile(imported.scenario, "lanes", "managed_lanes") == [(0, 3, 1)]
    assert imported.left_out == ["Rows of lane.csv whose link_id is not in link.csv: 'L4'."]
    links.write_text(text + text.splitlines()[2].replace("2000", "1800"))
    with pytest.raises(ml.ScenarioError, match=r"row 5.*an earlier row has this id"):
        load(links)


def test_a_bus_lane_is_not_counted(load, tmp_path):
    folder = network(tmp_path / "net", {"lane": on_each_link(lane_num=4, allowed_uses="bus")})
    assert profile(load(folder).scenario, "lanes", "managed_lanes") == [(0, 3, 0)]


def test_the_price_is_the_sum_of_the_links_tolls(load, tmp_path):
    folder = write_gmns(tmp_path / "net", express(), toll=lambda tags: 30 * ("toll" in tags))
    write_table(folder / "config.csv", [{"dataset_name": "Town", "currency": "US cents"}])
    assert load(folder).scenario.controllers[0].price == 5 * 0.30


def test_nan_is_a_missing_value_in_every_field(load, tmp_path):
    fields = ("allowed_uses", "toll", "geometry", "directed", "link_type_name", "capacity")
    one = load(network(tmp_path / "a", **dict.fromkeys(fields, "NaN")))
    other = load(network(tmp_path / "b", **dict.fromkeys(fields, "")))
    assert (one.scenario.corridor, one.left_out) == (other.scenario.corridor, [])


@pytest.mark.parametrize(
    ("columns", "tables"),
    [
        ({"facility_type": "", "link_type_name": "Freeway"}, {}),
        ({"facility_type": 1, "link_type_name": "Freeway"}, {}),
        (
            {"facility_type": "NaN", "link_type": 1},
            {"link_type": [{"link_type": 1, "link_type_name": "Freeway"}]},
        ),
    ],
)
def test_a_type_is_taken_from_wherever_it_is_given(load, tmp_path, columns, tables):
    assert profile(load(network(tmp_path / "net", tables, **columns)).scenario, "lanes") == [(0, 4)]


@pytest.mark.parametrize("lanes", [(2, ""), (2, 2), ("", ""), ("", 1), ("", 2)], ids=str)
def test_a_diamonds_ramps_are_ramps_though_typed_as_the_freeway(load, tmp_path, lanes):
    ways = [
        north(0, 1000, 2000, 3000, ref="", lanes=lanes[0]),
        way([(0, 1000), (40, 1300), (70, 1500), (0, 2000)], lanes=lanes[1]),
        way([(70, 1500), (800, 1500), (70, 1500)], "primary", name="Oak Street", lanes=1),
    ]
    road = load(write_gmns(tmp_path / "net", ways)).scenario
    assert profile(road, "lanes") == [(0, 2)]
    assert marks(road, "off_ramp") == [("To Oak Street", 1)]
    assert marks(road, "on_ramp") == [("From Oak Street", 2)]


@pytest.mark.parametrize(
    ("metres", "declared", "words"),
    [(0.3048, "mile", "feet or metres"), (1609, "foot", "miles or kilometres")],
)
def test_a_unit_that_gives_an_impossible_road_is_refused(load, tmp_path, metres, declared, words):
    folder = write_gmns(tmp_path / "net", ROAD, metres, lambda p: (2e6 + p[0], 5e5 + p[1]))
    write_table(folder / "config.csv", [{"dataset_name": "Town", "long_length": declared}])
    with pytest.raises(ml.ScenarioError, match=f"cannot be true.*likely in {words}"):
        load(folder)


def test_an_impossible_link_or_segment_is_refused(load, tmp_path):
    folder = network(tmp_path / "net", {"segment": [segment(1000, 3000, lanes=3)]})
    with pytest.raises(ml.ScenarioError, match=r"segment\.csv, row 2.*another unit"):
        load(folder)
    links = folder / "link.csv"
    links.write_text(links.read_text().replace("1000.0", "3280000", 1))
    with pytest.raises(ml.ScenarioError, match=r"link\.csv, row 2.*cannot be true"):
        load(folder)


EVERY_TABLE = {
    "config": [{"dataset_name": "Town", "short_length": "m", "speed": "mph"}],
    "lane": on_each_link(lane_num=1),
    "lane_tod": [{"lane_id": lane, **PEAK, **CARPOOLS} for lane in (1, 2, 3)],
    "segment": [segment(200, 800, r_lanes_added=1)],
    "segment_lane": [{"segment_id": "200-800", "lane_num": 5}],
    "link_tod": [{"link_id": 1, **PEAK}],
}


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.sampled_from(["link", "node", *EVERY_TABLE]),
    st.sampled_from(["grade", "lanes_pm", "width", "rijstroken", "max speed", "hov_hours"]),
    st.sampled_from(["3", "no", "hov2", ""]),
)
def test_an_unknown_column_changes_nothing_and_is_named(tmp_path_factory, table, column, value):
    scratch = tmp_path_factory.mktemp("column")
    folder = network(scratch / "net", EVERY_TABLE)
    before = import_road(folder, scratch / "before")
    header, *rows = (folder / f"{table}.csv").read_text().splitlines()
    lines = [f"{header},{column}", *(f"{row},{value}" for row in rows)]
    (folder / f"{table}.csv").write_text("\n".join(lines))
    after = import_road(folder, scratch / "after")
    assert after.scenario == before.scenario
    assert says(after.left_out, f"{table}.csv", column) and not says(before.left_out, column)


TYPED = {
    "node": "node_id,x_coord,y_coord\n1,-122,37.0\n2,-122.0005,37.02\n3,-122,37.04\n",
    "link": "link_id,from_node_id,to_node_id,length,facility_type,capacity,free_speed,lanes\n"
    "1,1,2,1.38,freeway,1900,60,4\n2,2,3,1.38,freeway,2000,65,3\n",
}


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("node", "-122.0005", "(122.0005)"),
        ("node", "-122.0005", "122.0005-"),
        ("node", "-122.0005", "－１２２．０００５"),
        ("node", "y_coord\n", "y_coord\n,-,-\n"),
        ("node", "y_coord\n", "y_coord\n-,deg,degrees\n"),
        ("node", "37.04\n", "37.04\nTotal,-366,111.06\n"),
        ("link", "lanes\n", "lanes\n,,,mi,,veh/h/lane,mph,lanes\n"),
        ("link", "1,2,1.38,freeway", "1,２,１．３８,ｆｒｅｅｗａｙ"),
        ("link", "65,3\n", "65,3\nTotal,,,2.76,,3900,125,7\n"),
    ],
)
def test_tables_as_people_type_them(tmp_path, table, old, new):
    def imported(name, texts):
        (tmp_path / name).mkdir()
        for kind, text in texts.items():
            (tmp_path / name / f"{kind}.csv").write_text(text, encoding="utf-8")
        return import_road(tmp_path / name, tmp_path / f"{name}-out", road="I-9")

    typed = imported("typed", TYPED | {table: TYPED[table].replace(old, new)})
    assert typed.scenario.corridor == imported("plain", TYPED).scenario.corridor
    assert [segment.capacity for segment in typed.scenario.corridor] == [1900, 2000]
    assert any("as totals" in note for note in typed.left_out) == ("Total" in new)
