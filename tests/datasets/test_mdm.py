import hashlib
import runpy
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_data import OUTPUT_MDM, assert_same_data

from gummel.datasets import DataError, Flag, load


def mdm(inputs, outputs, *blocks, user=""):
    header = f"BEGIN_HEADER\n{user}\nICCAP_INPUTS\n{inputs}\nICCAP_OUTPUTS\n{outputs}\nEND_HEADER\n"
    return header + "".join(f"BEGIN_DB\n{block}\nEND_DB\n" for block in blocks)


def test_blocks_become_curves_with_their_header(read):
    found = read(OUTPUT_MDM, "fo.mdm")
    assert (found.name, found.swept, found.device, found.temperature) == ("fo", "vc", "Q 1", 27)
    assert found.curve.tolist() == [0, 0, 0, 1, 1, 1]
    assert {name: (c.unit, c.forced, c.compliance) for name, c in found.columns.items()} == {
        "vc": ("V", True, 0.01),
        "ib": ("A", True, 2),
        "ve": ("V", True, None),
        "ic": ("A", False, None),
        "vb": ("V", False, None),
    }
    assert found.columns["ib"].values.tolist() == [1e-5] * 3 + [2e-5] * 3
    assert found.columns["vc"].nodes == ("C", "GROUND")
    assert found.metadata["MAIN.W"] == "10.00u"
    assert found.origin.source == "fo.mdm"
    assert found.origin.sha256 == hashlib.sha256(OUTPUT_MDM.encode()).hexdigest()


def test_compliance_marks_the_source_and_overflow_the_reading(read):
    columns = read(OUTPUT_MDM).columns
    assert columns["vc"].flags.tolist() == [0, 0, 0, 0, 0, Flag.COMPLIANCE]
    assert columns["vb"].flags.tolist() == [0, 0, Flag.OVERFLOW, 0, 0, 0]
    assert not columns["ib"].flags.any() and not columns["ic"].flags.any()


def test_without_named_units_a_source_is_paired_with_its_terminal(read):
    text = mdm("vbe V B GROUND DEFAULT 1m LIST 1 2 0 1", "ib I B GROUND DEFAULT M", "#vbe ib\n0 0\n1 -1m")
    assert read(text).columns["vbe"].flags.tolist() == [0, Flag.COMPLIANCE]


@pytest.mark.parametrize("marker", ["nan", "-inf", "1.#INF", "-1.#IND", "199.999E+99"])
def test_markers_of_invalid_readings(read, marker):
    assert read(OUTPUT_MDM.replace("9.91e37", marker)).columns["vb"].flags[2] == Flag.OVERFLOW


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(read, encoding):
    text = OUTPUT_MDM.replace("Q 1", "5 µm")
    assert_same_data(read(text.replace("\n", "\r\n").encode(encoding)), read(text))


def test_log_sync_and_user_sweeps(read):
    text = mdm(
        "vb V B GROUND SMU1 0 LOG 1 10m 1 1 D 3\nvc V C GROUND SMU2 0 SYNC 2 500m vb",
        "ic I C GROUND SMU2 M",
        *(f"USER_VAR L {length}\nUSER_VAR Temp 85\n#vb ic\n10m 1n\n0.1 2n\n1 3n" for length in ("1u", "2u")),
        user="USER_INPUTS\nL LIST 1 2 1u 2u\nTemp CON 85",
    )
    found = read(text)
    assert (found.swept, found.temperature) == ("vb", 85)
    assert found.columns["vc"].values.tolist() == [0.52, 0.7, 2.5] * 2
    assert found.columns["l"].values.tolist() == [1e-6] * 3 + [2e-6] * 3


def test_frequency_may_be_the_outer_sweep(read):
    blocks = [f"ICCAP_VAR f {f}G\n#vb R:S(1,1) I:S(1,1)\n0 0.{f} 0.5\n1 -0.{f} 0.25" for f in (1, 2)]
    found = read(
        mdm("vb V B GROUND SMU1 0 LIST 1 2 0 1\nf F LIST 2 2 1G 2G", "S S B C GROUND NWA M", *blocks)
    )
    assert found.frequency.tolist() == [1e9, 2e9]
    assert found.matrices["s"].values[:, :, 0, 0].tolist() == [
        [0.1 + 0.5j, 0.2 + 0.5j],
        [-0.1 + 0.25j, -0.2 + 0.25j],
    ]
    assert found.curve.tolist() == [0, 0]


def test_capacitance_at_one_frequency_is_a_plain_curve(read):
    inputs = "vbe V B E CM 0 LIST 1 2 0 1\nfreq F CON 1MEG"
    found = read(mdm(inputs, "cbe C B E CM M", "ICCAP_VAR freq 1e6\n#vbe cbe\n0 1p\n1 2p"))
    assert found.frequency is None
    assert (found.columns["cbe"].unit, found.columns["cbe"].values.tolist()) == ("F", [1e-12, 2e-12])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            OUTPUT_MDM[: OUTPUT_MDM.rindex("BEGIN_DB")],
            "line 24: .*truncated: 1 blocks, the header promises 2",
        ),
        (OUTPUT_MDM[: OUTPUT_MDM.index("0.7312") + 4], "line 33: .*truncated.* no END_DB"),
        (OUTPUT_MDM[:150], "line 6: .*truncated"),
        (OUTPUT_MDM.replace("  1 0.0051 0.71\n", ""), "line 23: .*2 rows, the header promises 3"),
        (OUTPUT_MDM.replace("0.0051", "0,0051"), "line 22: '0,0051' is not a number"),
        (OUTPUT_MDM.replace("0.0051", ""), "line 22: 2 values in a row of 3"),
        (OUTPUT_MDM.replace("#VC IC", "#VC ID"), "line 16: .*does not declare the column 'id'"),
        (OUTPUT_MDM.replace("27.0", "warm"), "header: TEMP should be a plain number"),
    ],
)
def test_damage_is_named(read, text, message):
    with pytest.raises(DataError, match=f"bad.mdm: {message}"):
        read(text, "bad.mdm")


def test_every_cut_is_refused(read):
    for length in range(len(OUTPUT_MDM.rstrip())):
        with pytest.raises(DataError):
            read(OUTPUT_MDM[:length], "cut.mdm")


@settings(max_examples=300)
@given(st.integers(0, len(OUTPUT_MDM)), st.integers(0, 20), st.text("01e.-# \n!RI:(,)\0", max_size=5))
def test_damage_gives_data_or_a_data_error(read, start, length, junk):
    with suppress(DataError):
        assert read(OUTPUT_MDM[:start] + junk + OUTPUT_MDM[start + length :], "fuzz.mdm").points >= 1


def test_public_files_agree_with_an_independent_reader(shared):
    read_mdm = runpy.run_path(str(shared / "tools/score.py"))["read_mdm"]
    paths = sorted((shared / "data").rglob("*.mdm"))
    assert paths
    for path in paths:
        (found,), points = load(path), read_mdm(path)
        assert found.points == len(points), path
        repeats = found.points // found.biases
        for name, column in found.columns.items():
            theirs = [
                forced[name] if column.forced else read.get(name, read.get(f"r:{name}(1,1)"))
                for forced, read in points
            ]
            np.testing.assert_array_equal(np.repeat(column.values, repeats), theirs, f"{path} {name}")
        for name, matrix in found.matrices.items():
            last = f"{name}({matrix.values.shape[2]},1)"
            theirs = [complex(read[f"r:{last}"], read[f"i:{last}"]) for _, read in points]
            np.testing.assert_array_equal(matrix.values[:, :, -1, 0].ravel(), theirs, f"{path} {name}")


def test_the_foundry_s_transit_frequency_follows_from_its_s_parameters(shared):
    (found,) = load(shared / "data/ihp-sg13g2/HBT/npn13g2l_T02/ftfmax_vcb025.mdm")
    peak = np.argmax(found.columns["ft"].values)
    (s11, s12), (s21, s22) = found.matrices["s_deemb"].values[peak, 0]
    h21 = -2 * s21 / ((1 - s11) * (1 + s22) + s12 * s21)
    assert abs(h21) * found.frequency[0] == pytest.approx(found.columns["ft"].values[peak], rel=1e-3)
