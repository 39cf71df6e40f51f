"""OPT projects of our own, whose steady flows follow by hand."""

import pytest
from small_maps import marks, says

import mlsim_des as ml
from mlsim_des.importing.importer import list_roads


def scenario(name="Base", lanes=3, inner="", ramp_lane="", control="", mainline=3000):
    """Three links of 1 km. An on-ramp joins the second, and an off-ramp leaves it."""
    return f"""<p:scn name="{name}"><scenario>
<commodities><commodity id="0" name="SOV"/><commodity id="1" name="Truck" pvequiv="2"/></commodities>
<network><links>
<link id="1" length="1000" full_lanes="{lanes}" start_node_id="1" end_node_id="2" roadparam="0" road_type="freeway" {inner}/>
<link id="3" length="1000" full_lanes="3" start_node_id="3" end_node_id="4" roadparam="0" road_type="freeway" {inner}/>
<link id="2" length="1000" full_lanes="3" start_node_id="2" end_node_id="3" roadparam="0" road_type="freeway" {inner}/>
<link id="4" length="200" full_lanes="1" start_node_id="5" end_node_id="2" roadparam="0" road_type="onramp" {ramp_lane}/>
<link id="5" length="200" full_lanes="1" start_node_id="3" end_node_id="6" roadparam="0" road_type="offramp"/>
</links>
<roadgeoms><roadgeom id="0"><add_lanes isopen="true" side="in" roadparam="0" lanes="1"/></roadgeom></roadgeoms>
<roadparams><roadparam id="0" capacity="2000" speed="100" jam_density="120"/></roadparams></network>
<demands>
<demand commodity_id="0" link_id="1" dt="1800">1000,{mainline}</demand>
<demand commodity_id="1" link_id="1">500</demand>
<demand commodity_id="0" link_id="4">1000</demand>
<demand commodity_id="1" link_id="4">100</demand>
</demands>
<splits><split_node node_id="3" commodity_id="0" link_in="2">
<split link_out="3">0.75</split><split link_out="5">0.25</split></split_node></splits>
{control}</scenario>
<p:sim starttime="0" duration="7200"/>
<p:lnks><p:lnk id="1" name="A -&gt; B"/><p:lnk id="4" name="Elm"/><p:lnk id="5" name="Oak"/></p:lnks>
</p:scn>"""  # noqa: E501


def entry(kind, start=0, **parameters):
    given = "".join(f'<parameter name="{k}" value="{v}"/>' for k, v in parameters.items())
    return f'<entry type="{kind}" start_time="{start}"><parameters>{given}</parameters></entry>'


def schedules(*pairs):
    """Each is the lane groups, and their entries."""
    return "".join(
        f'<controllers><controller id="{n}" type="schedule"><target_actuators ids="{n}"/>'
        f"<schedule>{entries}</schedule></controller></controllers>"
        f'<actuators><actuator id="{n}"><actuator_target lanegroups="{groups}"/>'
        "</actuator></actuators>"
        for n, (groups, entries) in enumerate(pairs)
    )


@pytest.fixture
def project(tmp_path):
    def write(*scenarios):
        path = tmp_path / "project.opt"
        path.write_text(f'<p:prj xmlns:p="opt"><p:scns>{"".join(scenarios)}</p:scns></p:prj>')
        return path

    return write


def steady_flows(road):
    traffic = ml.Simulation(road, "compiled").run().traffic
    return list(traffic[traffic.time == traffic.time.iloc[-1]].groupby("segment").flow_in.sum())


def test_the_road_classes_and_profiles(load, project):
    path = project(scenario())
    road = load(path).scenario
    first = road.corridor[0]
    assert (first.name, first.length, first.capacity, first.free_speed) == ("A -> B", 1, 2000, 100)
    assert first.wave_speed == 2000 / (120 - 20)
    assert marks(road, "on_ramp") + marks(road, "off_ramp") == [
        ("On-ramp Elm", 1),
        ("Off-ramp Oak", 2),
    ]
    assert road.diagrams.method is None
    assert road.classes["Truck"].pce == 2
    assert road.demand["mainline.SOV"] == {"00:00": 1000, "00:30": 3000}
    assert [(r.road, r.length) for r in list_roads(path, units="metric")] == [("A to B", 3)]


EXIT_FLOW = (
    '<controllers><controller id="1" type="linkflow"><target_actuators ids="1"/><profiles>'
    '<profile id="5">300</profile></profiles></controller></controllers>'
    '<actuators><actuator id="1"><actuator_target id="2" commids="1"/></actuator></actuators>'
)
TWO_LANES = {"ramp_lane": 'roadgeom="0"'}
FIXED = entry("rm_fixed_rate", rate_vphpl=330)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "cars", "trucks", "trucks_leaving"),
    [
        ({}, 1000, 100, 0),
        ({"control": EXIT_FLOW}, 1000, 100, 300),
        ({"control": schedules(("4(1#1)", entry("rm_open") + entry("rm_closed", 3600)))}, 0, 0, 0),
        ({"control": schedules(("4(1#1)", entry("rm_alinea", max_rate_vphpl=550)))}, 500, 50, 0),
        ({**TWO_LANES, "control": schedules(("4(1#1)", FIXED), ("4(2#2)", FIXED))}, 600, 60, 0),
        (
            {
                **TWO_LANES,
                "control": schedules(
                    ("4(2#2)", FIXED), ("4(1#1)", entry("lg_restrict", disallowed_comms=0))
                ),
            },
            330,
            100,
            0,
        ),
    ],
    ids=["plain", "exit flow", "closed later", "alinea", "two meters", "bypass"],
)
def test_steady_flows(load, project, keys, cars, trucks, trucks_leaving):
    road = load(project(scenario(**keys))).scenario
    merged = 3500 + cars + trucks
    expected = [3500, merged, merged - (3000 + cars) / 4 - trucks_leaving]
    assert steady_flows(road) == pytest.approx(expected, rel=0.005)


def test_a_schedule_gives_a_meter_for_each_setting(load, project):
    alinea = entry(
        "rm_alinea", 1800, max_rate_vphpl=900, queue_control="true", override_threshold=0.5
    )
    entries = FIXED + alinea + entry("rm_open", 3600) + FIXED.replace('time="0"', 'time="5400"')
    fixed, feedback = load(
        project(scenario(control=schedules(("4", entries))))
    ).scenario.controllers
    assert (fixed.rate, fixed.hours) == (330, ["00:00-00:30", "01:30-02:00"])
    assert (feedback.segment, feedback.max_rate, feedback.hours) == ("s2", 900, ["00:30-01:00"])
    assert feedback.target_density == pytest.approx(2000 / 100, rel=0.01)
    assert feedback.max_queue == 0.5 * 120 * 0.2


def test_one_policy_becomes_the_lanes_hours_and_a_toll(load, project):
    toll = {"free_comms": 1, "tolled_comms": 0, "vplph_to_cents_table": "0,50;1200,300"}
    entries = entry("lg_restrict") + entry("lg_toll", 1800, **toll) + entry("lg_restrict", 5400)
    control = schedules(("1(1#1),2(1#1),3(1#1)", entries))
    road = load(project(scenario(inner='roadgeom="0"', control=control))).scenario
    assert (road.managed_lane.eligible, road.managed_lane.hours) == (["Truck"], ["00:30-01:30"])
    (toll,) = road.controllers
    assert (toll.paying, toll.hours) == (["SOV"], ["00:30-01:30"])
    assert [(step.at, step.price) for step in toll.by_flow] == [(0, 0.5), (1200, 3)]


@pytest.mark.parametrize(
    ("kind", "classes", "eligible", "paying"),
    [
        ("lg_toll", {"tolled_comms": 0, "disallowed_comms": 1}, [], ["SOV"]),
        ("lg_toll", {"tolled_comms": "0,1"}, [], ["SOV", "Truck"]),
        ("lg_restrict", {"free_comms": 1}, ["Truck"], ["SOV"]),
    ],
    ids=["tolled and banned", "all tolled", "older, where the rest are tolled"],
)
def test_who_pays(load, project, kind, classes, eligible, paying):
    toll = entry(kind, vplph_to_cents_table="0,50", **classes)
    control = schedules(("1(1#1),2(1#1),3(1#1)", toll))
    road = load(project(scenario(inner='roadgeom="0"', control=control))).scenario
    assert (road.managed_lane.eligible, road.controllers[0].paying) == (eligible, paying)


@pytest.mark.parametrize(
    ("start", "shares"), [(100_000, 0.25), (1800, {"00:00": 0.25, "00:30": 300 / 4000})]
)
def test_the_split_holds_until_an_exit_flow_starts(load, project, start, shares):
    flows = EXIT_FLOW.replace('commids="1"', 'commids="0"')
    flows = flows.replace('"linkflow"', f'"linkflow" start_time="{start}"')
    exits = load(project(scenario(control=flows))).scenario.exits
    assert exits["Off-ramp Oak.SOV"] in (shares, {"00:00": shares})


@pytest.mark.slow
def test_tolls_that_change_with_the_hour_and_the_place_run(load, project):
    def tolled(start, cents):
        table = {"vplph_to_cents_table": f"0,{cents}"}
        return entry("lg_toll", start, free_comms=1, tolled_comms=0, **table)

    control = schedules(("1(1#1)", tolled(0, 100) + tolled(3600, 200)), ("3(1#1)", tolled(0, 50)))
    road = load(project(scenario(inner='roadgeom="0"', control=control))).scenario
    prices = ml.Simulation(road, "compiled").run().controls.groupby("controller").price.max()
    assert dict(prices) == {"toll 1": 1, "toll 2": 2, "toll 3": 0.5}


def test_a_part_that_is_for_payers_alone_is_not_closed(load, project):
    toll = entry("lg_toll", tolled_comms="0,1", vplph_to_cents_table="0,50")
    control = schedules(("2(1#1)", toll))
    road = load(project(scenario(inner='roadgeom="0"', control=control))).scenario
    assert road.managed_lane.eligible == []
    assert [(e.segments, e.eligible) for e in road.events] == [(["s1", "s3"], ["SOV", "Truck"])]


def test_a_policy_for_part_of_the_lane_becomes_an_event(load, project):
    control = schedules(("2(1#1)", entry("lg_restrict", 600, disallowed_comms=1)))
    (event,) = load(project(scenario(inner='roadgeom="0"', control=control))).scenario.events
    assert (event.at, event.until, event.eligible, event.segments) == (
        "00:10",
        "02:00",
        ["SOV"],
        ["s2"],
    )


def test_a_further_scenario_extends_the_first_and_loads_as_it_would_alone(load, project):
    other = scenario("More / wider", lanes=4, mainline=3500)
    imported = load(project(scenario(control=schedules(("4", FIXED))), other))
    path = imported.path.with_name("more-wider.yaml")
    assert "extends: scenario.yaml" in path.read_text() and "exits" not in path.read_text()
    assert ml.load_scenario(path) == load(project(other)).scenario


@pytest.mark.parametrize(("banned", "key"), [("", "managed_on_ramp"), ("0", "on_ramp")])
def test_an_inner_on_ramp_is_direct_if_the_lane_admits_its_traffic(load, project, banned, key):
    control = schedules(("2(1#1)", entry("lg_restrict", disallowed_comms=banned)))
    text = scenario(inner='roadgeom="0"', control=control).replace('"Elm"', '"Elm" is_inner="true"')
    assert marks(load(project(text)).scenario, key) == [("On-ramp Elm", 1)]


def test_what_cannot_be_carried_over_is_named(load, project):
    event = '<events><event type="lglanes" name="Crash" timestamp="600"/></events>'
    control = schedules(("4", entry("rm_new") + entry("rm_open", 60, green=2))) + event
    imported = load(project(scenario(inner='grade="3"', control=control)))
    assert set(imported.left_out) >= {
        "A controller of the type 'rm_new'.",
        "The event 'Crash' at 00:10.",
        "Parameters of rm_open: 'green'.",
        "Not used: grade, on s1, s2 and s3.",
    }
    assert says(imported.scenario.caveats, "events, such as lane closures, are left out")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('length="200"', 'length="far"', "line 7: <link> has the length 'far'"),
        (
            'roadparam="0" road_type',
            'roadparam="9" road_type',
            "line 4: .*'9', which names nothing",
        ),
        ('jam_density="120"', 'jam_density="12"', "line 11: .*jam density"),
        (">500<", ">-500<", "line 14: <demand> has the value '-500'"),
        ('length="1000"', 'length="5e6"', "line 4: <link> is 5,000 km long"),
        ("</links>", "", "line 11: this OPT project is damaged"),
        ("freeway", "street", "no freeway link"),
    ],
)
def test_a_mistake_is_shown_at_its_line(load, project, old, new, words):
    with pytest.raises(ml.ScenarioError, match=words):
        load(project(scenario().replace(old, new)))
