"""What an import knows reaches every output of a scenario that extends it."""

import pandas as pd
import pytest
from every_output import compared, every_output, extended, missing
from small_maps import town, write_osm

import mlsim_des as ml

pytestmark = pytest.mark.slow


@pytest.fixture
def imported(tmp_path):
    source = write_osm(tmp_path / "map.osm", town())
    ml.import_road(source, tmp_path / "road", road="I 9", direction="north")
    return tmp_path / "road/scenario.yaml"


def test_an_import_s_caveats_reach_every_output(imported, tmp_path):
    caveats = ml.load_scenario(imported).caveats
    assert any("made up" in caveat for caveat in caveats) and len(caveats) > 1
    texts = every_output(imported, tmp_path)
    assert missing(caveats, texts) == []
    assert [name for name, text in texts.items() if "USD" in text] == []
    assert pd.read_csv(tmp_path / "compare/benefits.csv").net.isna().all()


def test_the_caveat_on_made_up_traffic_ends_as_the_traffic_is_replaced(imported, tmp_path):
    def replace(file, columns):
        table = pd.read_csv(path := imported.with_name(file))
        for column in table.select_dtypes("number").columns[columns]:
            table[column] = table[column] * [0.9, 1.1, 0.8]
        table.to_csv(path, index=False)
        return str(ml.compare(*extended(imported)))

    words = replace("demand.csv", slice(0, 1))
    assert "is still made up" in words and "USD" not in words
    words = replace("demand.csv", slice(1, None))
    assert "made up" not in words and "USD a year" in words and "is still a guess" in words
    assert "still a guess" not in replace("exits.csv", slice(None))
    for text in compared(*extended(imported), tmp_path / "out").values():
        assert "Placeholder" not in text and "USD" in text and "comes from a map" in text


def test_an_import_from_before_there_were_caveats_gets_no_money_either(imported):
    old = ml.load_scenario(imported).replace(
        caveats=[], placeholders=None, description="PLACEHOLDER traffic: the map has none"
    )
    assert ml.compare(old, old).benefits.net.isna().all()
