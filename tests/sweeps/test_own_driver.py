"""The driver of examples/own_driver, found by its entry point as if its package were installed."""

import tomllib
from pathlib import Path

import pytest
from benches import write

from gummel.datasets import Flag
from gummel.sweeps import PlanError, measure, read_bench
from gummel.sweeps.shipped import example_folder

PACKAGE = Path(__file__).resolve().parents[2] / "examples" / "own_driver"
RESISTOR = example_folder("resistor")


@pytest.fixture
def bench_with(tmp_path, monkeypatch):
    def install(name, target):
        (info := tmp_path / "our_lab_drivers-1.0.dist-info").mkdir()
        write(info, "METADATA", "Metadata-Version: 2.1\nName: our-lab-drivers\nVersion: 1.0\n")
        write(info, "entry_points.txt", f"[gummel.drivers]\n{name} = {target}\n")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.syspath_prepend(PACKAGE)
        text = (RESISTOR / "bench.toml").read_text(encoding="utf-8")
        return write(tmp_path, "bench.toml", text.replace("keithley2400", name))

    return install


def test_a_driver_from_another_package_measures(bench_with, tmp_path):
    project = tomllib.loads((PACKAGE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (entry,) = project["entry-points"]["gummel.drivers"].items()
    law, limited, _ = measure(RESISTOR / "plan.toml", bench_with(*entry), tmp_path / "run.h5")
    assert law.columns["vp"].values / law.columns["ip"].values == pytest.approx(1000.4, rel=5e-3)
    assert limited.columns["vp"].flags.tolist() == [0, 0, Flag.COMPLIANCE, Flag.COMPLIANCE]


@pytest.mark.parametrize(
    ("target", "expected"),
    [("our_lab:Missing", "cannot be loaded"), ("our_lab:Smu", "lacks all_off"), ("our_lab:np", "not derive")],
)
def test_a_broken_driver_is_named(bench_with, target, expected):
    with pytest.raises(PlanError, match=rf"instruments.smu.driver: .*{expected}"):
        read_bench(bench_with("broken", target))
