"""Whole runs: what is recorded, in which order the bias moves, and what the operator is asked."""

import json
import re
import subprocess
from datetime import datetime

import numpy as np
import pytest
from benches import CV, GUMMEL, HEAD, NPN, OUTPUT, RF, WIRINGS, bench_text, write

from gummel.datasets import DataError, Flag, load, run_attributes, run_is_complete
from gummel.sweeps import PlanError, RunError, measure, read_bench, simulate
from gummel.sweeps.requests import carry_out
from gummel.sweeps.shipped import example_folder, example_names

SILENT = 'noise = { relative = "0 %", voltage = "0 V", range_floor = "0 %", capacitance = "0 F", s = 0 }'


@pytest.fixture
def files(tmp_path):
    def make(plan, **bench):
        return (
            write(tmp_path, "p.toml", HEAD + plan),
            write(tmp_path, "b.toml", bench_text(**bench)),
            tmp_path / "r.h5",
        )

    return make


@pytest.fixture(scope="module")
def spice_output(ngspice, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spice")
    deck = (
        f"output\n{NPN.read_text(encoding='utf-8')}q c b 0 kc508\nib 0 b 1u\nvc c 0 1\n.options reltol=1e-7\n"
    )
    deck += ".control\ndc vc 1 3 1 ib 1u 10u 9u\nwrdata o.txt i(vc) v(b)\nquit\n.endc\n.end\n"
    (folder / "o.cir").write_text(deck, encoding="utf-8")
    subprocess.run(["ngspice", "-b", "o.cir"], cwd=folder, check=True, capture_output=True)
    table = np.loadtxt(folder / "o.txt")
    return -table[:, 1], table[:, 3]


@pytest.mark.parametrize("smus", WIRINGS)
def test_output_curves_are_those_of_ngspice(files, smus, spice_output):
    (output,) = measure(*files(OUTPUT, smus=smus, simulation=SILENT))
    assert output.columns["ic"].values == pytest.approx(spice_output[0], rel=1e-4)
    assert output.columns["vb"].values == pytest.approx(spice_output[1], rel=1e-4)


def test_the_record(files):
    plan, bench, out = files(GUMMEL.replace('"50 mA"', '"5 mA"') + OUTPUT + CV + RF)
    measure(plan, bench, out)
    gummel, output, cv, rf = load(out)
    assert run_is_complete(out)
    assert run_attributes(out)["plan"] == plan.read_text(encoding="utf-8")
    assert {name for name, column in output.columns.items() if column.forced} == {"ib", "vc", "ve"}
    assert (output.swept, output.curve.tolist(), output.temperature) == ("vc", [0, 0, 0, 1, 1, 1], 27)
    assert "2636B" in output.metadata["instrument.one"]
    assert json.loads(output.metadata["settings.sources"])["c"]["compliance"] == 0.05
    assert datetime.fromisoformat(output.metadata["started"]) >= datetime.fromisoformat(
        gummel.metadata["finished"]
    )
    assert gummel.columns["vc"].flags.tolist() == [0, 0, 0, 0, Flag.COMPLIANCE]
    assert not gummel.columns["vb"].flags.any()
    assert gummel.columns["vc"].values[-1] < 0.2  # the reading, where 0.7 V was programmed
    assert (cv.columns["cbe"].nodes, cv.metadata["correction"]) == (("b", "e"), "open-short")
    assert cv.columns["cbe"].values * 1e12 == pytest.approx(4.38 / (1 + np.arange(4) / 0.65) ** 0.4, rel=5e-3)
    assert (rf.matrices["s"].nodes, rf.matrices["s"].values.shape) == (("b", "c"), (2, 10, 2, 2))
    assert rf.columns["ic"].values[1] > 4 * rf.columns["ic"].values[0] > 1e-3


def test_each_measurement_is_on_the_disk_when_it_is_reported(files):
    plan, bench, out = files(GUMMEL + OUTPUT)
    seen, shares = [], []
    measure(
        plan,
        bench,
        out,
        recorded=lambda so_far: so_far and seen.append([m.name for m in load(out)]),
        progress=lambda now: shares.append(now.done / now.total),
    )
    assert seen == [["gummel"], ["gummel", "output"]]
    assert (shares[0], shares[-1]) == pytest.approx((0, 1))
    assert np.all(np.diff(shares) > -1e-9)


@pytest.mark.parametrize(("smus", "mark"), [("keithley2600", "printbuffer"), ("b1500", "MM 2,1")])
def test_one_instrument_sweeps_by_itself(files, smus, mark):
    plan, bench, out = files(GUMMEL + OUTPUT, smus=smus)
    with simulate(read_bench(bench)) as lab:
        measure(plan, bench, out, lab=lab)
        assert sum(mark in line for line in lab.instruments["one"].transcript) == 3


@pytest.mark.parametrize("smus", WIRINGS)
def test_a_list_longer_than_any_instruments_own(files, smus):
    volts = [round(3 - 2 * (k % 7) / 6, 3) for k in range(120)]
    listed = f"values = {json.dumps([f'{x} V' for x in volts])}"
    plan = OUTPUT.replace('start = "1 V", stop = "3 V", points = 3', listed).replace('"1 uA", ', "")
    (output,) = measure(*files(plan, smus=smus))
    assert output.columns["vc"].values == pytest.approx(volts, abs=1e-4)


@pytest.mark.parametrize("order", ["bc", "cb"])
def test_bias_goes_on_in_order_and_off_in_reverse_with_the_rf_inside(files, order):
    plan, bench, out = files(f'{RF}bias_order = ["e", "{order[0]}", "{order[1]}"]', smus="keithley2400")
    states = []
    with simulate(read_bench(bench)) as lab:
        for simulator in lab.instruments.values():

            def watched(message, execute=simulator.execute):
                replies = execute(message)
                live = {name for name, smu in lab.circuit.smus.items() if smu.on and smu.level}
                live |= {"rf"} if live and "vna rf" in lab.outputs_on() else set()
                states.extend([live] if [live] != states[-1:] else [])
                return replies

            simulator.execute = watched
        measure(plan, bench, out, lab=lab)
        assert not lab.outputs_on()
    rising = [set(), {order[0]}, set(order), {*order, "rf"}]
    assert states == rising + rising[-2::-1]


def test_on_a_real_bench_the_operator_is_guided_with_all_outputs_off(files, tmp_path):
    dummy = '[[measurement]]\nname = "open"\nkind = "rf"\ndummy = "open"\n' + RF[RF.index("frequency") :]
    hot = GUMMEL.replace('"gummel"', '"hot"\ntemperature = "85 °C"\nprompt = "Close the lid."')
    plan, simulated, out = files(GUMMEL + CV + RF + dummy + hot)
    asked = []
    with simulate(read_bench(simulated)) as lab:

        def operator(request):
            assert not lab.outputs_on()
            asked.append(request.text)
            carry_out(lab, request)

        real = write(tmp_path, "real.toml", bench_text(addresses=lab.addresses))
        with pytest.raises(PlanError, match="needs an operator"):
            measure(plan, real, out)
        cold, _, _, opened, warm = measure(plan, real, out, operator=operator)
    expected = [
        "high to b and low to e.*open correction",
        "short correction",
        "on the device",
        "port 1",
        "open dummy",
    ]
    for pattern, text in zip([*expected, "SMUs.*85 °C.*device.*Close the lid"], asked, strict=True):
        assert re.search(pattern, text)
    assert opened.metadata["dummy"] == "open"
    assert np.abs(opened.matrices["s"].values[0, :, 0, 0]) == pytest.approx(1, abs=0.01)
    assert (warm.temperature, warm.columns["ic"].values[0] > 10 * cold.columns["ic"].values[0]) == (85, True)


@pytest.mark.parametrize("vna", ["pna", "e5071c", "znb"])
@pytest.mark.parametrize("calibrated", [True, False])
def test_a_vna_is_never_reset_and_its_correction_is_recorded(files, vna, calibrated):
    plan, bench, out = files(RF, vna=vna, simulation="" if calibrated else 'uncalibrated = ["vna"]')
    warnings = []
    with simulate(read_bench(bench)) as lab:
        (rf,) = measure(plan, bench, out, lab=lab, warn=warnings.append)
        assert not re.search("RST|PRES", " ".join(lab.instruments["vna"].transcript))
    assert rf.metadata["correction"] == ("on" if calibrated else "off")
    assert ["correction of vna is off" in text for text in warnings] == ([] if calibrated else [True])


def test_a_stored_correction_that_is_off_is_warned_of_and_a_held_terminal_is_read(files):
    held = CV.replace('ground = ["c"]', 'step.vc = { values = ["1 V", "2 V"], compliance = "1 mA" }')
    warnings = []
    (cv,) = measure(*files(held + 'correction = "stored"', lcr="hp4284a"), warn=warnings.append)
    assert cv.columns["vc"].values == pytest.approx([1] * 4 + [2] * 4, abs=1e-4)
    assert cv.columns["cbe"].values[[0, 4]] * 1e12 == pytest.approx(4.38 + 0.305, rel=5e-3)
    assert "correction of lcr is off" in warnings[0]


@pytest.mark.parametrize(
    ("plan", "error", "expected"),
    [
        (GUMMEL.replace('"1 mA" }\nf', '"1 nA" }\nf'), PlanError, r"p.toml:14: .*below its least"),
        (GUMMEL + RF.replace('"1 GHz"', '"67 GHz"'), RunError, r"p.toml:19: .*out of range\nNo output was"),
        (GUMMEL + CV, PlanError, r"p.toml:19: .*without its bias option"),
    ],
)
def test_what_only_the_connected_instrument_knows_is_refused_before_any_output(files, plan, error, expected):
    plan, bench, out = files(plan)
    with simulate(
        read_bench(write(out.parent, "s.toml", bench_text().replace('2600"', '2600"\nmodel = "2612B"')))
    ) as lab:
        lab.instruments["lcr"].options = []
        with pytest.raises(error, match=expected):
            measure(plan, bench, out, lab=lab)
        assert "output=1" not in " ".join(lab.instruments["one"].transcript)
    assert not out.exists()


def test_a_run_is_never_overwritten(files):
    plan, bench, out = files(GUMMEL)
    out.write_bytes(b"precious")
    with pytest.raises(DataError, match="exists already"):
        measure(plan, bench, out)
    assert out.read_bytes() == b"precious"


@pytest.mark.parametrize(
    "name", [n for n in example_names() if n != "wafer" and (example_folder(n) / "plan.toml").exists()]
)
def test_every_example_runs_without_a_warning(name, tmp_path):
    folder = example_folder(name)
    measurements = measure(folder / "plan.toml", folder / "bench.toml", tmp_path / "r.h5", warn=pytest.fail)
    assert len(measurements) == (folder / "plan.toml").read_text(encoding="utf-8").count("[[measurement]]")
