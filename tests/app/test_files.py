"""The app loses nothing and shows nothing stale: the files, their tables, drafts and mistakes."""

import re

import openpyxl
import pytest
from peak_road import CLASSES, DEMAND, EXITS, PEAK, ROAD, put, sheet, type_in
from roads import run

import mlsim_des as ml
from mlsim_des.app.editing.as_rows import LABEL
from mlsim_des.app.editing.draft import Draft
from mlsim_des.app.editing.quantities import titled
from mlsim_des.app.editing.saving import EDIT, LEAVE
from mlsim_des.app.jobs import Question
from mlsim_des.app.workspace import Workspace
from mlsim_des.io.confinement import confined_to

TABLE = "time,mainline,elm,notes\n05:00,3000,400,counted\n06:00,5000,450,guessed\n"
CONTROLLED = f"""{PEAK}
events:
  - {{type: incident, at: "05:30", duration: 20min, segment: b, lanes_closed: 1, position: 0.5}}
  - {{type: meter, at: "06:40", ramp: elm, rate: 300, bypass: [hov]}}
controllers:
  - {{type: toll, paying: [sov], segments: [b, c], target_speed: 60, gain: 0.1, max_price: 5}}
  - {{type: ramp_meter, ramp: elm, segment: b, target_density: 24, gain: 40}}
diagrams: {{gp: {{capacity: 1700, free_speed: 62}}}}
costs: {{fuel_price: 4, value_of_time: {{hov: 15}}}}
uncertainty: {{capacity: 0.02}}
"""


def tabled(folder, table=TABLE, naming="demand.csv"):
    (folder / "demand.csv").write_bytes(table.encode())
    (folder / "a.yaml").write_text(re.sub("demand:\n.*\n.*", f"demand: {naming}  # May", PEAK))
    return Draft(folder / "a.yaml")


def opened(path):
    workspace = Workspace(path.parent)
    workspace.open(path)
    return workspace


def peak_flow(draft, ramp="mainline"):
    return draft.now.scenario.demand[ramp]["06:00"]


# Following the files


def test_a_table_that_another_program_saves_is_followed(tmp_path):
    draft = tabled(tmp_path)
    (tmp_path / "demand.csv").write_text(TABLE.replace("5000", "2500"))
    assert draft.stale_files() == [tmp_path / "demand.csv"]
    draft.follow_files()
    assert (peak_flow(draft), draft.is_changed, draft.stale_files()) == (2500, False, [])


@pytest.mark.parametrize(("keeps_edits", "elm"), [(True, 700), (False, 450)])
def test_it_asks_when_both_sides_have_changed(tmp_path, keeps_edits, elm):
    draft = tabled(tmp_path)
    type_in(draft, DEMAND, 1, "elm", "700")
    theirs = TABLE.replace("06:00,5000", "05:30,4000,420,\n06:00,2500")
    (tmp_path / "demand.csv").write_text(theirs)
    for _ in range(2):  # before it has looked, and before it has been answered
        with pytest.raises(ml.ScenarioError, match="another program"):
            draft.save([EDIT])
        draft.follow_files()
    draft.settle(keeps_edits)
    assert draft.now.scenario.demand["mainline"] == {"05:00": 3000, "05:30": 4000, "06:00": 2500}
    assert (peak_flow(draft, "elm"), (tmp_path / "demand.csv").read_text()) == (elm, theirs)
    draft.undo()
    assert (peak_flow(draft), peak_flow(draft, "elm")) == (5000, 700)


def test_a_table_that_is_missing_for_a_while_costs_no_edits(tmp_path):
    draft = tabled(tmp_path)
    put(draft, ("name",), "Mine")
    (tmp_path / "demand.csv").unlink()
    draft.follow_files()
    assert "there is no file" in draft.unreadable.problem
    (tmp_path / "demand.csv").write_text(TABLE)
    assert draft.stale_files()
    draft.follow_files()
    assert (draft.unreadable, draft.theirs, draft.now.scenario.name) == (None, None, "Mine")


# Saving


def test_saving_asks_and_then_changes_only_those_cells_of_the_users_table(tmp_path):
    draft = tabled(tmp_path)
    before = draft.path.read_text()
    type_in(draft, DEMAND, 1, "mainline", "5500")
    draft.edit(sheet(draft, DEMAND).pasted(2, LABEL, "06:30\t\t200"))
    with pytest.raises(Question, match=r"demand\.csv"):
        draft.save()
    assert (tmp_path / "demand.csv").read_text() == TABLE
    draft.save([EDIT])
    expected = TABLE.replace("5000", "5500") + "06:30,5500,200,\n"
    assert ((tmp_path / "demand.csv").read_text(), draft.path.read_text()) == (expected, before)
    assert {path.name for path in tmp_path.iterdir()} == {"a.yaml", "demand.csv"}
    assert not draft.is_changed


@pytest.mark.parametrize(
    ("table", "naming", "expected"),
    [
        (
            "\ufeffMay;;\r\nTime;Mainline;ELM\r\n5:00;3000,5;400\r\n6:00;5000;450\r\n",
            "demand.csv",
            "5500,5",
        ),
        (
            "elm,time,mainline\nveh/h,,veh/h\n400,05:00,3000\n\n450,06:00,5000\n",
            "demand.csv",
            "5500.5",
        ),
        (
            "time,mainline,elm\n05:00,1500,200\n05:30,5000,225\n",
            "{table: demand.csv, values: counts}",
            "2750.25",
        ),
    ],
)
def test_a_table_keeps_its_own_form(tmp_path, table, naming, expected):
    draft = tabled(tmp_path, table, naming)
    type_in(draft, DEMAND, 1, "mainline", "5500.5")
    draft.save([EDIT])
    assert (tmp_path / "demand.csv").read_bytes() == table.replace("5000", expected).encode()


def test_a_table_of_segments_is_edited_in_place(tmp_path):
    table = "id,length,lanes,managed_lanes,on_ramp,off_ramp,notes\n"
    table += "a,1.00,3,1,,oak,surveyed\nb,1.00,3,1,elm,,\nc,1.00,3,1,,,the bridge\n"
    (tmp_path / "road.csv").write_text(table)
    (tmp_path / "a.yaml").write_text(
        re.sub(r"corridor:.*\n(  - .*\n)+", "corridor: road.csv\n", PEAK)
    )
    draft = Draft(tmp_path / "a.yaml")
    type_in(draft, ROAD, 2, "id", "bridge")
    type_in(draft, ROAD, 2, "lanes", "2")
    draft.save([EDIT])
    assert (tmp_path / "road.csv").read_text() == table.replace("c,1.00,3", "bridge,1.00,2")


def test_no_table_is_ever_deleted(tmp_path):
    draft = tabled(tmp_path)
    for flow in ("100", "200"):
        type_in(draft, DEMAND, 1, "elm", flow)
        draft.save([LEAVE])
        (tmp_path / f"at-{flow}.yaml").write_text(draft.path.read_text())
    assert (tmp_path / "demand.csv").read_text() == TABLE
    for flow in (100, 200):
        assert ml.load_scenario(tmp_path / f"at-{flow}.yaml").demand["elm"]["06:00"] == flow


def test_a_workbook_is_not_written_into_or_dropped_unasked(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "mainline", "elm"], ["05:00", 3000, 400], ["06:00", 5000, 450]):
        book.active.append(row)
    book.save(tmp_path / "demand.xlsx")
    draft = tabled(tmp_path, naming="demand.xlsx")
    type_in(draft, DEMAND, 1, "elm", "7")
    with pytest.raises(Question) as asked:
        draft.save([EDIT])
    assert list(asked.value.answers) == [LEAVE]


def test_a_table_can_be_named_in_place_of_the_demand(draft):
    draft.path.with_name("counts.csv").write_text("time,mainline,elm\n5:00,500,50\n5:15,600,60\n")
    with pytest.raises(ml.ScenarioError, match="counts.csv"):  # noqa: RUF043
        draft.name_table("exits", {"table": "counts.csv"})
    assert draft.path.read_text() == PEAK
    draft.name_table("demand", {"table": "counts.csv", "values": "counts"})
    assert (draft.now.scenario.demand["elm"]["05:15"], draft.is_changed) == (240, False)


def test_trips_take_the_place_of_demand_and_exits_and_follow_a_rename(draft):
    table = "time,origin,destination,flow\n05:00,mainline,oak,300\n05:00,elm,end,400\n"
    draft.path.with_name("trips.csv").write_text(table)
    draft.name_table("trips", {"table": "trips.csv"})
    assert (draft.now.scenario.demand, draft.now.scenario.exits) == ({}, {})
    type_in(draft, ROAD, 0, "off_ramp", "Oak St")
    type_in(draft, ROAD, 1, "on_ramp", "Elm St")
    pairs = {origin: list(ends) for origin, ends in draft.now.scenario.trips.items()}
    assert pairs == {"mainline": ["Oak St"], "Elm St": ["end"]}
    with pytest.raises(Question, match=r"trips\.csv"):
        draft.save()


def test_save_as_leaves_the_base_its_options_and_the_copy_follows_it(draft):
    draft.path.with_name("earlier.yaml").write_text("extends: peak.yaml\nname: Earlier\n")
    workspace = opened(draft.path)
    base = workspace.project
    type_in(base.draft, ROAD, 2, "lanes", "4")
    copy = workspace.save_as("Wider")
    assert copy.read_text() == "extends: peak.yaml\nname: Wider\ncorridor: {c: {lanes: 4}}\n"
    assert (draft.path.read_text(), base.draft.is_changed) == (PEAK, False)
    assert [option.name for option in base.options.listed()] == ["Earlier", "Wider"]
    type_in(base.draft, DEMAND, 1, "mainline", "6000")
    base.save()
    workspace.open(copy)
    assert peak_flow(workspace.project.draft) == 6000


def test_a_link_to_a_file_outside_the_folder_is_no_option(draft, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "theirs.yaml"
    outside.write_text("extends: peak.yaml\n")
    draft.path.with_name("linked.yaml").symlink_to(outside)
    with confined_to(draft.path.parent):
        assert opened(draft.path).project.options.listed() == []


# Drafts


def test_unsaved_edits_outlive_the_app_even_with_a_mistake(draft):
    type_in(draft, ROAD, 1, "lanes", "four")
    again = Draft(draft.path)  # the first was never closed, as after a crash
    assert (again.now.data, again.is_changed, draft.path.read_text()) == (
        draft.now.data,
        True,
        PEAK,
    )
    type_in(again, ROAD, 1, "lanes", "4")
    again.save()
    assert [path.name for path in draft.path.parent.iterdir()] == ["peak.yaml"]


def test_a_draft_of_a_file_that_has_changed_since_is_asked_about(draft):
    put(draft, ("name",), "Mine")
    draft.path.write_text(PEAK.replace("5000", "2500"))
    again = Draft(draft.path)
    again.settle(keeps_edits=True)
    assert (again.now.scenario.name, peak_flow(again)) == ("Mine", 2500)


@pytest.mark.parametrize("content", ["{", "[]", '{"format": 2}'])
def test_a_draft_that_cannot_be_read_is_set_aside(draft, content):
    draft.path.with_name(".peak.yaml.draft").write_text(content)
    assert not Draft(draft.path).is_changed
    assert draft.path.with_name(".peak.yaml.unread").read_text() == content


# Units and names


@pytest.mark.slow
def test_other_units_give_the_same_traffic_in_the_base_and_its_options(tmp_path):
    (tmp_path / "a.yaml").write_text(CONTROLLED)
    (tmp_path / "b.yaml").write_text("extends: a.yaml\ncorridor: {c: {free_speed: 40}}  # works\n")
    paths = [tmp_path / "a.yaml", tmp_path / "b.yaml"]
    before = ml.compare(paths)
    project = opened(paths[0]).project
    original = project.draft.now.data
    put(project.draft, ("units",), "metric")
    project.save()
    metric = ml.load_scenario(paths[0])
    assert (metric.corridor[0].length, metric.uncertainty.capacity) == (1.609344, 0.02)
    assert "# works" in paths[1].read_text()
    after = ml.compare(paths)
    keys = ["total_person_hours", "toll_revenue"]
    for old, new in zip(before.results.values(), after.results.values(), strict=True):
        assert new.measures(keys) == pytest.approx(old.measures(keys), rel=1e-6)
    assert metric.costs.fuel_price == pytest.approx(4 / 3.785411784)
    put(project.draft, ("units",), "us")
    assert project.draft.now.data == original


def test_a_spread_is_shown_without_a_unit():
    assert titled(("uncertainty", "capacity"), "us") == "capacity"
    assert titled(("diagrams", "gp", "capacity"), "us") == "capacity (veh/h/lane)"


@pytest.mark.slow
def test_a_rename_carries_events_controllers_tables_and_options_along(tmp_path):
    (tmp_path / "a.yaml").write_text(CONTROLLED.replace("{oak: 0.10}", "exits.csv"))
    (tmp_path / "exits.csv").write_text("time,oak,notes\n05:00,0.1,counted\n")
    option = "extends: a.yaml\ncorridor: {b: {lanes: 4}}\ndemand: {elm.hov: 90}\n"
    (tmp_path / "b.yaml").write_text(option)
    paths = [tmp_path / "a.yaml", tmp_path / "b.yaml"]
    before = [run(ml.load_scenario(path)).summary["total"] for path in paths]
    project = opened(paths[0]).project
    type_in(project.draft, ROAD, 1, "id", "Bay Bridge")
    type_in(project.draft, ROAD, 1, "on_ramp", "Elm St")
    type_in(project.draft, ROAD, 0, "off_ramp", "Oak St")
    type_in(project.draft, CLASSES, 1, LABEL, "pool")
    project.save([EDIT])
    assert (tmp_path / "exits.csv").read_text() == "time,Oak St,notes\n05:00,0.1,counted\n"
    assert ml.load_scenario(paths[0]).events[0].segment == "Bay Bridge"
    assert [run(ml.load_scenario(path)).summary["total"] for path in paths] == before


# Mistakes


def test_a_file_opens_with_every_mistake_marked_and_can_be_mended(tmp_path):
    text = CONTROLLED
    for right, wrong in (
        ("id: a, length: 1.0", "id: a, length: long"),
        ("id: c, length: 1.0, lanes: 3", "id: c, length: 1.0, lanes: -3"),
        ("5000", "lots"),
        ("segment: b, lanes", "segment: z, lanes"),
        ("rate: 300", "rate: -1"),
        ("{oak: 0.10}", "{oak: 10}"),
    ):
        text = text.replace(right, wrong)
    (tmp_path / "a.yaml").write_text(text)
    draft = Draft(tmp_path / "a.yaml")
    mends = {
        (*ROAD, 0, "length"): 1.0,
        (*ROAD, 2, "lanes"): 3,
        (*DEMAND, 1, "mainline"): 5000,
        (*EXITS, 0, "oak"): 0.1,
        ("events", 0, "segment"): "b",
        ("events", 1, "rate"): 300,
    }
    assert {error.path for error in draft.now.mistakes} == mends.keys()
    for path, value in mends.items():
        put(draft, path, value)
    draft.save()
    (tmp_path / "right.yaml").write_text(CONTROLLED)
    assert ml.load_scenario(draft.path) == ml.load_scenario(tmp_path / "right.yaml")
    assert "# the second" in draft.path.read_text()


def test_mistakes_in_a_table_are_marked_and_mended_there(tmp_path):
    draft = tabled(tmp_path, TABLE.replace("3000", "n/a").replace("450", "many"))
    assert [error.path for error in draft.now.mistakes] == [
        (*DEMAND, 0, "mainline"),
        (*DEMAND, 1, "elm"),
    ]
    type_in(draft, DEMAND, 0, "mainline", "3000")
    type_in(draft, DEMAND, 1, "elm", "450")
    draft.save([EDIT])
    assert (tmp_path / "demand.csv").read_text() == TABLE


def test_demand_for_a_misspelt_ramp_is_a_mistake_and_is_not_dropped(tmp_path):
    (tmp_path / "a.yaml").write_text(PEAK.replace("  elm: 400", "  elmm: 400"))
    draft = Draft(tmp_path / "a.yaml")
    assert [error.path for error in draft.now.mistakes] == [(*DEMAND, 0, "elmm")]
    assert "elmm" in [key.name for key in sheet(draft, DEMAND).columns]


@pytest.mark.parametrize(
    "text", ["corridor: [", "", "corridor: 3\nend: x", "end: '01:00'\nevents: [3]", "classes: [a]"]
)
def test_what_no_grid_can_show_says_why_and_opens_once_it_is_mended(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    draft = Draft(tmp_path / "a.yaml")
    assert "a.yaml" in draft.unreadable.where
    draft.path.write_text(PEAK)
    draft.follow_files()
    assert (draft.unreadable, peak_flow(draft)) == (None, 5000)
