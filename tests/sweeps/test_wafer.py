"""Wafers are measured die by die, and bad ones are accounted for."""

import json

import numpy as np
import pytest
from benches import write
from probing import (
    DEAD,
    DIES,
    EXAMPLE,
    POOR,
    SHORTED,
    assert_safe,
    bench_text,
    contents,
    plan_text,
    started,
    whole,
)

from gummel.datasets import load, run_attributes
from gummel.datasets.store import read_entries, run_index
from gummel.models import operating_point
from gummel.sweeps import PlanError, dry_run, measure, measure_wafer, read_bench, read_plan, simulate

DEVICES = 'devices = [{ name = "q1", pins = { b = 1, c = 3, e = 5 } }]'
LAYOUT = """devices = [
    { name = "q1", pins = { b = 1, c = 3, e = 5 } },
    { name = "q2", pins = { b = 7, c = 9, e = 11 } },
]
[[%s.subsite]]
name = "pads"
devices = [{ dummy = "open", pins = { b = 1, c = 3, e = 5 } }]
"""
CV = """
[[measurement]]
name = "%s"
kind = "cv"
sweep.vbe = { values = ["0 V", "-1 V"] }
ground = ["c"]
correction = "open"
"""


def assert_is_of(measurement, card, celsius=27.0):
    read = {name: column.values[20:35] for name, column in measurement.columns.items()}
    true = operating_point(card, {"b": read["vb"], "c": read["vc"], "e": 0}, temperature=celsius)
    assert np.allclose(read["ic"], true.current["c"], rtol=0.006, atol=0)


@pytest.mark.parametrize("prober", ["sentio", "velox", "manual"])
def test_each_die_is_measured_or_accounted_for(tmp_path, prober):
    dies, run, asked = [DIES[0], DEAD, POOR, SHORTED], tmp_path / "run.h5", []
    lab, bench = started(tmp_path, bench_text(prober))
    with lab:
        plan = write(tmp_path, "plan.toml", plan_text(dies))
        stored = measure(plan, bench, run, lab=lab, operator=lambda request: asked.append(request.text))
    assert_safe(lab)
    assert contents(run) == whole(dies)
    assert [lab.stage.touchdowns[*die, 0] for die in dies] == [1, 3, 2, 3]
    failures = {m.metadata["die"]: m.metadata["failure"] for m in stored if "failure" in m.metadata}
    assert "contact open" in failures["3,1"]
    assert "shorted" in failures["2,6"]
    for good in (m for m in stored if "check" not in m.metadata):
        assert_is_of(good, lab.wafer.card((int(good.metadata["column"]), int(good.metadata["row"]))))
    assert ("Lift the probes. Go to die 3,1. Lower the probes." in asked) == (prober == "manual")
    assert json.loads(run_attributes(run)["wafer"])["dies"] == dies
    assert read_entries(run, [3])[0].name == run_index(run)[3].name == stored[3].name


def test_subsites_devices_dummies_and_temperatures(tmp_path):
    plan = plan_text(DIES[:1], 'temperatures = ["27 C", "85 C"]\nsoak = "600 s"').replace(
        DEVICES, LAYOUT % "wafer"
    )
    plan += CV % "cbe" + CV % "pads" + 'dummy = "open"'
    text = bench_text().replace(DEVICES.replace('name = "q1", ', ""), LAYOUT % "simulation.wafer")
    text = text.replace("e = 12 }", "e = 12 }\nhigh = 13\nlow = 14\nguard = 11")
    card = write(tmp_path, "q.lib", ".model q npn IS=2e-16 BF=150 VAF=60 RB=80 RE=2 RC=15 CJE=2p")
    text = text.replace(str(EXAMPLE / "device.lib"), str(card))
    lab, bench = started(tmp_path, text + '[instruments.lcr]\ndriver = "e4980a"\n[cv]\ninstrument = "lcr"')
    with lab:
        stored = measure(write(tmp_path, "plan.toml", plan), bench, tmp_path / "run.h5", lab=lab)
    assert_safe(lab)
    found = {(m.temperature, m.device, m.metadata["measurement"]): m for m in stored}
    assert len(found) == len(stored) == 2 * (3 + 3 + 1)
    assert_is_of(found[85, "q2", "forward gummel"], lab.wafer.card((4, 4)), 85)
    assert found[85, "q2", "contact"].metadata["chuck"] == "85"
    assert found[27, "q2", "cbe"].columns["cbe"].values[0] == pytest.approx(2e-12, rel=0.02, abs=0)
    assert abs(found[27, "open", "pads"].columns["cbe"].values[0]) < 1e-14
    assert {"dummy": "open", "subsite": "pads", "die": "4,4"}.items() <= found[
        27, "open", "pads"
    ].metadata.items()
    assert lab.stage.set_point == 27


def test_wrong_pins_reach_no_device(tmp_path):
    plan = write(tmp_path, "plan.toml", plan_text(DIES[:1]).replace("c = 3", "c = 7"))
    status = measure_wafer(plan, write(tmp_path, "bench.toml", bench_text()), tmp_path / "run.h5")
    assert "contact open" in status.done[27, (4, 4)]


def test_the_example_from_the_command_line(gummel, tmp_path):
    assert gummel("example", "wafer", "--out", tmp_path).status == 0
    plan = tmp_path / "plan.toml"
    write(tmp_path, "plan.toml", plan.read_text(encoding="utf-8").replace("W01", "<b>W01"))
    words = "measure", plan, "--bench", tmp_path / "bench.toml", "--out", tmp_path / "run.h5"
    assert "52 dies at 27 °C" in gummel(*words, "--dry-run").out
    assert read_plan(plan).wafer.table.soak == 300
    assert "49 of 52 dies measured on a simulated bench, 3 failed" in gummel(*words).out
    assert "Nothing was left" in gummel(*words, "--resume").out
    assert gummel(*words).status == 2
    page = (tmp_path / "run.h5.html").read_text(encoding="utf-8")
    assert (page.count('<rect class="measured"'), page.count('<rect class="failed"')) == (49, 3)
    assert "&lt;b&gt;W01" in page
    assert 'http-equiv="refresh"' not in page
    assert "die 8,5 at 27 °C: FAILED" in (tmp_path / "run.h5.log").read_text(encoding="utf-8")
    assert len({m.name for m in load(tmp_path / "run.h5")}) == 49 * 4 + 3


def test_the_map_holds_whole_dies_and_steps_to_neighbours():
    dies = np.array(read_plan(EXAMPLE / "plan.toml").wafer.dies)
    inside = {
        (c, r)
        for c in range(10)
        for r in range(10)
        if all(np.hypot(10 * (c + dx) - 50, 10 * (r + dy) - 50) <= 46 for dx in (0, 1) for dy in (0, 1))
    }
    assert set(map(tuple, dies)) == inside
    assert np.abs(np.diff(dies, axis=0)).max() == 1


def test_the_simulated_wafer_has_its_trend_spread_and_correlation(tmp_path):
    with simulate(read_bench(write(tmp_path, "b.toml", bench_text().replace('"10 mm"', '"2 mm"')))) as lab:
        squares = np.array(list(lab.wafer.radii.values())) ** 2
        cards = [lab.wafer.card(die) for die in lab.wafer.radii]
    saturation = np.log([card["IS"] / 2e-16 for card in cards]) - np.log(1 + 0.25 * squares)
    beta = np.log([card["BF"] / 150 for card in cards]) - np.log(1 - 0.2 * squares)
    assert (saturation.std(), beta.std()) == pytest.approx((0.06, 0.05), rel=0.06)
    assert np.corrcoef(saturation, beta)[0, 1] == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[5, 5]", "[4, 4]", "die 4,4 is listed twice"),
        ("[5, 5]", "[50, 5]", "off the wafer"),
        ("[5, 5]", "[5]", "must be two values"),
        ("c = 3", "c = 2", "output 2 is used twice"),
        ("c = 3", "c = 48", "outputs 1 to 48, not 49"),
        (", pins = { b = 1, c = 3, e = 5 }", "", "pins: is missing"),
        ('name = "q1", ', 'measurements = ["kontact"], ', "did you mean contact"),
        ('check = "contact"', 'prompt = "Look."', "nobody is there"),
        ('check = "contact"', 'dummy = "open"', "no device or dummy"),
        ("e = 12", "e = 2", "input 2 is used twice"),
        ('[prober]\ninstrument = "prober"', "", r"needs a \[prober\]"),
        ('instrument = "prober"', 'instrument = "smu"', "smu is no prober"),
    ],
)
def test_a_bad_plan_or_bench_is_refused_with_its_place(tmp_path, old, new, message):
    plan, bench = (text.replace(old, new, 1) for text in (plan_text(), bench_text()))
    bench = bench_text() if plan != plan_text() else bench
    with pytest.raises(PlanError, match=rf"toml:\d+: .*{message}"):
        dry_run(write(tmp_path, "plan.toml", plan), write(tmp_path, "bench.toml", bench))
