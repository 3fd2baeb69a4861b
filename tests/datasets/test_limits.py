import sys

import pytest
from oversized import read_capped, write_oversized

from gummel.datasets import DataError, load


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_input_past_a_limit_is_refused_within_2_gb(tmp_path):
    files = write_oversized(tmp_path)
    for (path, limit), (outcome, _) in zip(files.items(), read_capped(files), strict=True):
        assert f" {limit} are more than the limit" in outcome, path.name


def test_folders_nest_only_so_deep(tmp_path):
    tmp_path.joinpath(*"a" * 33).mkdir(parents=True)
    with pytest.raises(DataError, match="33 nested folders"):
        load(tmp_path)
