import csv
import runpy
from dataclasses import replace

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from sample_data import assert_same_data, output_curves, two_port

from gummel.datasets import Column, DataError, Flag, Measurement, export, from_network, load, to_network

NUMBERS = st.floats(-1e3, 1e3)


def touchstone(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


@pytest.mark.parametrize("format_name", ["csv", "mdm"])
@pytest.mark.parametrize(
    "stored",
    [
        output_curves(device="Q 1", temperature=-40.0),
        two_port(z0=75),
        two_port(ports=3),
        two_port(hertz=[3e10]),
        replace(two_port(biases=1), swept=""),
    ],
)
def test_round_trip(tmp_path, stored, format_name):
    (path,) = export([stored], tmp_path, [format_name])
    assert_same_data(load(path)[0], stored)


@given(
    st.lists(st.tuples(NUMBERS, st.sampled_from([0.0, 1.0]), NUMBERS, st.booleans()), min_size=1, max_size=12)
)
def test_points_that_form_no_grid_round_trip(tmp_path_factory, rows):
    vd, vg, current, begins = np.array(rows).T
    columns = {"vd": Column(vd, "V", True), "vg": Column(vg, "V", True), "id": Column(current, "A")}
    stored = Measurement("m", columns, "vd", np.cumsum(begins) - begins[0])
    for path in export([stored], tmp_path_factory.mktemp("out")):
        assert_same_data(load(path)[0], stored, curves=path.suffix == ".csv")


def test_an_invalid_reading_stays_invalid(tmp_path):
    reading = Column([1, np.nan, 3], "A", flags=[0, Flag.OVERFLOW, Flag.OVERFLOW])
    stored = Measurement("m", {"v": Column([0, 1, 2], "V", True), "i": reading}, "v")
    for path in export([stored], tmp_path):
        assert load(path)[0].columns["i"].flags.tolist() == reading.flags.tolist()


def test_public_files_round_trip_and_an_independent_reader_agrees(shared, tmp_path):
    read_mdm = runpy.run_path(str(shared / "tools/score.py"))["read_mdm"]
    paths = sorted((shared / "data").rglob("*.mdm"))
    one_of_each_kind = {path.name.split("~")[-2:][0][:9]: path for path in paths if path.stat().st_size < 6e5}
    assert one_of_each_kind
    for index, path in enumerate(one_of_each_kind.values()):
        (stored,) = load(path)
        as_csv, as_mdm = export([stored], tmp_path / str(index), ["csv", "mdm"])
        assert_same_data(load(as_csv)[0], stored)
        assert_same_data(load(as_mdm)[0], stored)
        if "ft" not in stored.columns:  # the source spells it R:ft(1,1)
            assert read_mdm(as_mdm) == read_mdm(path), path


@pytest.mark.parametrize("ports", [1, 2, 3])
def test_scikit_rf_reads_a_touchstone_file_for_each_bias(tmp_path, ports):
    stored = two_port(ports=ports, z0=75, hertz=[3e9, 2e9, 1e9])
    paths = export([stored], tmp_path, ["touchstone"])
    assert [path.name for path in paths] == [f"rf_00{k}.s{ports}p" for k in (1, 2, 3)]
    network = touchstone(paths[1])
    assert network.f.tolist() == [1e9, 2e9, 3e9] and np.all(network.z0 == 75)
    np.testing.assert_array_equal(network.s, stored.matrices["s"].values[1, ::-1])
    assert "vb = 0.825 V" in network.comments


def test_unequal_port_impedances_keep_the_same_network(tmp_path):
    stored = two_port(biases=1, z0=[50, 75])
    as_csv, as_touchstone = export([stored], tmp_path)
    assert_same_data(load(as_csv)[0], stored)
    np.testing.assert_allclose(touchstone(as_touchstone).z, to_network(stored).z, rtol=1e-9)


def test_networks_convert_both_ways():
    stored = two_port(z0=[50, 75], hertz=[1e9, 2e9])
    back = from_network(to_network(stored, bias=2))
    np.testing.assert_array_equal(back.matrices["s"].values[0], stored.matrices["s"].values[2])
    assert (back.matrices["s"].z0.tolist(), back.frequency.tolist()) == ([50, 75], [1e9, 2e9])
    with pytest.raises(DataError, match="choose the bias"):
        to_network(stored)
    with pytest.raises(DataError, match="no S-parameters"):
        to_network(output_curves())


def test_names_cannot_steer_paths_or_collide(tmp_path):
    names = ["../up", "/root", "C:\\x", "NUL", "", ".", "a", "A", "a", "é" * 300]
    paths = export([output_curves(name) for name in names], tmp_path / "out", ["csv"])
    assert sorted(paths) == sorted(tmp_path.rglob("*.csv")) == sorted((tmp_path / "out").iterdir())
    assert len({path.name.lower() for path in paths}) == len(load(tmp_path / "out")) == len(names)


def test_text_stays_text(tmp_path):
    stored = two_port("x\n1 2 3", biases=1)
    columns = {**stored.columns, "@sum(1)": Column([-1], "")}
    stored = replace(stored, columns=columns, device="=1+1", metadata={"END_HEADER\n": '"\nEND_HEADER\n'})
    as_csv, as_mdm, as_touchstone = export([stored], tmp_path)
    headings, row, *_ = csv.reader(as_csv.read_text(encoding="utf-8").splitlines())
    assert not any(cell.startswith(tuple("=+-@")) for cell in [*headings, row[headings.index("device")]])
    assert load(as_csv)[0].device == load(as_mdm)[0].device == "=1+1"
    assert len(touchstone(as_touchstone).f) == 4


def test_nothing_is_written_if_a_file_exists_or_no_format_suits(tmp_path):
    (tmp_path / "output.mdm").write_bytes(b"mine")
    for formats, cause in (
        (None, "exists already"),
        (["touchstone"], "no S-parameters"),
        (["xls"], "unknown"),
    ):
        with pytest.raises(DataError, match=cause):
            export([output_curves()], tmp_path, formats)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
