"""examples/rf, from its plan to its subcircuits."""

from pathlib import Path

import pytest
from rf_fets import PAPER

from gummel.pipeline import read_result

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "rf"


def test_the_example_finds_the_benchs_layout(gummel, tmp_path):
    run = tmp_path / "run.h5"
    measuring = gummel("measure", EXAMPLE / "plan.toml", "--bench", EXAMPLE / "bench.toml", "--out", run)
    assert (measuring.status, "warning" in measuring.err) == (0, False), measuring.err
    assert (
        gummel("extract", run, "--model", "mosfet-rf", "--share", "Rg,Lg,Ld,Ls", "--out", tmp_path).status
        == 0
    )
    result = read_result(tmp_path)
    assert "open-short" in result.stages[0].name
    assert result.parameters["Rg"].zero_bias == pytest.approx(PAPER["Rg"], rel=0.05)
    assert len(result.biases) == 8
    for point in result.biases:
        assert point.gm_terminal == pytest.approx(point.gm_dc, rel=0.03)
        for name in ("Rg", "Rd", "Rs", "Lg", "Ld", "Ls", "tau"):  # the bench has the same values as PAPER
            found = point.parameters[name]
            assert abs(found.value - PAPER[name]) < 4 * found.stderr < 0.1 * PAPER[name], name
