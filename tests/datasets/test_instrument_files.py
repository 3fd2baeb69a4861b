import numpy as np
import pytest
from lab_samples import CITI, EASYEXPERT, KEITHLEY, MDIF, PNA, TEXTS, TIDY, TOUCHSTONE, xls, xlsx
from sample_data import assert_same_data

from gummel.datasets import DataError, Flag, load

SAVED = {
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "DOS": lambda text: text.encode("cp437") + b"\x1a",
    "empty rows": lambda text: "\n" + text.replace("\n", " \n\n"),
    "capitals": str.upper,
    "lower case": str.lower,
}


def levels(measurement):
    return {name: column.values.tolist() for name, column in measurement.columns.items() if column.forced}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("name", TEXTS)
def test_each_format_is_told_by_content_however_it_was_saved(read, name, way):
    found, clean = read(SAVED[way](TEXTS[name]), "saved.txt"), read(TEXTS[name], name)
    object.__setattr__(found, "device", found.device.upper())
    assert_same_data(found, clean)


@pytest.mark.parametrize("name", ["easyexpert.csv", "pna.csv", "point.s2p", "sweep.mdf"])
def test_decimal_commas(read, name):
    text = TEXTS[name].replace(",", ";")
    for digit in "0123456789":
        text = text.replace(f"{digit}.", f"{digit},")
    assert_same_data(read(text, name), read(TEXTS[name], name))


def test_easyexpert_biases_follow_from_the_settings(read, tmp_path):
    found = read(EASYEXPERT)
    assert levels(found) == {
        "vd": [0, 0.5, 1] * 2,
        "vg": [1] * 3 + [1.5] * 3,
        "vs": [0] * 6,
        "vb": [-0.25] * 6,
    }
    assert (found.swept, found.temperature, found.device) == ("vd", 85, "M 1")
    assert found.columns["vd"].flags.tolist() == [0] * 5 + [Flag.COMPLIANCE]
    (tmp_path / "two.csv").write_text(EASYEXPERT + EASYEXPERT.replace("-0.25", "-1"), encoding="utf-8")
    assert [(m.name, levels(m)["vb"][0]) for m in load(tmp_path)] == [("two", -0.25), ("two-2", -1)]


@pytest.mark.parametrize("write", [xls, xlsx])
def test_keithley_workbook(read, write):
    found = read(write(KEITHLEY), "no-ending")
    assert levels(found) == {"vd": [0, 0.5, 1] * 2, "vg": [1] * 3 + [1.5] * 3, "vs": [0] * 6}
    assert found.columns["id"].flags.tolist() == [0, 0, 0, 0, Flag.OVERFLOW, 0]
    assert found.columns["vd"].flags.tolist() == [0] * 5 + [Flag.COMPLIANCE]
    assert (found.swept, found.curve.tolist()) == ("vd", [0, 0, 0, 1, 1, 1])


def test_an_appended_run_takes_its_own_settings(tmp_path):
    def block(name, level):
        rows = [
            [key, level, *rest[1:]] if key == "Start/Level" else [key, *rest]
            for key, *rest in KEITHLEY["Settings"]
        ]
        return [["====="], [name], ["====="], *rows]

    settings = block("Latest Run", "1") + block("Append 1", "3")
    (tmp_path / "k.xls").write_bytes(xls({**KEITHLEY, "Settings": settings, "Append1": KEITHLEY["Data"]}))
    assert [(m.name, levels(m)["vg"][0]) for m in load(tmp_path)] == [("k_Data", 1), ("k_Append1", 3)]


def test_a_plain_workbook_and_text_that_is_called_one(read):
    header, *rows = (line.split(",") for line in TIDY.split())
    sheets = {
        "Notes": [["probed by A"]],
        "Curves": [["Title"], [], header, *([*map(float, row)] for row in rows)],
    }
    assert_same_data(read(xlsx(sheets), "a.xlsx"), read(TIDY))
    assert_same_data(read(TIDY.replace(",", "\t"), "a.xls"), read(TIDY))
    typed = xlsx({"a": [["v", "i"], [1.234, "0,5"], [2, "0,6"]]})
    assert read(typed, columns={"decimal": "comma"}).columns["v"].values[0] == 1.234


def test_citi_and_mdif_hold_the_same_sweep(read):
    found = read(CITI)
    assert (levels(found), found.frequency.tolist()) == ({"vgs": [0.5, 0.75]}, [1e9, 2e9])
    assert found.matrices["s"].values[:, :, 0, 0].tolist() == [
        [0.1 - 0.2j, 0.3 - 0.4j],
        [0.5 - 0.6j, 0.7 - 0.125j],
    ]
    assert_same_data(read(MDIF), found)


def test_dc_curves_in_mdif(read):
    blocks = (
        f"VAR vgs(real) = {v}\nBEGIN dc\n% vds(real) id(real)\n0 0\n.5 {a}\n1 {b}\nEND\n"
        for v, a, b in ((1, 0.0012, 0.0015), (2, 0.0031, 0.0047))
    )
    assert_same_data(read("".join(blocks)), read(TIDY))


def test_pna_agrees_with_touchstone_and_files_join_into_a_sweep(read, tmp_path):
    for level in ("0.5", "0.7"):
        (tmp_path / f"m_{level}.csv").write_text(PNA.replace("0.5 V", f"{level} V"), encoding="utf-8")
    (found,) = load(tmp_path)
    assert levels(found) == {"vgs": [0.5, 0.7]}
    np.testing.assert_allclose(found.matrices["s"].values[:1], read(TOUCHSTONE).matrices["s"].values)
    assert list(read("Freq(GHz),S21 Log Mag(dB)\n1,3\n2,4\n").matrices) == ["s21_db"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (EASYEXPERT.rpartition("DataValue")[0], "Dimension lines promise 3 × 2"),
        (EASYEXPERT.replace("Secondary.Step", "x"), "'Vg' was forced, but neither"),
        (CITI[:-4], "line 13: the file is truncated"),
        (CITI.replace("0.3,-0.4\n", ""), "6 numbers in 3 rows"),
        (MDIF[:-4], "line 10: the file is truncated"),
        (MDIF.replace(" -0.2", "", 1), "do not fill rows of 3"),
        (MDIF.replace("GHz S", "GHz Z"), "normalised or not"),
        (PNA[:-4], "truncated"),
        (xlsx(KEITHLEY)[:-99], "damaged or truncated"),
    ],
    ids=range(9),
)
def test_what_is_incomplete_is_refused(read, text, cause):
    with pytest.raises(DataError, match=cause):
        read(text)
