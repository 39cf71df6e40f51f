"""Saved simulations: they go on opening, and nothing unsound in one reaches the kernels."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import assert_identical, hov_road

import mlsim_des as ml

CONTROLLERS = [
    {"type": "toll", "paying": ["sov"], "target_speed": 55, "max_price": 8},
    {"type": "ramp_meter", "ramp": "elm", "target_density": 30},
]


def session(engine="compiled", **lane):
    """A gated, tolled and metered road in a queue, stopped within a reporting interval."""
    lane = {"access": "gated", "friction": 0.4, **lane}
    scenario = hov_road(lane, end="00:20", cell_length=0.3, controllers=CONTROLLERS)
    sim = ml.Simulation(scenario.replace(initial_density=20), engine)
    sim.run(until="00:02")
    sim.schedule({"type": "incident", "segment": "s4", "lanes_closed": 2, "duration": "12min"})
    sim.cancel(sim.schedule({"type": "policy", "at": "00:15", "eligible": "all"}))
    sim.run(until="00:12:30")
    return sim


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "a.mlsim"
    session().save(path)
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def packed(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as file:
        for name, content in members.items():
            file.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


def with_value(members, keys, value):
    """The members with one value changed, in the header or at an index of an array."""
    if keys[0] in members:
        array = np.frombuffer(members[keys[0]], "<f8").copy()
        array[keys[1] % len(array)] = value
        return {**members, keys[0]: array.tobytes()}
    part = header = json.loads(members["header.json"])
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    return {**members, "header.json": json.dumps(header)}


def refusal(tmp_path, content):
    (path := tmp_path / "a.mlsim").write_bytes(content)
    with pytest.raises(ml.ScenarioError) as caught:
        ml.Simulation.load(path)
    assert caught.value.where == str(path)
    return caught.value.problem


@pytest.mark.parametrize(
    ("engine", "lane", "phases"),
    [
        ("compiled", {}, 0),
        ("compiled", {"exit_rule": "published"}, 1),
        ("agents", {"access": "full", "lane_choice": "logit"}, 3),
    ],
)
def test_a_loaded_run_goes_on_and_goes_back_as_the_saved_one(tmp_path, engine, lane, phases):
    sim = session(engine, **lane)
    for _ in range(phases):
        sim.step_phase()
    sim.save(tmp_path / "a.mlsim")
    loaded = ml.Simulation.load(tmp_path / "a.mlsim")
    assert (loaded.engine, loaded.time, loaded.next_phase) == (engine, sim.time, sim.next_phase)
    assert_identical(loaded.fork("compiled").run(), sim.fork("compiled").run())
    loaded.rewind("00:05")
    sim.rewind("00:05")
    assert_identical(loaded.results, sim.results)


def test_a_file_of_format_1_goes_on_opening():
    """It holds `session()`, as the first release saved it. Never write it again."""
    sim = ml.Simulation.load(Path(__file__).with_name("format-1.mlsim"))
    assert (sim.time, sim.engine, sim.scenario) == ("00:12:30", "compiled", session().scenario)
    assert [placed.event.type for placed in sim.active_events] == ["incident"]
    assert sim.segment("s3").congested
    # 20 veh/mi in 4 lanes of 2.4 mi, and 5900 veh/h for 12.5 minutes.
    assert sim.results.summary["vehicles"]["demanded"] == pytest.approx(192 + 5900 * 12.5 / 60)
    # Its first minutes stay as they were saved, whatever is mended in the model later.
    finished = sim.run().summary
    by_release_0_2 = (
        ("vehicles", "exited", 1694),
        ("vehicles", "on_road", 357),
        ("gp", "vehicle_hours", 111),
    )
    for part, key, value in by_release_0_2:
        assert finished[part][key] == pytest.approx(value, rel=0.05)
    sim.rewind("00:05")
    assert [placed.id for placed in sim.events] == [1]


def test_a_file_needs_no_other_and_can_be_saved_at_either_end(study, tmp_path):
    sim = ml.Simulation(study.load(), "compiled")
    sim.save(tmp_path / "start.mlsim")
    results = sim.run()
    sim.save(tmp_path / "end.mlsim")
    for name in study.files:
        (study.folder / name).unlink()
    for name in ("start.mlsim", "end.mlsim"):
        assert_identical(ml.Simulation.load(tmp_path / name).run(), results)


@pytest.mark.parametrize(
    ("keys", "value", "cause"),
    [
        (["format"], 4, "newer than the format 3 that this version reads. Upgrade"),
        (["format"], 0, "never was a format 0"),
        (["kind"], "results file", "this is a 'results file', not a saved simulation"),
        (["scenario", "weather"], "rain", "It was written by 'mlsim-des"),
        (["scenario", "demand"], "demand.csv", "names other files"),
        (["scenario", "cell_length"], 0.2, "links do not fit"),
        (["scenario", "step"], "2s", "step_seconds do not fit"),
        (["axes", "classes"], ["hov", "sov"], "classes do not fit"),
        (["steps"], 241, "not from 0 to 240"),
        (["steps"], 20, "a controller's turn"),
        (["steps"], 200, "size of sums.f8"),
        (["phases_done"], 4, "not from 0 to 3"),
        (["events"], [], "not those that were decided"),
        (["decisions", 1, "event", "segments"], ["s9"], "no segment 's9'"),
        (["memories"], {}, "controllers are not those"),
        (["memories", "elm meter", "rate"], -5, "negative price or rate"),
        (["memories", "elm meter", "tick"], 10**6, "last turn"),
        (["memories", "toll", "price"], float("nan"), "not whole"),
        (["vehicles.f8", 0], float("nan"), "negative, huge or missing"),
        (["vehicles.f8", 0], -1, "negative, huge or missing"),
        (["vehicles.f8", 0], 1e300, "negative, huge or missing"),
        (["vehicles.f8", 0], 1, "do not add up"),
        (["vehicles.f8", -1], 1, "off-ramps that they cannot reach"),
        (["link_total.f8", 0], 0, "do not add up"),
        (["link_speed.f8", 0], 7, "more than a cell in a step"),
        (["link_congested.f8", 0], 7, "more than 0 and 1"),
    ],
)
def test_a_file_that_disagrees_with_itself(tmp_path, members, keys, value, cause):
    assert cause in refusal(tmp_path, packed(with_value(members, keys, value)))


@pytest.mark.slow
def test_files_that_are_cut_short_or_are_something_else(tmp_path, members):
    whole = packed(members)
    others = [b"", b"end: 01:00\n", whole[:100], whole[:-1], packed(members, zipfile.ZIP_BZIP2)]
    others += [packed({**members, name: members[name][:-8]}) for name in members]
    others += [packed({n: members[n] for n in members if n != gone}) for gone in members]
    for content in others:
        assert "not a saved simulation, or it is damaged" in refusal(tmp_path, content)
    with pytest.raises(ml.ScenarioError, match=r"no such file. Did you mean 'a\.mlsim'"):
        ml.Simulation.load(tmp_path / "a.mlsi")


def places(value, keys=()):
    entries = enumerate(value) if isinstance(value, list) else value.items()
    for key, entry in entries:
        yield (*keys, key)
        if isinstance(entry, dict | list) and key != "axes":
            yield from places(entry, (*keys, key))


@pytest.mark.slow
def test_a_mangled_file_is_refused_or_runs_to_its_end(tmp_path, members):
    whole, path = packed(members), tmp_path / "a.mlsim"
    spots = st.sampled_from(list(places(json.loads(members["header.json"]))))
    values = st.sampled_from([None, True, -1, 0, 1, 0.5, 10**400, "", "s1", [], {}, {"a": 1}])
    cells = st.tuples(st.sampled_from([n for n in members if ".f8" in n]), st.integers(0, 999))
    numbers = st.sampled_from([0, 1, 0.5, -1e-7, 1e99, float("inf")])
    changed = (st.tuples(spots, values) | st.tuples(cells, numbers)).map(
        lambda change: packed(with_value(members, *change))
    )
    flipped = st.integers(0, len(whole) - 1).map(
        lambda at: whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]
    )

    @settings(max_examples=150)
    @given(changed | flipped)
    def check(content):
        path.write_bytes(content)
        try:
            sim = ml.Simulation.load(path)
        except ml.ScenarioError as error:
            assert error.where == str(path)
        else:
            count = sim.run().summary["vehicles"]
            left = count["exited"] + count["on_road"] + count["queued"]
            assert count["demanded"] == pytest.approx(left)

    check()


def test_saving_spares_other_files(study):
    sim = ml.Simulation(study.load(), "compiled")
    for name, text in study.files.items():
        with pytest.raises(ml.ScenarioError, match="not an earlier save"):
            sim.save(study.folder / name)
        assert (study.folder / name).read_text(encoding="utf-8") == text
    sim.save(study.folder / "morning")
    sim.step()
    sim.save(study.folder / "morning")
    assert ml.Simulation.load(study.folder / "morning").tick == 1


def test_an_interrupted_save_leaves_the_earlier_one(tmp_path, monkeypatch):
    sim, path = session(), tmp_path / "a.mlsim"
    sim.save(path)
    earlier, write = path.read_bytes(), zipfile.ZipFile.writestr

    def interrupt(file, member, *rest):
        if member.filename == "sums.f8":
            raise KeyboardInterrupt
        write(file, member, *rest)

    monkeypatch.setattr(zipfile.ZipFile, "writestr", interrupt)
    sim.step()
    with pytest.raises(KeyboardInterrupt):
        sim.save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], earlier)


def test_the_manual_describes_every_part(members):
    page = (Path(__file__).parents[2] / "docs/reference/saved-files.md").read_text(encoding="utf-8")
    parts = [*json.loads(members["header.json"]), *(name.removesuffix(".f8") for name in members)]
    assert [part for part in parts if f"`{part}`" not in page] == []
