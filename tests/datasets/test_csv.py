import runpy

import numpy as np
import pytest
from lab_samples import TIDY
from sample_data import assert_same_data, output_curves

from gummel.datasets import DataError, Flag, load


def table(**columns):
    rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(f"{value:.6g}" for value in row) for row in rows)])


def forced(measurement):
    return {name for name, column in measurement.columns.items() if column.forced}


def test_a_tidy_table(read):
    found = read(TIDY)
    assert (forced(found), found.swept, found.curve.tolist()) == ({"vgs", "vds"}, "vds", [0, 0, 0, 1, 1, 1])
    assert (found.columns["id"].unit, found.columns["id"].values[1]) == ("A", 0.0012)


@pytest.mark.parametrize(
    "content",
    [
        TIDY.encode("utf-8-sig"),
        TIDY.replace("\n", "\r\n").encode("utf-16"),
        TIDY.replace(",", "\t"),
        TIDY.replace(",", "  "),
        TIDY.replace(",", ";").replace(".", ","),
        "Lot 7, wafer 2\n\n" + TIDY + ",,\n",
        "# " + TIDY,
        TIDY.replace("id\n", "id,note\n（V）,V,A,text\n"),
        TIDY.replace("vgs,vds,id", '"V_GS (V)", Vds [V], Ids/A'),
        TIDY.replace("id\n", "id\nV,V,A\n"),
        "vgs,vds,Id (mA)\n1,0,0\n1,500m,1.2\n1,1 V,1500 µA\n2,0,0\n2,.5,3.1\n2,1,4.7",
    ],
)
def test_other_spellings_of_it(read, content):
    assert_same_data(read(content), read(TIDY))


def test_constants_on_the_first_row_and_si_suffixes(read):
    text = "vgs,id,vbat,rmeter,temperature\n-1,0,9,10M,24.5\n-500m,35u\n0,6.9m\n"
    found = read(text, columns={"VBAT": "vds"})
    assert found.columns["vds"].values.tolist() == [9, 9, 9]
    assert found.columns["id"].values.tolist() == [0, 35e-6, 6.9e-3]
    assert (found.swept, found.temperature, found.metadata["rmeter"]) == ("vgs", 24.5, "10M")
    assert read(text).metadata["unrecognised columns"] == "vbat, rmeter"
    assert read("vb,ft\n0.8,1.008M\n0.9,2G").columns["ft"].values.tolist() == [1.008e6, 2e9]


def test_a_meaning_may_give_the_unit_and_the_role(read):
    found = read("a,b,t\n1,0.61,0\n3.3,0.64,1\n4.7,0.65,2", columns={"a": "i (mA swept)", "b": "v"})
    assert (found.swept, forced(found), found.columns["i"].values[0]) == ("i", {"i"}, 1e-3)
    assert (found.columns["t"].unit, found.columns["t"].values.tolist()) == ("", [0, 1, 2])


@pytest.mark.parametrize("names", [("vb", "vc", "ib", "ic"), ("vc", "ib", "ic")])
def test_a_stepped_base_current_is_forced(read, names):
    curves = output_curves()
    found = read(table(**{name: curves.columns[name].values for name in names}))
    assert (forced(found), found.swept) == ({"vc", "ib"}, "vc")
    assert found.curve.tolist() == curves.curve.tolist()


def test_an_exponential_current_is_read_and_a_logarithmic_sweep_is_forced(read):
    vb = np.linspace(0.4, 0.8, 21)
    ic = 1e-16 * np.exp(vb / 0.026)
    assert forced(read(table(vb=vb, vc=2, ib=ic / 100, ic=ic, ie=-1.01 * ic))) == {"vb", "vc"}
    i = np.geomspace(1e-6, 0.1, 21)
    assert forced(read(table(v=0.026 * np.log(i / 1e-14) + i, i=i))) == {"i"}


def test_a_reading_that_happens_to_be_constant_stays_a_reading(read):
    found = read(table(vg=[0, 1, 2, 3], vd=1, id=[0, 1e-4, 4e-4, 9e-4], ig=1e-12, ib=1e-12))
    assert forced(found) == {"vg", "vd"}


def test_a_sweep_there_and_back_is_one_curve(read):
    assert not read(table(v=[0, 1, 2, 3, 2, 1, 0], c=(np.arange(7) + 1) * 1e-12)).curve.any()


def test_overflow_is_flagged(read):
    assert read(TIDY.replace("0.0012", "9.9e37")).columns["id"].flags[1] == Flag.OVERFLOW


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TIDY.replace("0.0012", "n/a"), "line 3, column 'id': 'n/a' is not a number"),
        (TIDY.replace("0.0012", ""), "line 3, column 'id': the value is missing"),
        (TIDY.replace("0.0012", "0,0012"), "line 3: 4 values under 3 headings"),
        (TIDY.replace("id", "id (mA/mm)"), "needs A"),
        ("v,i (mA)\n1,2m\n2,3m", "'2m' is not a number"),
        ("v;i\n1.000;2,5\n2;3", "decimals or thousands"),
        ("v\ti\n1\t2,500\n2\t3,100", "decimals or thousands"),
        ("0.5 1\n0.6 2\n0.7 3", "line 1: .*1 is without a name.*--column 1=v"),
        ("vb,vc\n0,1\n1,1", "needs a forced and a measured quantity"),
        ("vb,ic,Ic (mA)\n0,1,1\n1,2,2", "both mean ic"),
        ("id,vb,ic\n1,0,1\n2,1,2\n3,2,5", "row numbers"),
        ("v,i,temp\n" + "".join(f"{k},1,{25 + 2 * k}\n" for k in range(9)), "temperature drifts"),
        ("v,i,temp\n0,1,300\n1,2,300", r"may be kelvin; give --column .temp=temperature \(K\)"),
        ("v,i\n0.6,0.5\n0.8,39", r"no unit, and 39 A is unlikely; give --column .i=i \(mA\)"),
        ("v,c\n0,4.5\n1,3.5", "no unit, and 4.5 F"),
        ("Vds,Vgs=1,Vgs=2\n0,0,0\n1,1,2", '--column "curves=id'),
        ("Vd,Id (mA),Vd,Id (A)\n0,0,0,0\n1,1,1,2", "differ in unit"),
        ("Vd,Id,Vd,Id\n0,0,0,0\n1,,1,2\n2,1,2,3", "line 3, column 'Id': the value is missing"),
        ("Vg1,Vg2,Vd,Id\n0,1,1,0\n1,1,1,1", "both mean vg"),
        ("vgs vds id\n1 0 0\n0.5 0.001\n1 0.002", "spaces do not show which is missing"),
        ("vd,id\nVg=1\n0,0\n1,1\nVg=2\n0,0\n1,2\nnext\n0,0", "line 9: this curve has no label for vg"),
        ("vd,id\nV,A\n0,0\n1,1\nV,mA\n2,2", "line 5: the units change"),
        ("v,i\n", "no rows"),
        ("vds,id,vgs\n0,1,\n1,2", "column 'vgs': the value is missing"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(read, text, message):
    with pytest.raises(DataError, match=f"bad.csv: .*{message}"):
        read(text, "bad.csv")


def test_an_unknown_meaning_is_refused(read):
    with pytest.raises(DataError, match="--column vgs=gate"):
        read(TIDY, columns={"vgs": "gate"})


def test_typed_jfet_curves_agree_with_an_independent_reader(shared):
    read_jfet_csv = runpy.run_path(str(shared / "tools/score.py"))["read_jfet_csv"]
    folder = shared / "data/jfet-model-maker"
    assert len(load(folder)) == len(list(folder.rglob("*.csv")))
    for path in folder.rglob("*_id_*.csv"):
        (found,) = load(path, columns={"vbat": "vds"} if path.name.startswith("vgs") else None)
        theirs = [[bias["vd"], bias["vg"], read["id"]] for bias, read in read_jfet_csv(path)]
        assert np.array([found.columns[name].values for name in ("vds", "vgs", "id")]).T.tolist() == theirs
        assert (forced(found), found.swept, found.curve.any()) == ({"vds", "vgs"}, path.name[:3], False)


def test_roles_found_from_bare_numbers_match_those_that_the_instruments_recorded(shared, read):
    patterns = ("ihp-sg13g2/pnpMPA/*", "ihp-sg13g2/HBT/*/[fr][go]_*", "sky130/**/*")
    paths = [path for pattern in patterns for path in (shared / "data").glob(f"{pattern}.mdm")]
    assert paths
    for recorded in load(*paths):
        found = read(table(**{name: column.values for name, column in recorded.columns.items()}))
        assert forced(found) == forced(recorded) - {"vu1", "vu2"}, recorded.name  # unused probes
        assert found.curve.tolist() == recorded.curve.tolist(), recorded.name
