"""The keys `caveats` and `placeholders`, and a class's `name`."""

import pytest

import mlsim_des as ml
from mlsim_des.scenario.schema.caveats import unreplaced

BASE = """
end: "01:00"
caveats: [The counts are from one day.]
classes: {sov: {share: 1, name: Solo drivers}}
corridor: [{id: a, length: 1, lanes: 2}]
demand: {mainline: 1000}
"""


def extended(tmp_path, text):
    (tmp_path / "base.yaml").write_text(BASE)
    (tmp_path / "other.yaml").write_text(f"extends: base.yaml\n{text}")
    return ml.load_scenario(tmp_path / "other.yaml")


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("caveats: [The lane is a guess.]", ["The lane is a guess."]),
        ("caveats: The lane is a guess.", ["The lane is a guess."]),
        ("caveats: [The counts are from one day.]", []),
        ("caveats: []", []),
        ("caveats: null", []),
    ],
)
def test_extending_adds_caveats_and_takes_none_away(tmp_path, text, added):
    assert extended(tmp_path, text).caveats == ["The counts are from one day.", *added]


def test_a_caveat_that_yaml_reads_as_keys_is_refused_with_its_line(tmp_path):
    with pytest.raises(ml.ScenarioError, match=r"other.yaml, line 3.*in quotes"):
        extended(tmp_path, "caveats:\n  - Note: a guess")


def test_caveats_and_names_are_saved(tmp_path):
    scenario = extended(tmp_path, "caveats: ['Note: a guess, #1.']")
    ml.save_scenario(scenario, tmp_path / "saved.yaml")
    saved = ml.load_scenario(tmp_path / "saved.yaml")
    assert saved.caveats == ["The counts are from one day.", "Note: a guess, #1."]
    assert saved.classes["sov"].name == "Solo drivers"


def test_only_a_profile_that_is_as_it_was_made_up_is_unreplaced():
    made_up = {"same": 400, "steady": 400, "counted": 400, "gone": 400}
    profiles = {
        "same": {"06:00": 400, "07:00": 400, "09:00": 0},
        "steady": 400,
        "counted": {"06:00": 400, "07:00": 520},
    }
    assert unreplaced(made_up, profiles) == ["same", "steady"]
