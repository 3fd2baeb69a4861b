"""Files that a release wrote open whole in every later one. They are never edited or written again."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from gummel.datasets import load, run_attributes
from gummel.pipeline import extract, read_result, replay
from gummel.sweeps import dry_run

STORED = sorted(path.parent for path in Path(__file__).parent.glob("*/*/result.json"))
each_folder = pytest.mark.parametrize(
    "folder", STORED, ids=lambda folder: f"{folder.parent.name}-{folder.name}"
)


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_there_are_files_of_each_kind():
    assert {folder.name for folder in STORED} == {"diode", "rf", "wafer"}


@each_folder
def test_every_stored_number_of_a_run_is_read(folder):
    stored = []
    with h5py.File(folder / "run.h5") as file:
        file.visititems(lambda _, item: stored.append(item[()]) if isinstance(item, h5py.Dataset) else None)
    read = set()
    for measurement in load(folder / "run.h5"):
        arrays = [measurement.curve, measurement.frequency]
        arrays += [
            array for column in measurement.columns.values() for array in (column.values, column.flags)
        ]
        arrays += [array for matrix in measurement.matrices.values() for array in (matrix.values, matrix.z0)]
        read |= {np.asarray(array, complex).tobytes() for array in arrays if array is not None}
    assert stored
    assert all(np.asarray(array, complex).tobytes() in read for array in stored)
    assert run_attributes(folder / "run.h5")["plan"] == (folder / "plan.toml").read_text("utf-8")


@each_folder
def test_every_key_of_a_result_is_read(folder):
    stored = json.loads((folder / "result.json").read_text("utf-8"))
    assert holds(json.loads(read_result(folder).model_dump_json()), stored)


@each_folder
def test_a_result_replays(folder):
    first, again = read_result(folder), replay(folder / "result.json")
    assert not any("has changed" in warning for warning in again.warnings)
    assert again.error.rms == pytest.approx(first.error.rms, rel=0.1)


@each_folder
def test_a_plan_and_its_bench_give_the_stored_measurements(folder):
    planned = {preview.name for preview in dry_run(folder / "plan.toml", folder / "bench.toml")}
    stored = {
        m.metadata.get("measurement", m.name) for m in load(folder / "run.h5") if "failure" not in m.metadata
    }
    assert planned == stored


@pytest.mark.parametrize(("name", "model", "die"), [("diode", "diode", None), ("wafer", "bjt", "3,3")])
def test_a_recipe_extracts(name, model, die):
    folder = Path(__file__).parent / "1" / name
    assert extract(folder / "run.h5", model, recipe=folder / "recipe.toml", die=die).verdict == "good"


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("run.h5", "show run.h5"),
        ("result.json", "replay result.json --out out"),
        ("plan.toml", "measure plan.toml --bench bench.toml --dry-run"),
        ("bench.toml", "bench check bench.toml"),
        ("recipe.toml", "extract run.h5 --model diode --recipe recipe.toml --out out"),
    ],
)
def test_a_newer_format_is_refused(gummel, tmp_path, monkeypatch, name, command):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "1" / "diode", tmp_path / "copy"))
    if name == "run.h5":
        with h5py.File(name, "r+") as file:
            file.attrs["format_version"] = 999
    else:
        text = Path(name).read_text("utf-8")
        Path(name).write_text(
            text.replace("format = 1", "format = 999").replace('"format": 1', '"format": 999'), "utf-8"
        )
    outcome = gummel(*command.split())
    assert (outcome.status, name in outcome.err, "999" in outcome.err, "newer" in outcome.err) == (
        2,
        True,
        True,
        True,
    )
