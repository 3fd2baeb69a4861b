"""The simulators over a bare socket: their grammar, their refusals and their traps."""

import socket
from contextlib import contextmanager

import numpy as np
import pytest
from benches import BARE, QUIET, connected, npn_lab

from gummel.instruments import Source, Timing
from gummel.instruments.simulated import Lab, Resistor

NEXT_ERROR = {"keithley2600": "print(errorqueue.next())", "b1500": "ERRX?"}


@contextmanager
def raw(kind, channel=None, **options):
    with Lab(Resistor(1e3), **{"noise": QUIET, "fixture": BARE, **options}) as lab:
        _, host, port, _ = lab.add("it", kind).split("::")
        assert host == "127.0.0.1"
        if channel is not None:
            lab.wire("p", "it", channel)
        with socket.create_connection((host, int(port)), timeout=10) as wire, wire.makefile("rb") as replies:

            def ask(*lines):
                wire.sendall("".join(f"{line}\r\n" for line in lines).encode("latin-1"))
                return replies.readline().decode("latin-1").strip()

            yield ask


@pytest.mark.parametrize(
    "command",
    [
        ":SOURce:VOLTage:LEVel:IMMediate:AMPLitude 0.02",
        "sour1:volt 20 MV;",
        ":SOUR:FUNC VOLT;VOLT 2E-2",
        ":SOUR:VOLT:MODE FIXED;*CLS;LEV +.02V",
    ],
)
def test_scpi_spellings(command):
    with raw("keithley2400") as ask:
        assert ask(command, ":SOUR:VOLT?;:SYST:ERR?") == '+2.000000E-02;0,"No error"'


@pytest.mark.parametrize(
    ("kind", "command", "code"),
    [
        ("keithley2400", ":SOURC:VOLT 1", -113),
        ("keithley2400", ":SOUR:VOLT:ILIM 1", -113),
        ("keithley2400", ":SOUR:VOLT 211", -222),
        ("keithley2400", ":SOUR:VOLT", -109),
        ("keithley2400", ":SOUR:VOLT 1 OHM", -131),
        ("keithley2400", ":READ?", 803),
        ("keithley2400", ":SOUR:LIST:VOLT " + ",".join("1" * 101), -223),
        ("keithley2400", ":SOUR:VOLT 50;:SENS:CURR:PROT 1;:OUTP ON;:READ?", 826),
        ("keithley2600", ":SYST:ERR?", -285),
        ("keithley2600", "smua.source.limiti=0.000000", 1102),
        ("keithley2600", "smua.source.levelv=500", 1101),
        ("keithley2600", "smuc.source.levelv=1", -286),
        ("keithley2600", "smua.source.levlv=1", -286),
        ("keithley2600", "print(1", -285),
        ("b1500", "DV 1,0,1,0.01", 200),
        ("b1500", "CN 5", 153),
        ("b1500", "CN 1;DV 1,0,50,0.1", 123),
        ("b1500", "WV 1,1,0,0,1,1002,0.01", 120),
        ("b1500", "WV 1,2,0,0,1,11,0.01", 130),
        ("b1500", "XE", 214),
        ("b1500", "CN 1;" * 60, 150),
        ("b1500", ":OUTP ON", 100),
        ("e4980a", ":FETC?", -230),
        ("e4980a", ":BIAS:VOLT 41", -222),
        ("hp4284a", ":BIAS:VOLT -1", -222),
        ("hp4284a", ":FREQ 2MHZ", -222),
        ("pna", "INIT1:IMM", -213),
        ("pna", "CALC1:PAR:SEL 'none'", -224),
        ("e5071c", "TRIG:SING", -211),
        ("e5071c", "CALC1:PAR2:DEF S21", -114),
        ("znb", "CALC1:PAR:EXT 'a',S21", -113),
    ],
)
def test_a_refused_command_leaves_an_error_and_no_reply(kind, command, code):
    with raw(kind) as ask:
        entry = ask(command, NEXT_ERROR.get(kind, ":SYST:ERR?"))
    assert float(entry.replace("\t", ",").split(",")[0]) == code


def test_the_2400_replies_as_the_real_one_does_after_a_reset():
    with raw("keithley2400", "") as ask:
        fields = ask(":SOUR:VOLT 1;:OUTP ON;:READ?").split(",")
    assert fields[:3] == ["+1.000000E+00", "+1.050000E-04", "+9.910000E+37"]
    assert int(float(fields[4])) & 8


def test_a_2600_list_wraps_round_and_a_fixed_range_overflows():
    with raw("keithley2600", "a") as ask:
        reply = ask(
            "smua.trigger.source.listv({1,2}) smua.trigger.source.action=smua.ENABLE smua.trigger.count=3",
            "smua.trigger.measure.iv(smua.nvbuffer1,smua.nvbuffer2) smua.trigger.measure.action=1",
            "smua.measure.rangei=1e-3 smua.source.output=1 smua.trigger.initiate() waitcomplete()",
            "printbuffer(1,9,smua.nvbuffer1.readings)",
        )
    assert reply == "1.00000e-03, 9.91000e+37, 1.00000e-03"


def test_a_b1500_sweep_that_aborts_marks_the_rest():
    with raw("b1500", "1") as ask:
        reply = ask("CN 1;WV 1,1,0,0.01,4.01,5,0.0015;WM 2,1;MM 2,1;XE").split(",")
    assert reply == ["NAI+10.0000E-06", "NAI+1.01000E-03", "CAI+1.50000E-03"] + ["VAI+199.999E+99"] * 2


def test_a_range_has_a_noise_floor_and_the_seed_fixes_the_noise():
    def zeros(seed):
        with raw("keithley2400", "", noise=None, seed=seed) as ask:
            return np.array(ask(":FORM:ELEM CURR;:TRIG:COUN 400;:OUTP ON;:READ?").split(","), float)

    assert zeros(1).tolist() == zeros(1).tolist() != zeros(2).tolist()
    assert zeros(1).std() == pytest.approx(1e-11, rel=0.15, abs=0)


def test_two_sources_in_compliance_at_once():
    with npn_lab() as lab, connected(lab, "b1500") as smu:
        lab.wire("b", "it", "1")
        lab.wire("c", "it", "2")
        smu.configure({"1": Source("v", 1e-4), "2": Source("v", 5e-3)}, Timing())
        for channel in "12":
            smu.turn_on(channel)
            smu.set_level(channel, 3)
        smu.trigger()
        base, collector = smu.fetch().values()
    assert base.in_compliance[0] and collector.in_compliance[0]
    assert (base.current[0], collector.current[0]) == pytest.approx((1e-4, 5e-3))
    assert 0 < collector.voltage[0] < 0.2 < 0.6 < base.voltage[0] < 0.8  # saturated
