import sys

import h5py
import pytest
from oversized import read_capped, write_oversized

from gummel.datasets import Column, DataError, Measurement, load, save


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_input_past_a_limit_is_refused_within_2_gb(tmp_path):
    files = write_oversized(tmp_path)
    for (path, limit), (outcome, _) in zip(files.items(), read_capped(files), strict=True):
        assert f" {limit} are more than the limit" in outcome, path.name


def test_folders_nest_only_so_deep(tmp_path):
    tmp_path.joinpath(*"a" * 33).mkdir(parents=True)
    with pytest.raises(DataError, match="33 nested folders"):
        load(tmp_path)


def test_a_run_that_only_claims_a_huge_array_is_refused(tmp_path):
    save(tmp_path / "run.h5", [Measurement("m", {"v": Column([1.0], "V")})])
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        names = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        del file[names[-1]]
        file.create_dataset(names[-1], shape=(10**12,), dtype=float, chunks=(1000,))
    with pytest.raises(DataError, match="more than the limit"):
        load(tmp_path / "run.h5")
