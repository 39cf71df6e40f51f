"""Grids, undo and saving, without a browser."""

import re
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peak_road import CLASSES, DEMAND, EXITS, PEAK, ROAD, put, sheet
from roads import hov_road, run

import mlsim_des as ml
from mlsim_des.app.editing.as_rows import LABEL
from mlsim_des.app.editing.draft import Draft
from mlsim_des.app.editing.saving import EDIT
from mlsim_des.app.editing.sheets import Sheet
from mlsim_des.app.jobs import Question
from mlsim_des.app.working_folder import WorkingFolder
from mlsim_des.app.workspace import Workspace
from mlsim_des.io.confinement import confined_to
from mlsim_des.scenario.files.examples import example_file, example_files
from mlsim_des.scenario.schema.event_base import EVENT_TYPES
from mlsim_des.teaching.typed_values import keys_of


def mistake(draft):
    with pytest.raises(ml.ScenarioError) as caught:
        draft.now.scenario  # noqa: B018
    return caught.value


@pytest.mark.parametrize(
    ("text", "mainline", "elm"),
    [
        ("3,100\t410\r\n5,200\t\r\n", {"05:00": 3100, "06:00": 5200}, 410),
        ("3100\t-\n5200\t 410\n", {"05:00": 3100, "06:00": 5200}, {"05:00": 0, "06:00": 410}),
        (
            "time\tmainline\tTotal\n05:00\t1\t1\n06:00\t2\t2\nTotal\t3\t3",
            {"05:00": 1, "06:00": 2},
            400,
        ),
        ("3100,5\t410\n\t420", 3100.5, {"05:00": 410, "06:00": 420}),
        ("Elm\tMainline (veh/h)\n1\t2\n3\t4", {"05:00": 2, "06:00": 4}, {"05:00": 1, "06:00": 3}),
        (
            "Time\tELM\n5:30:00 AM\t100\n6:30:00 AM\t200\n\n",
            {"05:00": 3000, "06:00": 5000},
            {"05:30": 100, "06:30": 200},
        ),
    ],
)
def test_pasted_demand(draft, text, mainline, elm):
    draft.edit(sheet(draft, DEMAND).pasted(0, "mainline", text))
    assert draft.now.scenario.demand == {"mainline": mainline, "elm": elm}


@pytest.mark.parametrize(
    ("text", "meanings"),
    [
        ("5.300\t410", {"5.3": [5.3, 5000], "5300": [5300, 5000]}),
        ("10\n20\n30", {"Leave it out": [10, 20], "Paste it too": [10, 20, 30]}),
    ],
)
def test_an_unclear_paste_is_asked_about(draft, text, meanings):
    with pytest.raises(Question) as asked:
        sheet(draft, DEMAND).pasted(0, "mainline", text)
    found = {}
    for answer, words in asked.value.answers.items():
        data = Sheet(draft.now.data, DEMAND, answers=[answer]).pasted(0, "mainline", text)
        found[words] = [row["mainline"] for row in data["demand"]]
    assert found == meanings


def test_a_paste_grows_the_grid_and_reads_percentages(draft):
    draft.edit(sheet(draft, EXITS).pasted(1, LABEL, "06:00\t8.5%\n06:30\t0.2"))
    assert draft.now.scenario.exits == {"oak": {"05:00": 0.1, "06:00": 0.085, "06:30": 0.2}}


def test_pasted_segments_change_rows_by_id_or_replace_the_road(draft):
    draft.edit(sheet(draft, ROAD).pasted(0, "id", "id\tlanes\nc\t2\na\t4"))
    assert [(s.id, s.lanes) for s in draft.now.scenario.corridor] == [("a", 4), ("b", 3), ("c", 2)]
    draft.edit(sheet(draft, ROAD).pasted(0, "id", "ID\tLength (mi)\tlanes\n007\t0,5\t2\nb\t2\t3"))
    first, second = draft.now.scenario.corridor
    assert (first.id, first.length, second.on_ramp) == ("007", 0.5, "elm")


@pytest.mark.parametrize(
    ("path", "text", "message"),
    [
        (DEMAND, "time\tmainlin\n05:00\t1", "Did you mean 'mainline'?"),
        (DEMAND, "time\telm\telm\n05:00\t1\t2", "repeated"),
        (DEMAND, "time\telm\n06:00\t1\n05:00\t2", "in order"),
        (DEMAND, "1\t2\t3\t4", "room for 3"),
        (DEMAND, "time\telm (counts)\n05:00\t1", "no column here"),
        (DEMAND, "time\telm\n05:00\t1\t2", "beyond the last heading"),
        (DEMAND, "Counts of May\ntime\telm\n05:00\t1", "first line"),
        (ROAD, "id\tlength (km)\na\t1", "no column here"),
        (ROAD, "id\tlanes\nz\t1", "no row 'z'"),
    ],
)
def test_a_doubtful_paste_is_refused(draft, path, text, message):
    with pytest.raises(ml.ScenarioError, match=re.escape(message)):
        sheet(draft, path).pasted(0, "id" if path == ROAD else LABEL, text)


@pytest.mark.parametrize(
    ("path", "row", "column", "text", "message"),
    [
        (ROAD, 1, "lanes", "three", "expected a number"),
        (ROAD, 2, "id", "a", "already called"),
        (ROAD, 2, "length", "", "missing"),
        (DEMAND, 1, "mainline", "-5", "impossible"),
        (DEMAND, 0, "elm", "x", "expected a number"),
        (DEMAND, 1, LABEL, "04:00", "does not come after"),
        (DEMAND, 1, LABEL, "5:00", "repeated"),
        (DEMAND, 1, LABEL, "", "no time"),
        (EXITS, 0, "oak", "10", "For 10% write 0.1"),
        (CLASSES, 1, "occupancy", "0", "impossible"),
    ],
)
def test_a_mistake_is_placed_at_its_cell_and_can_be_undone(draft, path, row, column, text, message):
    sound = draft.now.scenario
    draft.edit(sheet(draft, path).typed(row, column, text))
    assert mistake(draft).path == (*path, row, column)
    assert message in mistake(draft).problem
    with pytest.raises(ml.ScenarioError):
        draft.save()
    draft.undo()
    assert (draft.now.scenario, draft.is_changed, draft.path.read_text()) == (sound, False, PEAK)
    draft.redo()
    assert mistake(draft)


def test_a_ramp_takes_its_demand_through_a_renaming_and_a_removal(draft):
    draft.edit(sheet(draft, ROAD).typed(1, "on_ramp", "Elm St"))
    assert draft.now.scenario.demand["Elm St"] == 400
    draft.edit(sheet(draft, ROAD).typed(1, "on_ramp", ""))
    assert list(draft.now.scenario.demand) == ["mainline"]
    draft.edit(sheet(draft, ROAD).typed(2, "on_ramp", "Elm St"))
    assert draft.now.scenario.demand["Elm St"] == 400


def test_a_constant_holds_from_an_earlier_start(draft):
    put(draft, ("start",), "04:00")
    assert draft.now.scenario.demand["elm"] == 400


@pytest.mark.slow
@pytest.mark.parametrize("order", [("23:30", "00:15"), ("00:15", "23:30")])
def test_a_night_runs_in_the_app_as_in_its_file(tmp_path, order):
    demand = {"mainline": {time: 500 + 100 * int(time[:2]) for time in order}, "elm": 100}
    ml.save_scenario(
        night := hov_road(start="23:00", end="25:00", demand=demand), tmp_path / "a.yaml"
    )
    draft = Draft(tmp_path / "a.yaml")
    assert sheet(draft, DEMAND).rows[-1] == {LABEL: "24:15", "mainline": 500}
    assert run(draft.now.scenario).summary == run(night).summary


def test_saving_changes_only_the_lines_that_were_edited(draft):
    draft.edit(sheet(draft, ROAD).typed(1, "lanes", "4"))
    draft.edit(sheet(draft, DEMAND).typed(1, "mainline", "5500"))
    put(draft, ("managed_lane", "hours"), ["06:00-07:00"])
    draft.save()
    expected = PEAK.replace("b, length: 1.0, lanes: 3", "b, length: 1.0, lanes: 4")
    assert draft.path.read_text() == expected.replace("5000", "5500").replace("06:30", "07:00")
    assert not draft.is_changed
    assert list(draft.path.parent.iterdir()) == [draft.path]


def test_rows_come_and_go_and_every_comment_stays(draft):
    draft.edit(sheet(draft, ROAD).deleted(2))
    draft.edit(sheet(draft, ROAD).inserted(0))
    put(draft, ("managed_lane", "hours"), None)
    put(draft, ("events",), [{"type": "policy", "at": "06:10", "eligible": "all"}])
    draft.save()
    assert ml.load_scenario(draft.path) == draft.now.scenario
    assert [segment.id for segment in draft.now.scenario.corridor] == ["a", "new1", "b"]
    text = draft.path.read_text()
    assert sorted(re.findall("#.*", text)) == sorted(re.findall("#.*", PEAK))
    assert re.search(r"id: b,.*# the second", text)


def test_an_anchor_does_not_carry_an_edit_elsewhere(tmp_path):
    shared = 'mainline: &both {"05:00": 3000, "06:00": 5000}\n  elm: *both'
    (tmp_path / "a.yaml").write_text(re.sub("mainline: .*\n  elm: 400", shared, PEAK))
    draft = Draft(tmp_path / "a.yaml")
    draft.edit(sheet(draft, DEMAND).typed(1, "elm", "7"))
    draft.save()
    demand = ml.load_scenario(draft.path).demand
    assert (demand["mainline"]["06:00"], demand["elm"]["06:00"]) == (5000, 7)
    assert "# the second" in draft.path.read_text()


def test_a_file_that_extends_another_stays_a_list_of_changes(draft):
    child = draft.path.with_name("child.yaml")
    child.write_text("# Mine.\nextends: peak.yaml\nmanaged_lane: {hours: ['05:00-06:00']}\n")
    draft = Draft(child)
    draft.edit(sheet(draft, ROAD).typed(2, "lanes", "2"))
    put(draft, ("managed_lane", "hours"), None)
    draft.save()
    assert child.read_text() == (
        "# Mine.\nextends: peak.yaml\nmanaged_lane: {hours: null}\ncorridor: {c: {lanes: 2}}\n"
    )


def test_unsaved_edits_wait_while_other_files_are_opened(draft):
    workspace, bad = Workspace(draft.path.parent), draft.path.with_name("bad.yaml")
    workspace.open(draft.path)
    put(workspace.project.draft, ("name",), "Edited")
    bad.write_text("corridor: [")
    workspace.open(bad)
    assert workspace.project.draft.unreadable
    workspace.open(workspace.folder.add_example("gated"))
    workspace.open(draft.path)
    assert workspace.project.draft.now.scenario.name == "Edited"


@pytest.mark.slow
@pytest.mark.parametrize("name", example_files())
def test_every_example_passes_through_its_grids_and_forms(name, tmp_path):
    shutil.copytree(example_file(name).parent, tmp_path, dirs_exist_ok=True)
    draft = Draft(tmp_path / f"{name}.yaml")
    data, scenario = draft.now.data, ml.example(name)
    for path in [ROAD] if scenario.corridor else [("network", "links"), ("network", "nodes")]:
        grid = sheet(draft, path)
        lines = ("\t".join(k.show(row.get(k.name)) for k in grid.columns) for row in grid.rows)
        assert grid.pasted(0, "id", "\n".join(lines)) == data
    for part in [scenario.managed_lane, *scenario.events, *scenario.controllers]:
        keys, values = keys_of(type(part)), part.to_dict()
        typed = {k: v if keys[k].part else keys[k].read(keys[k].show(v)) for k, v in values.items()}
        assert type(part)(**typed) == part
    put(draft, ("name",), "Another")
    draft.save()
    assert ml.load_scenario(draft.path) == scenario.replace(name="Another")


def test_every_key_of_an_event_can_be_typed():
    assert all(k.kinds or k.choices for e in EVENT_TYPES.values() for k in keys_of(e).values())


TEXTS = st.sampled_from(
    ["", "1", "2", "0.5", "x", "07", "06:15", "yes", "=A1", "<b>", "a: b #c", "~"]
)
EDITS = st.tuples(
    st.sampled_from([ROAD, DEMAND, EXITS]), st.integers(0, 3), st.integers(0, 7), TEXTS
)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.lists(EDITS, min_size=3, max_size=8), st.booleans())
def test_whatever_is_sound_saves_to_the_same_run(tmp_path_factory, edits, in_tables):
    path = tmp_path_factory.mktemp("any") / "a.yaml"
    path.write_text(PEAK.replace("{oak: 0.10}", "exits.csv") if in_tables else PEAK)
    path.with_name("exits.csv").write_text("time,oak\n05:00,0.1\n06:00,0.2\n")
    draft = Draft(path)
    for where, row, column, text in edits:
        grid, before = sheet(draft, where), draft.now
        name = grid.columns[column % len(grid.columns)].name
        draft.edit(grid.typed(row % len(grid.rows), name, text))
        try:
            assert draft.now.scenario
        except ml.ScenarioError:
            draft.now = before
    draft.save([EDIT])
    assert run(ml.load_scenario(path)).summary == run(draft.now.scenario).summary
    assert "# the second" in path.read_text()


def test_a_scenario_from_spreadsheets(tmp_path):
    folder = WorkingFolder(tmp_path)
    segments = b"id;length;lanes;on_ramp\na;1,5;3;\nb;1;3;elm\n"
    folder.add_uploads(
        {"my road.csv": segments, "d.csv": b"time,mainline,elm\n5:00,500,50\n5:15,600,60\n"}
    )
    keys = {"start": "05:00", "end": "06:00", "corridor": {"table": "my road.csv"}}
    with pytest.raises(ml.ScenarioError, match="matches no"):
        folder.add_from_tables(keys | {"exits": {"table": "d.csv"}})
    assert folder.files("scenario") == []
    path = folder.add_from_tables(keys | {"demand": {"table": "d.csv", "values": "counts"}})
    scenario = ml.load_scenario(path)
    assert (scenario.corridor[0].length, scenario.demand["elm"]["05:15"]) == (1.5, 240)
    assert folder.add_uploads({"d.csv": b"other"}) == [tmp_path / "upload" / "d.csv"]


@pytest.mark.parametrize("way", ["../outside/{}", "{outside}/{}", "link/{}", "..\\outside\\{}"])
@pytest.mark.parametrize(("key", "file"), [("extends", "road.yaml"), ("demand", "missing.csv")])
def test_nothing_outside_the_folder_is_read_or_even_looked_for(tmp_path, way, key, file):
    inside, outside = tmp_path / "inside", tmp_path / "outside"
    inside.mkdir()
    ml.save_scenario(hov_road(), outside / "road.yaml")
    (inside / "link").symlink_to(outside)
    (inside / "a.yaml").write_text(f"{key}: '{way.format(file, outside=outside)}'\n")
    with confined_to(inside):
        assert "outside the app's folder" in Draft(inside / "a.yaml").unreadable.problem
    assert WorkingFolder(inside).files("scenario") == ["a.yaml"]
