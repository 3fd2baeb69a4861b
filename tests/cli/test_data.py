import json

import pytest
from sample_data import OUTPUT_MDM, two_port

from gummel.cli.data import parse_columns
from gummel.datasets import RunWriter, load, save


@pytest.fixture(autouse=True)
def lab_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fo.mdm").write_text(OUTPUT_MDM, encoding="utf-8")
    (tmp_path / "j.csv").write_text("vgs,id,vbat\n-1,0,9\n0,1m\n", encoding="utf-8")


def test_import_then_show(gummel):
    assert gummel("import", "fo.mdm", "j.csv", "--column", "vbat=vds", "--out", "run.h5").status == 0
    first, second = json.loads(gummel("show", "run.h5", "--json").out)["measurements"]
    assert (first["name"], first["points"], first["source"]) == ("fo", 6, "fo.mdm")
    assert (first["flagged"], first["columns"]["vb"]["max"]) == ({"compliance": 1, "overflow": 1}, 0.7312)
    assert second["columns"]["vds"]["min"] == 9
    assert "fo: 6 points, 2 curves, device Q 1, 27 °C" in gummel("show", "run.h5").out


def test_a_column_without_meaning_is_pointed_out(gummel):
    assert "vbat" in gummel("import", "j.csv", "--out", "run.h5").err
    late = gummel("show", "run.h5", "--column", "vbat=vds")
    assert late.status == 2 and "import its table again" in late.err


def test_show_counts_frequencies_and_tells_of_an_unfinished_run(gummel):
    with RunWriter("run.h5") as writer:
        writer.add(two_port())
        outcome = gummel("show", "run.h5", "--json")
    shown = json.loads(outcome.out)
    assert (shown["complete"], shown["measurements"][0]["points"]) == (False, 12)
    assert "incomplete" in outcome.err
    assert "100 MHz to 10 GHz" in gummel("show", "run.h5").out


def test_plot_keeps_an_earlier_page(gummel, tmp_path):
    assert gummel("plot", "fo.mdm").status == gummel("plot", "j.csv", "--out", "fo.plot.html").status == 0
    assert "<title>j.csv" in (tmp_path / "fo.plot.html").read_text(encoding="utf-8")
    assert "<title>fo.mdm" in (tmp_path / "earlier/1/fo.plot.html").read_text(encoding="utf-8")


def test_export(gummel, tmp_path):
    save("run.h5", [*load("fo.mdm"), two_port(biases=1)])
    assert gummel("export", "run.h5", "--out", "all").status == 0
    assert {p.name for p in tmp_path.glob("all/*")} == {"fo.csv", "fo.mdm", "rf.csv", "rf.mdm", "rf_001.s2p"}
    assert "fo is not written" in gummel("export", "run.h5", "--out", "s", "--format", "touchstone").err
    assert [path.name for path in tmp_path.glob("s/*")] == ["rf_001.s2p"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("import fo.mdm cut.mdm --out run.h5", "cut.mdm: line 33: the file is truncated"),
        ("import fo.mdm --out j.csv", "exists already"),
        ("import fo.mdm --out j.csv/run.h5", "a file is in the way"),
        ("show absent.h5", "no such file"),
        ("show j.csv --column vbat", "NAME=MEANING"),
        ("plot fo.mdm --out fo.mdm", ".html"),
        ("export fo.mdm --out .", "exists already"),
        ("export fo.mdm --out x --format xls", "xls"),
    ],
)
def test_bad_input_is_status_2_and_changes_nothing(gummel, tmp_path, words, cause):
    (tmp_path / "cut.mdm").write_text(OUTPUT_MDM[:-10], encoding="utf-8")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = gummel(*words.split())
    assert outcome.status == 2 and cause in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_show_tells_how_columns_were_understood_and_warns_of_an_unused_option(gummel, tmp_path):
    (tmp_path / "d.dat").write_text("0.6 1\n0.7 9\n0.8 40\n", encoding="utf-8")
    outcome = gummel("show", "d.dat", "--column", "1=v", "--column", "2=i (mA)", "--column", "vbat=vds")
    assert outcome.status == 0 and "warning: --column vbat has no effect" in outcome.err
    assert "1 mA to 40 mA" in outcome.out and "column 2, in mA" in outcome.out
    assert "assumed: column 1 has no unit, and is in V" in outcome.out


def test_a_heading_or_a_meaning_may_hold_an_equals_sign():
    assert parse_columns(["Id@Vg=1=id", "2=id at vgs=-1"]) == {"Id@Vg=1": "id", "2": "id at vgs=-1"}
