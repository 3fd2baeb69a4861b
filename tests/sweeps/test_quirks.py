"""No driver depends on a detail that its instrument's manual left open."""

import numpy as np
import pytest
from benches import CV, GUMMEL, HEAD, RF, bench_text, write

from gummel.datasets import Flag
from gummel.sweeps import PlanError, measure


def test_the_data_are_the_same_with_every_quirk(tmp_path):
    smu = '["other_sign", "fields_as_named", "range_compliance", "other_overflow"]'
    quirks = f'quirks = {{ one = {smu}, two = {smu}, lcr = ["other_sign"], vna = ["other_sign"] }}'
    plan = write(tmp_path, "plan.toml", HEAD + GUMMEL.replace("50 mA", "5 mA") + CV + RF)
    plain, odd = (
        measure(plan, write(tmp_path, "b.toml", bench_text("keithley2400", simulation=text)), tmp_path / name)
        for name, text in (("plain.h5", ""), ("odd.h5", quirks))
    )
    assert odd[0].columns["vc"].flags[-1] == Flag.COMPLIANCE
    for one, other in zip(plain, odd, strict=True):
        for name, column in one.columns.items():
            assert np.array_equal(column.values, other.columns[name].values)
            assert np.array_equal(column.flags, other.columns[name].flags)


def test_an_unknown_quirk_is_refused(tmp_path):
    bench = write(tmp_path, "b.toml", bench_text(simulation='quirks = { lcr = ["other_sing"] }'))
    with pytest.raises(PlanError, match="did you mean other_sign"):
        measure(write(tmp_path, "plan.toml", HEAD + GUMMEL), bench, tmp_path / "run.h5")
