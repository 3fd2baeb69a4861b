"""One family of curves in the many shapes in which labs save it."""

import re

import pytest
from lab_samples import TIDY
from sample_data import assert_same_data

from gummel.datasets import DataError, Flag, describe, load

ROWS = TIDY.partition("\n")[2]
MICRO = "Vgs (V),Vds (V),Id (μA),T (°C)\n1,0,0,25\n1,0.5,1200\n1,1,1500\n2,0,0\n2,0.5,3100\n2,1,4700\n"
FIRST, SECOND = "0,0\n0.5,0.0012\n1,0.0015\n", "0,0\n0.5,0.0031\n1,0.0047\n"
PAIRS = "0,0,0,0\n0.5,0.0012,0.5,0.0031\n1,0.0015,1,0.0047\n"
SHARED = "0,0,0\n0.5,1.2,3.1\n1,1.5,4.7\n"

SHAPES = {
    "old Mac line ends": TIDY.replace("\n", "\r"),
    "UTF-16 without a mark": TIDY.encode("utf-16-be"),
    "capitals": "VGS (V),VDS (V),ID (MA)\n1,0,0\n1,500MV,1.2\n1,1,1500UA\n2,0,0\n2,0.5,3.1\n2,1,4.7",
    "words": "Gate-source voltage,Drain to source voltage (volts),Drain current in A\n" + ROWS,
    "German": "U_GS / V;U_DS / V;I_D / A\n" + ROWS.replace(",", ";").replace(".", ","),
    "probes": "V(gate;source),V(drain;source),I(drain)\n".replace(",", "\t").replace(";", ",")
    + ROWS.replace(",", "\t"),
    "quoted decimal commas": re.sub(r"0\.(\d+)", r'"0,\1"', TIDY),
    "thousands": 'vgs,vds,id (uA)\n1,0,0\n1,0.5,"1,200.0"\n1,1,"1,500"\n2,0,0\n2,0.5,"3,100"\n2,1,"4,700"',
    "spaces, with units in the cells": "vgs vds id\n1 V 0 V 0 A\n1 V 0.5 V 1.2 mA\n"
    "1 1 1.5m\n2 0 0\n2 .5 3100 µA\n2 1 4.7m",
    "a long preamble": "sep=,\nId vs Vds\nDate,2024,12\n" + "Setting,on\n" * 40 + TIDY + "End of data\n",
    "comments among the rows": TIDY.replace("2,0,0", "\n# 9,9,9\n,,\n2,0,0"),
    "a row of averages": TIDY + "Average,0.5,0.002\n",
    "an index without a name": "".join(f"{k or ''},{line}\n" for k, line in enumerate(TIDY.split())),
    "a row of units with others": "vgs,vds,id,time,note\n[V],[V],[A],[s],text\n" + ROWS,
    "the step on each first row": "vgs,vds,id\n1,0,0\n,0.5,0.0012\n,1,0.0015\n2,0,0\n,0.5,0.0031\n,1,0.0047",
    "stacked, with titles": f"Vgs = 1 V\nvds,id\n{FIRST}\nVgs = 2 V\nvds,id\n{SECOND}",
    "stacked, with comments": f"vds,id\n# vgs=1\n{FIRST}# vgs=2000mV\n{SECOND}",
    "stacked, with labels in two cells": f"vds,id\nVgs,1\n{FIRST}Vgs,2\n{SECOND}",
    "pairs below labels": "Vgs=1V,,Vgs=2V,\nVds,Id,Vds,Id\n" + PAIRS,
    "pairs above labels": "Vds,Id,Vds,Id\nV,A,V,A\n,Vgs=1,,Vgs=2\n" + PAIRS,
    "one sweep, labelled readings": "Vds,Id (mA) @ Vgs=1 V,Id (mA) @ Vgs=2 V\n" + SHARED,
    "labels in brackets": "Vds,Id [mA] (Vgs = 1),Id [mA] (Vgs = 2)\n" + SHARED,
    "numbered runs, backwards": "Vgs(2),Vds(2),Id(2),Vgs(1),Vds(1),Id(1)\n"
    "2,0,0,1,0,0\n2,.5,3.1m,1,.5,1.2m\n2,1,4.7m,1,1,1.5m",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_gives_the_same_data(read, shape):
    found = read(SHAPES[shape])
    found.columns.pop("column 1", None)
    assert_same_data(found, read(TIDY))


@pytest.mark.parametrize("encoding", ["cp437", "cp1253", "shift_jis", "gbk", "big5", "euc_kr"])
def test_micro_and_degree_in_legacy_code_pages(read, encoding):
    text = MICRO.replace("μ", "µ") if encoding == "cp437" else MICRO
    found = read(text.encode(encoding))
    assert_same_data(found, read(MICRO.replace("μ", "µ").encode("cp1252")))
    assert (found.columns["id"].values[1], found.temperature) == (0.0012, 25)
    assert "Windows-1252" in describe(found)["assumed"][-1]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (ROWS, {"1": "vgs", "2": "vds", "3": "id"}),
        ("Id vs Vds\n" + ROWS.replace(",", " "), {"1": "vgs", "2": "vds", "3": "id"}),
        (ROWS.replace(",", " ").replace(".", ","), {"1": "vgs", "2": "vds", "3": "id:A"}),
        ("a,b,x\n" + ROWS, {"A": "vgs", "2": "vds", "x": "id [A]"}),
        ("% Column 1: supply (V)\n% Column 3: meter (A)\n" + ROWS, {"supply": "vgs", "2": "vds", "3": "id"}),
        ("Vds,a,b\n" + SHARED, {"a": "id (mA) at vgs=1", "b": "id (mA) at vgs=2"}),
        ("Vds,Vgs=1,Vgs=2\n" + SHARED, {"curves": "id (mA)"}),
        (
            "vgs\tvds\tid/uA\n1\t0\t0\n1\t.5\t1,200\n1\t1\t1,500\n2\t0\t0\n2\t.5\t3,100\n2\t1\t4,700",
            {"decimal": "point"},
        ),
        (
            "vgs\tvds\tid/mA\n1\t0\t0\n1\t500mV\t1,200\n1\t1\t1,500\n2\t0\t0\n2\t500mV\t3,100\n2\t1\t4,700",
            {"decimal": "comma"},
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(read, text, columns):
    with pytest.raises(DataError, match="--column"):
        read(text)
    assert_same_data(read(text, columns=columns), read(TIDY))


@pytest.mark.parametrize("name", ["Vg", "V_G", "GateV", "gate voltage", "Vgate", "V(g)", "Gate V", "VG [V]"])
def test_the_usual_names(read, name):
    assert list(read(f"{name},DrainI\n0,0\n1,1m").columns) == ["vg", "id"]


@pytest.mark.parametrize("marker", ["9.91E+37", "7e22", "OVERFLOW", "OL", "#REF", "#N/A", "-----", "NaN"])
def test_overflow_markers(read, marker):
    found = read(f"id,vg\n1m,0\n{marker},1\n3m,2\n")
    assert found.columns["id"].flags.tolist() == [0, Flag.OVERFLOW, 0]


def test_a_column_of_compliance_flags_but_not_one_of_limits(read):
    rows = "0,0,{}\n1,0.5,{}\n2,0.6,{}\n"
    marked = read("v,i,hit\n" + rows.format(0, 0, 8), columns={"3": "compliance"})
    assert marked.columns["v"].flags.tolist() == [0, 0, Flag.COMPLIANCE]
    assert read("v,i,Compliance\n" + rows.format("no", "yes", "no")).columns["v"].flags.tolist() == [0, 1, 0]
    assert not read("v,i,Compliance\n" + rows.format(1, 1, 1)).columns["v"].flags.any()


@pytest.mark.parametrize(
    "text", ["v,i,T (K)\n0,0,358.15\n1,1", "v,i,Temp\n0,0,358.15 K\n1,1", "T = 85 °C\nv,i\n0,0\n1,1"]
)
def test_temperatures(read, text):
    assert read(text).temperature == 85


def test_each_device_temperature_and_table_is_a_measurement(tmp_path):
    text = "v,i,temp,dut\n0,0,25,a\n1,1,25.2,a\n0,0,85,a\n1,2,85,a\n0,0,25,b\n1,3,25,b\n\nv,c (pF)\n0,4\n1,3"
    (tmp_path / "d.csv").write_text(text, encoding="utf-8")
    found = [(m.name, m.device, m.temperature, m.points) for m in load(tmp_path)]
    assert found == [
        ("d_a_25.1C", "a", 25.1, 2),
        ("d_a_85C", "a", 85, 2),
        ("d_b_25C", "b", 25, 2),
        ("d", "", None, 2),
    ]


def test_a_title_gives_a_bias_only_where_it_is_single_and_fits_the_device(read):
    body = "\nvg,id\n0,0\n1,1m"
    found = read("Vds = 50 mV, W = 10 µm" + body)
    assert (found.columns["vds"].values.tolist(), found.metadata["W"]) == ([0.05, 0.05], "10u")
    assert "vds is 50 mV, as a title says" in describe(found)["assumed"][0]
    for title in ("Vds = 0 to 5 V", "Vds = 1, 2, 3 V", "Vds=0..5", "Uc = 3.5 V", "Vg = 7", "Vth = 0.7"):
        assert list(read(title + body).columns) == ["vg", "id"], title
    assert list(read("Vds = 5" + body, columns={"vds": "ignore"}).columns) == ["vg", "id"]
