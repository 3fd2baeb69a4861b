"""From the bench to the card, through every SMU driver."""

import pytest
from benches import NPN, WIRINGS, bench_text, write

from gummel.datasets import load
from gummel.models import read_card
from gummel.pipeline import extract, read_result
from gummel.sweeps import measure
from gummel.sweeps.shipped import example_folder

STATIC = [name for name in read_card(NPN).values if name not in ("TF", "XTF", "ITF", "VTF", "TR")]
NOISE = 0.1  # percent, in the simulated currents and capacitances


def assert_recovered(result, card, names):
    truth = read_card(card)
    assert result.error.rms < 1.2 * NOISE
    for name in names:
        found = result.parameters[name]
        assert found.status == "fitted", name
        assert abs(found.value - truth[name]) < min(4 * found.stderr, 0.05 * abs(truth[name])), name


def test_the_demo_leaves_its_four_files_and_can_run_again(gummel, tmp_path):
    first = gummel("demo", "--out", tmp_path)
    assert first.status == 0, first.err
    names = ["model.lib", "report.html", "result.json", "run.h5"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    assert_recovered(read_result(tmp_path / "result.json"), NPN, STATIC)
    assert next(line for line in first.out.splitlines() if "BF" in line).split()[:2] == ["BF", "974"]
    earlier = (tmp_path / "run.h5").read_bytes()
    assert gummel("demo", "--out", tmp_path).status == 0
    assert (tmp_path / "earlier" / "1" / "run.h5").read_bytes() == earlier
    assert load(tmp_path / "run.h5")


@pytest.mark.parametrize("smus", [name for name in WIRINGS if name != "keithley2600"])  # that is the demo's
def test_the_card_is_recovered_to_the_noise_through_every_smu(tmp_path, smus):
    bench = write(tmp_path, "bench.toml", bench_text(smus))
    measurements = measure(example_folder("npn") / "plan.toml", bench, tmp_path / "run.h5")
    assert_recovered(extract([m for m in measurements if not m.matrices], "bjt"), NPN, STATIC)


def test_a_pnp_is_recovered_too(tmp_path):
    folder = example_folder("pnp")
    measurements = measure(folder / "plan.toml", folder / "bench.toml", tmp_path / "run.h5")
    assert_recovered(
        extract([m for m in measurements if not m.matrices], "bjt"), folder / "device.lib", STATIC
    )
