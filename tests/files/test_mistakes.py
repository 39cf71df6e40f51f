"""A planner's ordinary mistakes: each message has the file, the line or cell, and the mend."""

import pytest
from roads import mlsim

import mlsim_des as ml
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.network.plan import Plan

CORRIDOR = """\
start: "06:00"
end: "07:00"
classes:
  sov: {share: 0.85}
  hov: {share: 0.15, occupancy: 2.2}
managed_lane:
  eligible: [hov]
  hours: ["05:00-09:00"]
corridor:
  - {id: s1, length: 1.0, lanes: 4, managed_lanes: 1, off_ramp: oak}
  - {id: s2, length: 0.8, lanes: 3, managed_lanes: 1, on_ramp: elm}
demand:
  mainline: {"06:00": 3000, "06:30": 6400}
  elm: 600
exits: {oak: 0.08}
events:
  - {type: incident, at: "06:30", duration: 10min, segment: s2, lanes_closed: 1}
# more
"""


def assert_told(message, place, *parts):
    assert message[1:].startswith(f"{place}:")
    assert [part for part in parts if part not in message] == []


@pytest.mark.parametrize(
    ("old", "new", "line", "mend"),
    [
        # Keys
        ("off_ramp", "offramp", 10, "unknown key 'offramp'. Did you mean 'off_ramp'?"),
        ("managed_lanes", "hov_lanes", 10, "Did you mean 'managed_lanes'?"),
        ("managed_lanes", "managed_lane", 10, "Did you mean 'managed_lanes'?"),
        ("lanes: 4", "lanes: 4, speed: 55", 10, "Did you mean 'free_speed'?"),
        ("corridor:", "segments:", 9, "Did you mean 'corridor'?"),
        ("at:", "time:", 17, "Did you mean 'at'?"),
        ("# more", "extend: a.yaml", 18, "Did you mean 'extends'?"),
        ("# more", "friction: 0.4", 18, "belongs under 'managed_lane'"),
        ("# more", "capacity: 2000", 18, "belongs under 'diagrams.gp'"),
        ("  hours", "  step: 5s\n  hours", 8, "belongs at the top level"),
        ("  hours", "  colour: red\n  hours", 8, "Use one of: access, eligible, hours"),
        ("length: 1.0", "length:1.0", 10, "a colon and a space after a key: 'length: 1.0'"),
        ("lanes: 4, ", "", 10, "'lanes' is missing"),
        ("{share: 0.85}", "0.85", 4, "Write it as {share: ...}"),
        ("  eligible", "eligible", 8, "Line up the keys"),
        # Names
        ("mainline", "main", 13, "Did you mean 'mainline'?"),
        ("elm: 600", "eml: 600", 14, "Did you mean 'elm'?"),
        ("elm: 600", "elm.bus: 600", 14, "no class 'bus'. Use one of: sov, hov."),
        ("segment: s2", "segment: S2", 17, "Did you mean 's2'?"),
        ("segment: s2", "segment: [s1, s2]", 17, "Give just one."),
        ("incident", "accident", 17, "Did you mean 'incident'?"),
        ("[hov]", "hov, sov", 7, "Put a list in brackets: [hov, sov]."),
        ("# more", "units: km", 18, "Did you mean 'metric'?"),
        ("id: s2", "id: s1", 11, "already called 's1'"),
        # Values
        ("0.85", "85", 4, "For 85% write 0.85."),
        ("0.85", "0.8", 3, "add up to 0.95. Make them add up to 1."),
        ("length: 1.0", "length: 0", 10, "0 is impossible. Give a number above 0."),
        ("length: 1.0", "length: 1.0 mi", 10, "Write the number alone"),
        ("length: 1.0", 'length: "1.0"', 10, "Take off the quotes."),
        ("elm: 600", "elm: 1,200", 14, "no thousands separator"),
        ("elm: 600", "elm:", 14, "Fill it in"),
        ("elm: 600", "elm: [600, 700]", 14, 'times as {"06:00": 1}'),
        ("elm: 600", "elm: elm.csv", 14, "as in 'demand: elm.csv'"),
        ("lanes_closed: 1", "lanes_closed: 5", 17, "has only 3 gp lanes"),
        ("# more", "diagrams: {gp: {jam_density: 20}}", 18, "not above the critical density"),
        ("# more", "initial_density: 500", 18, "above the jam density"),
        # Times
        ("# more", "step: 30s", 18, "The largest step that fits is 11.07s. Give one such as 10s"),
        ("# more", "step: 7s", 18, "5min is not a whole number of 7s steps"),
        ("10min", "10", 17, "a number and a unit"),
        ('start: "06:00"', "start: 6.30", 1, 'Write it as "07:30".'),
        ('"07:00"', '"02:00"', 2, 'To pass midnight, write "26:00".'),
        ("05:00-09:00", "3:00 PM-7:00", 8, "AM or the PM"),
    ],
)
def test_in_a_corridor(study, old, new, line, mend):
    study.write("scenario.yaml", CORRIDOR.replace(old, new, 1))
    assert_told(study.refusal(), f"scenario.yaml, line {line}", mend)


@pytest.mark.parametrize(
    ("old", "new", "line", "mend"),
    [
        ("type: off_ramp", "type: offramp", 7, "Did you mean 'off_ramp'?"),
        ("id: b, length: 0.2,", "id: b,", 6, "needs a 'length'"),
        ("outputs: [b, oak]", "outputs: [b, oka]", 12, "Did you mean 'oak'?"),
        ("outputs: [a]", "out: [a]", 9, "Did you mean 'outputs'?"),
        ("  nodes:\n    - {id: start", "nodes:\n    - {id: start", 8, "belongs under 'network'"),
        ("b: 0.8", "b: 0.7", 14, "the ratios add up to 0.9"),
        ("b: 0.8", "b: opne", 14, "Give 0 to 1, or open."),
        ("{input: a, ratios", "{input: b, ratios", 14, "Use one of: a."),
        ("0.2}}]", "0.2}},\n        {input: a, ratios: {b: 1}}]", 15, "an earlier row gives"),
        ("[0, 0.5]", "[0, 50]", 15, "For 50% write 0.5."),
        ("{source: 2000}", "{mainline: 2000}", 16, "Use one of: source."),
        ("demand:", "step: 20s\ndemand:", 16, "too long for 'a'"),
        ("demand:", "events: [{type: incident, at: 0:05, lnk: a}]\ndemand:", 16, "mean 'link'?"),
    ],
)
def test_in_a_network(study, old, new, line, mend):
    study.write("scenario.yaml", study.network.replace(old, new, 1))
    assert_told(study.refusal(), f"scenario.yaml, line {line}", mend)


@pytest.mark.parametrize(
    ("file", "old", "new", "cell", "mend"),
    [
        ("segments", "1.25,4", "1.25,0", "2, column 'lanes'", ": 0 is impossible."),
        ("segments", "1.25", "0.0001", "2, column 'length'", "No step is short enough"),
        ("segments", ",oak", ",elm", "3, column 'on_ramp'", "already called 'elm'"),
        ("segments", "id,", "segment,", "1, column 'segment'", "Did you mean 'id'?"),
        ("segments", "length", "Length (mph)", "1, column 'Length (mph)'", "read as mi, and"),
        ("segments", "length", "length_km", "1, column 'length_km'", "scenario's 'units'"),
        ("segments", ",lanes", ",lanes (mi)", "1, column 'lanes (mi)'", "Take the unit out"),
        ("demand", "elm", "Elm St", "1, column 'Elm St'", "Did you mean 'elm'?"),
        ("demand", "elm", "elm (NB)", "1, column 'elm (NB)'", "{'elm (veh/h)': 'elm (NB)'}"),
        ("demand", "elm", "elm (veh/h/ln)", "1, column 'elm (veh/h/ln)'", "Convert its values"),
        ("exits", "oak", "oak (veh)", "1, column 'oak (veh)'", "read as share"),
        ("exits", "0.082", "8.2", "2, column 'oak'", "values: percent"),
        ("exits", "0.082", "450", "2, column 'oak'", "'mlsim calibrate exits'"),
    ],
)
def test_in_a_table(study, file, old, new, cell, mend):
    study.edit(f"{file}.csv", old, new)
    assert_told(study.refusal(), f"{file}.csv, row {cell}", mend)


def test_a_table_with_a_row_for_each_ramp(study):
    study.write("demand.csv", "time,ramp,flow\n06:00,mainline,3000\n06:00,elm,600\n")
    assert_told(study.refusal(), "demand.csv, row 1, column 'ramp'", "a column of its own")


@pytest.mark.parametrize(
    ("change", "place", "mend"),
    [
        ("corridor: {s2: {lane: 4}}", "b.yaml, line 2", "Did you mean 'lanes'?"),
        ("corridor: {s3: {lanes: 4}}", "b.yaml, line 2", "Use one of: s1, s2"),
        ("corridor:\n  - {id: s2, lanes: 4}", "b.yaml, line 3", "write corridor: {s2: {...}}"),
        ("classes: {hov: {share: 0.25}}", "b.yaml, line 2", "add up to 1.1"),
        ("step: 30s", "b.yaml, line 2", "a step of 30s is too long"),
        ("demand: {table: demand.csv, counts: true}", "b.yaml, line 2", "'values: counts'"),
        ("start: 08:00", "scenario.yaml, line 3 (as extended by b.yaml)", "start at 08:00"),
    ],
)
def test_in_an_alternative(study, change, place, mend):
    study.write("b.yaml", f"extends: scenario.yaml\n{change}\n")
    assert_told(study.refusal("b.yaml"), place, mend)


def test_an_empty_heading_in_an_alternative_removes_nothing(study):
    study.write("b.yaml", "extends: scenario.yaml\nmanaged_lane:\n#  friction: 0.4\nevents:\n")
    assert study.load("b.yaml") == study.load()


def test_in_python():
    with pytest.raises(ml.ScenarioError, match=r"^lane: unknown key 'lane'.*mean 'lanes'"):
        ml.Segment(id="a", length=1, lane=3)
    with pytest.raises(ml.ScenarioError, match="Only a file can extend"):
        ml.Scenario(extends="base.yaml")


@pytest.mark.slow
def test_the_command_prints_one_line_and_exits_with_2(study):
    study.edit("scenario.yaml", "eligible", "eligble")
    done = mlsim("check", "scenario.yaml", cwd=study.folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == (
        "error: scenario.yaml, line 8: managed_lane.eligble: unknown key 'eligble'. "
        "Did you mean 'eligible'?\n"
    )


@pytest.mark.parametrize(
    ("written", "hours"),
    [
        ("3:00-7:00 PM", ["15:00-19:00"]),
        ("3-7pm", ["15:00-19:00"]),
        ("11:00 to 1:00 PM", ["11:00-13:00"]),
        ("10 PM - 2 AM", ["22:00-26:00"]),
        ("5-9 AM, 15:00-19:00", ["05:00-09:00", "15:00-19:00"]),
    ],
)
def test_hours_as_a_road_sign_has_them(written, hours):
    assert ml.ManagedLane(hours=written).hours == hours


QUARTER_HOURS = ", ".join(f'"{5 + n // 4}:{n % 4 * 15:02d}": 1500' for n in range(8))
EARLY_HOURS = ", ".join(f'"5:{n}0": 5000' for n in range(6))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("lanes: 3", "lanes: 3, capacity: 5700", "Capacity is in veh/h for one lane."),
        ("length: 1.0", "length: 528", "'s1' has a length of 528. Lengths are in mi."),
        ("lanes: 3", "lanes: 3, free_speed: 110", "Speeds are in mph."),
        ("lanes: 4", "lanes: 40", "'s1' has 40 lanes."),
        ("length: 1.0", "length: 0.01", "the step is 0.5s"),
        ("elm: 600", "elm: 6000", "lets in at most 1,800"),
        ("  elm: 600\n", "", "'elm' has no demand"),
        ('"06:00": 3000', '"06:15": 3000', "begins at 06:15, and is 0 before"),
        ('"06:00": 3000, "06:30": 6400', QUARTER_HOURS, "If these are counts per 15min"),
        ('"06:00": 3000, "06:30": 6400', EARLY_HOURS, "is for 05:50, and holds until 07:00"),
        ("  eligible", "  access: gated\n  eligible", "No segment has a gate"),
        ('at: "06:30"', 'at: "18:30"', "acts in no step"),
        ("# more", "controllers: [{type: toll, paying: [hov], price: 2}]", "hov will not pay"),
    ],
)
def test_what_can_be_run_but_is_hardly_meant_gets_a_note(study, old, new, note):
    study.write("scenario.yaml", CORRIDOR)
    assert notes(Plan(study.load())) == []
    study.write("scenario.yaml", CORRIDOR.replace(old, new, 1))
    (found,) = notes(Plan(study.load()))
    assert note in found


def test_an_exit_share_that_splits_override_gets_a_note(study):
    study.write("scenario.yaml", study.network + "exits: {oak: 0.5}")
    assert notes(Plan(study.load())) == [
        "The exit share of 'oak' is not used: its node's splits fix it."
    ]
