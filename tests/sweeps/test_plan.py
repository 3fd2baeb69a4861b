"""Plans: what they expand to, and that a bad one is refused with its place before any connection."""

import codecs
import re
import socket

import pytest
from benches import CV, GUMMEL, HEAD, OUTPUT, RF, bench_text, write
from hypothesis import given
from hypothesis import strategies as st

from gummel.sweeps import PlanError, dry_run, measure, read_bench, read_plan
from gummel.sweeps.units import engineering, quantity

PLAN = HEAD + GUMMEL + OUTPUT + CV + RF


@pytest.fixture
def no_sockets(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("a socket was opened"))


def line_of(text, marker):
    return text[: text.index(marker)].count("\n") + 1


def levels(tmp_path, sources):
    plan = read_plan(
        write(tmp_path, "p.toml", f'{HEAD}[[measurement]]\nname = "x"\nground = ["e"]\n{sources}')
    )
    return {source.name: source.levels.tolist() for source in plan.entries[0].sources}


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("100 nA", 1e-7, "A"),
        ("10nA", 1e-8, "A"),
        ("−2.5 µA", -2.5e-6, "A"),
        ("1\u00a0MHz", 1e6, "Hz"),
        ("1e-3 V", 1e-3, "V"),
        ("1 m", 1, "m"),
        ("2 kΩ", 2e3, "ohm"),
        ("25 µm²", 25e-12, "m²"),
        ("-30 dBm", -30, "dBm"),
        ("85 °C", 85, "°C"),
    ],
)
def test_units(text, value, unit):
    assert quantity(text).to(unit) == value


@given(st.floats(1e-18, 1e11), st.sampled_from("VAF"))
def test_what_is_printed_reads_back(value, unit):
    assert quantity(engineering(value, unit)).to(unit) == pytest.approx(value, rel=1e-3, abs=0)


def test_stepped_and_synchronised_sweeps(tmp_path):
    assert levels(
        tmp_path,
        'sweep.vc = { start = "0.3 V", stop = "-0.1 V", step = "0.2 V", compliance = "1 mA" }\n'
        'step.ib = { start = "10 nA", stop = "1 uA", points = 2, spacing = "log", compliance = "1 V" }',
    ) == {"ib": [1e-8] * 3 + [1e-6] * 3, "vc": [0.3, 0.1, -0.1] * 2}
    assert levels(
        tmp_path,
        'sweep.vb = { values = ["0.1 V", "0.3 V"], compliance = "1 mA" }\n'
        'follow.vc = { source = "vb", ratio = -3, offset = "0.3 V", compliance = "1 mA" }',
    ) == {"vb": [0.1, 0.3], "vc": [0, -0.6]}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            'stop = "0.7 V"',
            'stpo = "0.7 V"',
            r"measurement\[1\].sweep.vb.stpo: unknown key; did you mean stop\?",
        ),
        ("step.ib", "stepp.ib", r"measurement\[2\].stepp: unknown key; did you mean step\?"),
        ("[limits]", "[limit]", r"limit: unknown key; did you mean limits\?"),
        ('power = "300', 'powr = "300', r"limits.powr: unknown key; did you mean power\?"),
        ("follow.vc", "follow.vd", r"follow.vd: cannot be forced here"),
        ('kind = "cv"', 'kind = "CV"', r"kind: unknown kind 'CV'; did you mean cv\?"),
        ('stop = "3 V"', 'stop = "3 mA"', r"sweep.vc.stop: must be in V, but 3 mA is in A"),
        ('stop = "3 V"', "stop = 3", r"sweep.vc.stop: needs a number with its unit"),
        ('stop = "3 V"', 'stop = "3,5 V"', r"'3,5 V' is not a number with its unit"),
        ('stop = "3 V"', 'stop = "3 v"', r"unknown unit 'v'"),
        ('stop = "3 V"', 'stop = "1e999 V"', r"too large"),
        ('"27 °C"', '"300 K"', r"device.temperature: .*unknown unit 'K'"),
        ('compliance = "1 mA"', 'compliance = "1 V"', r"sweep.vb.compliance: must be in A"),
        ('compliance = "1 mA"', 'compliance = "-1 mA"', r"must be above zero"),
        ('points = 5, compliance = "1 mA"', "points = 5 ", r"sweep.vb.compliance: is missing"),
        ("points = 5", 'step = "30 mV"', r"30 mV does not divide the span of 200 mV"),
        ("points = 5", 'step = "1 aV"', r"more than 200000 points"),
        ("points = 5", "points = true", r"points: must be a valid integer"),
        ('"-3 V", points = 4', '"-3 V", points = 4, spacing = "log"', r"one side of zero"),
        ('source = "vb"', 'source = "vx"', r"follow.vc.source: must name"),
        ('ground = ["c"]', 'ground = ["c", "e"]', r"terminal e is already forced"),
        ('name = "cv"', "name = 'output'", r"an earlier measurement has this name"),
        ('["e", "b", "c"]', '["e", "b"]', r"device.bias_order: must name each"),
        ('ib = "1 uA", ic', 'ie = "1 uA", ic', r"expect.ie: is not read on this bench"),
        ("[device]", "format = 2\n[device]", r"format 2 needs a newer gummel"),
        # Past the device's limits.
        (
            'stop = "3 V"',
            'stop = "11 V"',
            r"sweep.vc: vce may reach 11 V, past the limit of 10 V \(limits.voltage\)",
        ),
        ('stop = "3 V"', 'stop = "-9 V"', r"sweep.vc: vcb may reach -11 V"),
        (
            '"10 uA"], compliance = "2 V" }\ng',
            '"0.2 A"], compliance = "2 V" }\ng',
            r"step.ib: ib may reach 200 mA",
        ),
        ('compliance = "1 mA"', 'compliance = "101 mA"', r"sweep.vb.compliance: ib may reach 101 mA"),
        ('stop = "-3 V"', 'stop = "-10 V"', r"sweep.vbe: vbe may reach -10.04 V"),
    ],
)
def test_a_bad_plan_is_refused_at_its_line(tmp_path, no_sockets, old, new, expected):
    assert old in PLAN
    plan, bench = (
        write(tmp_path, "p.toml", PLAN.replace(old, new, 1)),
        write(tmp_path, "b.toml", bench_text()),
    )
    with pytest.raises(PlanError, match=expected) as refusal:
        measure(plan, bench, tmp_path / "run.h5")
    assert str(refusal.value).startswith(f"{plan}:{line_of(PLAN, old)}: ")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.toml", "p.toml"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({'stop = "3 V"': 'stop = "7 V"'}, r"measurement\[2\]: the power may reach 350 mW"),
        ({'compliance = "1 mA"': 'compliance = "60 mA"'}, r"ground: ie may reach 110 mA"),
        ({"[limits]": '[limits]\nveb = ["-3 V", "2 V"]'}, r"sweep.vbe: veb may reach 3.035 V.*limits.veb"),
        ({"[limits]": '[limits]\nvbc = ["-9 V", "0.5 V"]'}, r"700 mV after vb is set and before vc is"),
        ({'kind = "rf"': 'kind = "rf"\npower = "23 dBm"'}, r"vbe may reach 10.93 V"),
        ({'power = "300 mW"': ""}, r"limits.power: is missing"),
        ({'ground = ["c"]': ""}, r"leaves terminal c undefined"),
        (
            {'"10 V"': '"900 V"', '"300 mW"': '"99 W"', '"3 V"': '"300 V"'},
            r"one cannot do this: 300 V at 0.05 A",
        ),
        ({'compliance = "1 mA"': 'compliance = "1 pA"'}, r"one cannot do this: a compliance of 1e-12 A"),
        ({'name = "output"': 'name = "output"\nintegration = "2 s"'}, r"integration time of 100 PLC"),
        (
            {'kind = "cv"': 'kind = "cv"\nfrequency = "3 MHz"'},
            r"lcr cannot do this: a frequency of 3e\+06 Hz",
        ),
        ({'"1 GHz"': '"200 GHz"'}, r"vna cannot do this"),
        ({"points = 5,": "points = 5"}, r"not valid TOML.*line 14"),
    ],
)
def test_what_only_the_whole_shows(tmp_path, no_sockets, changes, expected):
    text = PLAN
    for old, new in changes.items():
        text = text.replace(old, new, 1)
    with pytest.raises(PlanError, match=expected):
        dry_run(write(tmp_path, "p.toml", text), write(tmp_path, "b.toml", bench_text()))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('driver = "pna"', 'drivr = "pna"', r"instruments.vna.drivr: unknown key; did you mean driver\?"),
        ('driver = "pna"', 'driver = "pnx"', r"no driver is called 'pnx'"),
        ('timeout = "5 s"', 'timeout = "5 V"', r"timeout: must be in s"),
        ('timeout = "5 s"', 'model = "2400"', r"does not drive a 2400"),
        (
            'timeout = "5 s"',
            'address = "GPIB0::24::INSTR"',
            r"a bench with a \[simulation\] has no addresses",
        ),
        ('channel = "b"', 'channel = "c"', r"dc.c.channel: one has no channel 'c'"),
        ('channel = "b"', 'channel = "a"', r"dc.c: this channel is already wired to b"),
        ('e = "ground"', 'e = "gnd"', r'dc.e: must be "ground"'),
        ('instrument = "lcr"', 'instrument = "vna"', r"cv.instrument: vna is no LCR meter"),
    ],
)
def test_a_bad_bench_is_refused_at_its_line(tmp_path, no_sockets, old, new, expected):
    path = write(tmp_path, "b.toml", bench_text().replace(old, new, 1))
    with pytest.raises(PlanError, match=expected) as refusal:
        read_bench(path)
    assert str(refusal.value).startswith(f"{path}:{line_of(bench_text(), old)}: ")


def test_a_plan_that_the_bench_is_not_wired_for(tmp_path, no_sockets):
    plan = write(tmp_path, "p.toml", PLAN)
    with pytest.raises(PlanError, match=r"follow.vc: needs an SMU at terminal c"):
        dry_run(plan, write(tmp_path, "b.toml", re.sub(r"\nc = .*", '\nc = "ground"', bench_text())))
    with pytest.raises(PlanError, match=r"measurement\[3\].kind: needs a \[cv\] table"):
        dry_run(plan, write(tmp_path, "b.toml", re.sub(r"\[cv\]\n.*", "", bench_text())))


def test_a_dry_run_gives_points_extremes_and_time(tmp_path, no_sockets):
    plan = write(tmp_path, "p.toml", PLAN + '[timing]\nsettle = "0.1 s"\nintegration = "100 ms"')
    _, output, _, rf = dry_run(plan, write(tmp_path, "b.toml", bench_text()))
    assert (output.biases, output.forced) == (6, {"ib": (1e-6, 1e-5), "vc": (1, 3)})
    assert (output.power, output.seconds) == pytest.approx((0.15002, 6 * 0.3))
    assert (rf.biases, rf.frequencies) == (2, 10)
    assert "port 1 of vna to b" in rf.prompts[0]


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_plans_as_windows_saves_them(tmp_path, mark, encoding):
    (tmp_path / "p.toml").write_bytes(mark + PLAN.replace("\n", "\r\n").encode(encoding))
    assert read_plan(tmp_path / "p.toml").device.temperature == 27


def test_a_legacy_code_page_reads_the_same(tmp_path):
    (tmp_path / "legacy.toml").write_bytes(PLAN.encode("cp1252"))
    (tmp_path / "clean.toml").write_bytes(PLAN.encode())
    assert PLAN.encode("cp1252") != PLAN.encode()
    assert (
        read_plan(tmp_path / "legacy.toml").document.data == read_plan(tmp_path / "clean.toml").document.data
    )
