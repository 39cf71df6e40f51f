"""The forms that files come in, damaged and wrong ones, and the command."""

import bz2
import gzip
import re
from dataclasses import replace

import osmium
import pytest
from small_maps import north, town, way, write_osm
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des import limits
from mlsim_des.cli import app
from mlsim_des.importing.importer import import_road, list_roads

LAUGHS = '<!DOCTYPE {0} [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]><{0} version="0.6">&b;</{0}>'


@pytest.fixture
def xml(tmp_path):
    return write_osm(tmp_path / "town.osm", town())


@pytest.fixture
def pbf(xml):
    return as_pbf(xml)


def as_pbf(xml):
    with osmium.SimpleWriter(str(path := xml.with_suffix(".osm.pbf"))) as writer:
        for found in osmium.FileProcessor(str(xml)):
            writer.add(found)
    return path


def test_every_form_is_told_by_its_content(xml, pbf, tmp_path):
    text = xml.read_bytes()
    for content in (pbf.read_bytes(), gzip.compress(text), bz2.compress(text)):
        (tmp_path / "download").write_bytes(content)
        assert list_roads(tmp_path / "download") == list_roads(xml)


def test_nodes_outside_the_extract_shorten_a_way(tmp_path):
    path = write_osm(tmp_path / "map.osm", [north(0, 1000, 2000, 3000)])
    path.write_text(re.sub(r'<node id="4".*', "", path.read_text()))
    assert list_roads(path, units="metric")[0].length == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda xml, pbf: b"", "this is empty"),
        (lambda xml, pbf: b"time,flow\n06:00,3\n", "not a map"),
        (lambda xml, pbf: b"<html><body>Too many requests</body></html>", "not a map"),
        (lambda xml, pbf: b"PK\x03\x04", "Unpack this archive"),
        (lambda xml, pbf: xml[:-200], "damaged or cut short"),
        (lambda xml, pbf: gzip.compress(xml)[:-20], "damaged or cut short"),
        (lambda xml, pbf: pbf[:-50], "damaged or cut short"),
        (lambda xml, pbf: xml.replace(b'lat="40', b'lat="x'), "damaged or cut short"),
        (lambda xml, pbf: xml.replace(b"motorway", b"footway"), "has no freeway"),
        (lambda xml, pbf: re.sub(rb"<node.*", b"", xml), "not their nodes"),
        (lambda xml, pbf: LAUGHS.format("osm").encode(), "declares entities"),
        (lambda xml, pbf: LAUGHS.format("prj").encode("utf-16"), "declares entities"),
        (lambda xml, pbf: b'<!DOCTYPE prj SYSTEM "other.dtd"><prj/>', "has a DOCTYPE"),
    ],
)
def test_a_bad_file_gets_one_message_and_nothing_is_written(xml, pbf, tmp_path, damage, words):
    (tmp_path / "bad").write_bytes(damage(xml.read_bytes(), pbf.read_bytes()))
    with pytest.raises(ml.ScenarioError, match=f"bad: .*{words}"):
        import_road(tmp_path / "bad", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("root", "limit"), [("osm", limits.MAP_BYTES), ("prj", limits.OPT_BYTES)])
def test_a_huge_file_is_refused_unread(tmp_path, root, limit):
    with (tmp_path / "huge").open("wb") as stream:
        stream.write(f"<{root}>".encode())
        stream.truncate(limit.most + 1)
    with pytest.raises(ml.ScenarioError, match=limit.what):
        list_roads(tmp_path / "huge")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, None], ids=["gzip", "bzip2", "pbf"])
def test_a_packed_map_is_held_to_its_unpacked_size(xml, tmp_path, monkeypatch, pack):
    padded = write_osm(tmp_path / "big.osm", [*town(), *streets_with_long_names()])
    path = as_pbf(padded)
    if pack:
        path.write_bytes(pack(padded.read_bytes()))
    assert path.stat().st_size < 20_000 and list_roads(path) == list_roads(xml)
    for name in ("UNPACKED_MAP_BYTES", "PBF_UNPACKED_BYTES"):
        small = replace(getattr(limits, name), most=50_000)
        monkeypatch.setattr(f"mlsim_des.importing.packed.{name}", small)
    with pytest.raises(ml.ScenarioError, match=r"limit of 50,000 bytes in a .* map, unpacked"):
        list_roads(path)


def streets_with_long_names():
    return [way([(9000, 0), (9000, 50)], "path", name=f"{n}{'a' * 250}") for n in range(400)]


def test_too_many_links_are_refused(xml, monkeypatch):
    few = limits.Limit(3, limits.MAP_LINKS.what, limits.MAP_LINKS.mend)
    monkeypatch.setattr("mlsim_des.importing.osm.reader.MAP_LINKS", few)
    with pytest.raises(ml.ScenarioError, match="over the limit of 3 freeway and ramp links"):
        list_roads(xml)


def test_a_folder_without_tables_and_a_scrap_of_road(tmp_path):
    with pytest.raises(ml.ScenarioError, match=r"no link\.csv here"):
        list_roads(tmp_path)
    with pytest.raises(ml.ScenarioError, match="only scraps"):
        list_roads(write_osm(tmp_path / "map.osm", [way([(0, 0), (0, 40)])]))


def test_edits_are_never_overwritten(xml, tmp_path):
    for _ in range(2):
        import_road(xml, tmp_path / "out", road="I-70")
    (tmp_path / "out/demand.csv").write_text("my counts")
    with pytest.raises(ml.ScenarioError, match=r"demand\.csv: this file has changed"):
        import_road(xml, tmp_path / "out", road="I-70")
    assert (tmp_path / "out/demand.csv").read_text() == "my counts"


def test_the_command_lists_and_imports(xml, tmp_path):
    listing = CliRunner().invoke(app, ["import", str(xml), "--list"]).output
    assert "I 9 north: 3.1 mi, 1.5 with a managed lane\n  exits: 12, 14A, 14B\n" in listing
    choice = ["--road", "I-9", "--from", "12", "--to", "14", "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, ["import", str(xml), *choice])
    assert "I 9 north: 2.36 mi in 5 segments." in done.output and "placeholder" in done.output
    assert "placeholder" in (tmp_path / "out/import-notes.txt").read_text(encoding="utf-8")
