"""Whatever happens to a file, it gives data or a DataError; and what we write, we read."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_samples import KEITHLEY, TEXTS, xls, xlsx
from sample_data import assert_same_data

from gummel.datasets import Column, DataError, Matrix, Measurement, describe, export, load, save

FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "families.csv": b"T=300 K\nVg=1,,Vg=2,\nVd,Id,Vd,Id\nV,mA,V,mA\n0,0,0,0\n1,1,1,2\nVb=1\n0,0,0,0\n",
    "k.xls": xls(KEITHLEY),
    "k.xlsx": xlsx(KEITHLEY),
}
PIECES = st.sampled_from([*'019e.-,;" \t\n()[]=vic#!%\0', "1e999", "nan", "99999999999", "END", "\xff"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damage")


def survives(path, content):
    path.write_bytes(content)
    with suppress(DataError):
        assert all(describe(one)["points"] for one in load(path))


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60)
@given(st.floats(0, 1), st.sampled_from([0, 1, 2, 9, 10**6]), st.lists(PIECES, max_size=3))
def test_cut_or_damaged_anywhere(folder, name, share, length, pieces):
    data, junk = FILES[name], "".join(pieces).encode("latin-1")
    start = int(share * len(data))
    survives(
        folder / name,
        data[:start] + junk + data[start + (len(junk) if "xls" in name and length < 10 else length) :],
    )


def test_a_workbook_whose_sectors_form_a_circle(folder):
    data = bytearray(FILES["k.xls"])
    (directory,), (table,) = struct.unpack_from("<i", data, 48), struct.unpack_from("<i", data, 76)
    struct.pack_into("<i", data, 512 * (table + 1) + 4 * directory, directory)
    (folder / "circle.xls").write_bytes(data)
    with pytest.raises(DataError, match="circle"):
        load(folder / "circle.xls")


@settings(max_examples=15)
@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 3), st.integers(0, 99), st.floats(-200, 400))
def test_s_parameters_round_trip_through_every_format(tmp_path_factory, biases, tones, ports, seed, celsius):
    random, out = np.random.default_rng(seed), tmp_path_factory.mktemp("trip")
    s = random.normal(size=(biases, tones, ports, 2 * ports)).view(complex)
    columns = {"vg": Column(np.arange(biases) / 3, "V", True), "id": Column(random.normal(size=biases), "A")}
    hertz, celsius = 1e9 * np.cumsum(random.integers(1, 9, tones)), round(celsius, 1)
    stored = Measurement("m", columns, "vg", frequency=hertz, matrices={"s": Matrix(s)}, temperature=celsius)
    save(out / "h5" / "run.h5", [stored])
    for name in ("h5", "csv", "mdm", "touchstone", "touchstone2"):
        if name != "h5":
            export([stored], out / name, [name])
        (found,) = load(out / name)
        object.__setattr__(found, "swept", found.swept or "vg" * (biases == 1))  # one point is no sweep
        assert_same_data(found, stored)
