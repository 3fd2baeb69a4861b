"""The example wafer, from the simulated bench to libraries that ngspice runs."""

import csv
import re
import subprocess

import numpy as np
import pytest

from gummel.datasets import load
from gummel.pipeline import extract
from gummel.sweeps import measure_wafer, read_bench, simulate
from gummel.sweeps.shipped import example_folder

VBE = 0.75  # another bias than that at which the extraction checks itself


@pytest.fixture(scope="module")
def wafer(tmp_path_factory, ngspice):
    folder, example = tmp_path_factory.mktemp("wafer"), example_folder("wafer")
    bench = read_bench(example / "bench.toml")
    with simulate(bench) as lab:
        measure_wafer(example / "plan.toml", bench, folder / "run.h5", lab=lab)
        truth = lab.wafer
    return folder, truth, extract(folder / "run.h5", "bjt", folder, jobs=1)


@pytest.fixture(scope="module")
def measured(wafer):
    """The logarithms of Ic and beta on each die, straight from the run."""
    plots = [
        m.columns for m in load(wafer[0] / "run.h5") if m.metadata.get("measurement") == "forward gummel"
    ]
    point = np.abs(plots[0]["vb"].values - VBE).argmin()
    ic, ib = (np.array([plot[name].values[point] for plot in plots]) for name in ("ic", "ib"))
    return np.log([ic, ic / ib])


def in_ngspice(folder, include, draws=1):
    deck = [
        *("test", include, "q1 c b 0 npn_dut", f"vb b 0 {VBE}", f"vc c 0 {VBE}", ".options reltol=1e-6"),
        *(".control", "setseed 7", f"repeat {draws}", "reset", "op", "print i(vc) i(vb)", "destroy all"),
        *("end", "quit", ".endc", ".end"),
    ]
    (folder / "deck.cir").write_text("\n".join(deck), encoding="ascii")
    log = subprocess.run(
        ["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True
    ).stdout
    ic, ib = -np.array(re.findall(r"^i\(v.\) = (\S+)", log, re.MULTILINE), float).reshape(draws, 2).T
    return np.log([ic, ic / ib])


def test_dead_dies_are_accounted_for_and_the_others_get_their_planted_cards(wafer):
    folder, truth, result = wafer
    rows = list(csv.DictReader((folder / "dies.csv").read_text(encoding="utf-8").splitlines()))
    by_die = {(int(row["column"]), int(row["row"])): row for row in rows}
    bad = {tuple(die) for die in (*truth.dead, *truth.shorted)}
    assert by_die.keys() == truth.radii.keys()
    assert {die for die, row in by_die.items() if row["status"] != "good"} == bad
    assert all(by_die[die]["reason"] for die in bad)
    assert result.wafer.yield_percent == pytest.approx(100 * (1 - len(bad) / len(rows)))
    for die in by_die.keys() - bad:
        for name, within in (("IS", 0.01), ("BF", 0.02), ("VAF", 0.04), ("RE", 0.01)):
            assert float(by_die[die][name]) == pytest.approx(truth.card(die)[name], rel=within, abs=0)


def test_trend_spread_and_correlation_are_the_planted_ones(wafer):
    _, truth, result = wafer
    spreads = result.wafer.spreads
    good = [(die.column, die.row) for die in result.wafer.dies if die.status == "good"]
    planted = {name: np.log([truth.card(die)[name] for die in good]) for name in truth.spread}
    for name, values in planted.items():
        assert spreads[name].process / spreads[name].typical == pytest.approx(values.std(ddof=1), rel=0.05)
    for name, rise in truth.radial.items():
        trend = spreads[name].trend
        assert trend.edge / trend.centre - 1 == pytest.approx(rise, abs=0.08)
        assert trend.random / spreads[name].typical == pytest.approx(truth.spread[name], rel=0.25)
    trending = {name for name, s in spreads.items() if not s.measured and s.trend.significance > 3.5}
    assert trending == truth.radial.keys()
    expected = np.corrcoef(planted["BF"], planted["VAF"])[0, 1]
    assert result.wafer.correlations["BF"]["VAF"] == pytest.approx(expected, abs=0.08)


def test_what_only_noise_moves_has_no_process_spread(wafer):
    _, truth, result = wafer
    steady = [s for name, s in result.wafer.spreads.items() if not s.measured and name not in truth.spread]
    assert len(steady) >= 8
    assert all(0.6 < s.noise / s.total < 1.7 for s in steady)


def test_monte_carlo_in_ngspice_has_the_measured_spread_of_ic_and_beta(wafer, measured):
    simulated = in_ngspice(wafer[0], ".include montecarlo.lib", 1000)
    assert simulated.std(axis=1) == pytest.approx(measured.std(axis=1, ddof=1), rel=0.15)
    assert simulated.mean(axis=1) == pytest.approx(measured.mean(axis=1), abs=0.01)
    assert np.corrcoef(simulated)[0, 1] == pytest.approx(np.corrcoef(measured)[0, 1], abs=0.1)


@pytest.mark.parametrize(
    ("section", "figure", "sigmas"),
    [
        ("typical", 0, 0),
        ("typical", 1, 0),
        ("fast", 0, 3),
        ("slow", 0, -3),
        ("high_beta", 1, 3),
        ("low_beta", 1, -3),
    ],
)
def test_corners_in_ngspice_lie_three_sigma_out(wafer, measured, section, figure, sigmas):
    simulated = in_ngspice(wafer[0], f".lib corners.lib {section}")[figure, 0]
    assert (simulated - measured[figure].mean()) / measured[figure].std(ddof=1) == pytest.approx(
        sigmas, abs=0.25
    )
