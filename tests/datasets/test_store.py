import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_data import assert_identical, assert_same_data, output_curves, two_port

from gummel.datasets import (
    Column,
    DataError,
    Measurement,
    Origin,
    RunWriter,
    import_files,
    load,
    run_attributes,
    run_is_complete,
    save,
)
from gummel.datasets.loading import input_files

TEXT = st.text(st.characters(exclude_categories=()) | st.sampled_from("/.\0#\ud800"), max_size=8)


@pytest.fixture
def run(tmp_path):
    return tmp_path / "run.h5"


@given(
    TEXT,
    st.lists(TEXT, min_size=1, unique=True, max_size=3),
    st.dictionaries(TEXT, TEXT),
    st.lists(st.floats()),
)
def test_any_text_and_any_number_round_trips(tmp_path_factory, text, names, metadata, values):
    columns = {name: Column(values, text, nodes=(text, name)) for name in names}
    stored = Measurement(text, columns, names[0], device=text, origin=Origin(text, text), metadata=metadata)
    path = tmp_path_factory.mktemp("run") / "run.h5"
    save(path, [stored], metadata)
    assert_identical(load(path)[0], stored)
    assert run_attributes(path) == metadata


def test_order_repeated_names_and_long_text_are_kept(run):
    stored = [
        two_port(z0=[50, 75]),
        *(output_curves(name, metadata={"log": "x" * 70_000}) for name in "zaab"),
    ]
    save(run, stored)
    for found, expected in zip(load(run), stored, strict=True):
        assert_identical(found, expected)


def test_nothing_is_overwritten_and_a_failed_save_leaves_nothing(run):
    def failing():
        yield output_curves()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save(run, failing())
    assert not list(run.parent.iterdir())
    run.write_bytes(b"mine")
    with pytest.raises(DataError, match="exists already"):
        save(run, [output_curves()])
    with pytest.raises(DataError, match="exists already"), RunWriter(run):
        pass
    assert run.read_bytes() == b"mine"


def test_a_live_run_reads_like_the_finished_one(run):
    with RunWriter(run, {"plan": "a = 1\n"}) as writer:
        assert load(run) == []
        writer.add(output_curves())
        writer.add(two_port())
        live = load(run)
        assert len(load(run.parent)) == 2 and all(path.is_file() for path in input_files(run))
        assert (run_attributes(run), run_is_complete(run)) == ({"plan": "a = 1\n"}, False)
        with pytest.raises(DataError, match="being measured"), RunWriter(run):
            pass
        with pytest.raises(DataError, match="being measured"):
            save(run, [])
    assert list(run.parent.iterdir()) == input_files(run) == [run]
    assert (run_attributes(run), run_is_complete(run)) == ({"plan": "a = 1\n"}, True)
    for finished, before, expected in zip(load(run), live, [output_curves(), two_port()], strict=True):
        assert_identical(finished, expected)
        assert_identical(before, expected)


def test_an_exception_leaves_one_file_marked_incomplete(run):
    with pytest.raises(KeyboardInterrupt), RunWriter(run) as writer:
        writer.add(output_curves())
        raise KeyboardInterrupt
    assert (list(run.parent.iterdir()), len(load(run)), run_is_complete(run)) == ([run], 1, False)


def test_a_failed_merge_keeps_the_parts(run):
    with pytest.raises(RuntimeError, match="remain in"), RunWriter(run) as writer:
        writer.add(output_curves())
        run.write_bytes(b"came between")
    assert (run.read_bytes(), len(load(f"{run}.parts"))) == (b"came between", 1)


def test_a_killed_writer_loses_nothing_that_it_acknowledged(run):
    script = """
import itertools, sys
from gummel.datasets import Column, Measurement, RunWriter
with RunWriter(sys.argv[1], {"plan": "p"}) as writer:
    for number in itertools.count():
        writer.add(Measurement(str(number), {"v": Column([number], "V")}))
        print(number, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script, run], stdout=subprocess.PIPE) as writer:
        acknowledged = [writer.stdout.readline() for _ in range(12)]
        writer.kill()
        acknowledged += writer.stdout.readlines()
    found = import_files(run, out=run.with_name("merged.h5"))
    assert len(found) >= len(acknowledged)
    assert [one.columns["v"].values[0] for one in found] == list(range(len(found)))
    assert run_attributes(run.with_name("merged.h5")) == {"plan": "p"}
    assert not run_is_complete(run.with_name("merged.h5"))


def test_a_newer_format_and_a_foreign_file_are_refused(run):
    save(run, [output_curves()])
    with h5py.File(run, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(DataError, match="version 2 is newer"):
        load(run)
    h5py.File(run, "w").close()
    with pytest.raises(DataError, match="not a gummel run"):
        load(run)


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_data_outside_the_file_are_refused(run, kind):
    other, key = run.with_name("other.h5"), "measurements/000000/curve"
    save(run, [output_curves()])
    save(other, [output_curves()])
    with h5py.File(run, "r+") as file:
        del file[key]
        if kind == "link":
            file[key] = h5py.ExternalLink(str(other), key)
        elif kind == "storage":
            file.create_dataset(key, (12,), "i8", external=[(str(other), 0, 96)])
        else:
            layout = h5py.VirtualLayout((12,), "i8")
            layout[:] = h5py.VirtualSource(str(other), key, (12,))
            file.create_virtual_dataset(key, layout)
    with pytest.raises(DataError, match="is a link" if kind == "link" else "has external storage"):
        load(run)


def test_a_cut_file_or_a_changed_number_is_refused(run):
    stored = output_curves()
    save(run, [stored])
    data = run.read_bytes()
    at = data.index(stored.columns["ic"].values.tobytes()) + 20
    cuts = [data[:length] for length in range(0, len(data), 97)]
    for damaged in (*cuts, data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
        run.write_bytes(damaged)
        with pytest.raises(DataError, match=r"run\.h5"):
            load(run)


def test_a_flipped_bit_anywhere_is_harmless_or_refused(run):
    stored = two_port()
    save(run, [stored])
    data = run.read_bytes()
    for at in np.random.default_rng(1).choice(len(data), 150).tolist():
        run.write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        with suppress(DataError):
            assert_identical(load(run)[0], stored)


def test_the_documented_example_reads_a_run_with_plain_h5py(run, monkeypatch):
    stored = output_curves(temperature=27.0, metadata={"LOT": "7"})
    save(run, [stored])
    page = (Path(__file__).parents[2] / "docs/hdf5-format.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.S)
    assert "gummel" not in code
    monkeypatch.chdir(run.parent)
    exec(code, names := {})
    assert (names["name"], names["metadata"]) == ("output", {"LOT": "7"})
    np.testing.assert_array_equal(names["columns"]["ic"], stored.columns["ic"].values)
    np.testing.assert_array_equal(names["flags"]["vc"], stored.columns["vc"].flags)


def test_a_run_stored_in_format_1_still_opens():
    found = load(Path(__file__).parents[1] / "formats/1/flags-and-matrices.h5")
    assert [one.name for one in found] == ["output", "rf"]
    assert (found[0].device, found[0].metadata, found[0].columns["vc"].flags[-1]) == ("Q1", {"LOT": "7"}, 1)
    assert found[0].columns["ic"].values == pytest.approx(output_curves().columns["ic"].values)
    assert_same_data(replace(found[1], matrices={}), replace(two_port(), matrices={}))
    assert (found[1].matrices["s"].values.shape, found[1].matrices["s"].z0.tolist()) == (
        (3, 4, 2, 2),
        [50, 75],
    )
