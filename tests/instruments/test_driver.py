"""Identity, finding drivers, and that a reply is never taken for another query's."""

from contextlib import closing

import pytest
from benches import connected, npn_lab

from gummel.instruments import DriverError, InstrumentError, LinkError, Source, Timing, VnaSetup, find_driver
from gummel.instruments.simulated import Fault


def patiently(driver, query):
    driver.adapter.timeout = 10
    return driver.ask(query)


@pytest.mark.parametrize("kind", ["late", "cut", "drop"])
@pytest.mark.parametrize("query", [":SOUR:VOLT?", "*IDN?", "*OPC?"])
def test_a_lost_reply_never_answers_the_next_query(kind, query):
    with npn_lab() as lab, connected(lab, "keithley2400") as smu:
        smu.send(":SOUR:VOLT 1", ":SOUR:CURR 0.002")
        smu.wait()
        lab.instruments["it"].faults.append(Fault(kind, query, delay=0.5))
        smu.adapter.timeout = 0.05
        with pytest.raises(LinkError, match=r"no complete reply|closed the connection"):
            smu.ask(query)
        assert patiently(smu, ":SOUR:CURR?") == "+2.000000E-03"
        assert patiently(smu, ":SOUR:VOLT?") == "+1.000000E+00"


def test_a_late_binary_block_is_thrown_away():
    with npn_lab() as lab, connected(lab, "pna") as analyser:
        setup = VnaSetup(1e8, 2e10, 2001)
        analyser.configure(setup)
        lab.instruments["it"].faults.append(Fault("late", "X?", delay=0.5))
        analyser.adapter.timeout = 0.05
        analyser.request("SENS1:X?")
        with pytest.raises(LinkError):
            analyser.read_block(2001)
        assert patiently(analyser, "SENS1:SWE:POIN?") == "+2001"


def test_an_unread_reply_does_not_answer_the_next_query():
    with npn_lab() as lab, connected(lab, "keithley2400") as smu:
        smu.request(":SOUR:DEL?")
        assert smu.ask(":OUTP?") == "0"


@pytest.mark.parametrize(("kind", "channel"), [("keithley2400", ""), ("keithley2600", "a"), ("b1500", "1")])
def test_a_clipped_number_is_not_read_as_a_number(kind, channel):
    with npn_lab() as lab, connected(lab, kind) as smu:
        smu.configure({channel: Source("v", 1e-3)}, Timing())
        smu.turn_on(channel)
        lab.instruments["it"].faults.append(Fault("clipped"))
        smu.trigger()
        with pytest.raises(LinkError, match="expected"):
            smu.fetch()


def test_the_wrong_instrument_is_named_and_left_alone():
    with (
        npn_lab() as lab,
        closing(find_driver("keithley2400")(lab.add("it", "pna"), visa_library="@py")) as smu,
    ):
        with pytest.raises(InstrumentError, match=r"answers as .*N5245A"):
            smu.connect()
        assert list(lab.instruments["it"].transcript) == ["*IDN?"]


@pytest.mark.parametrize(
    ("kind", "identity"),
    [
        ("keithley2400", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1248014,C30   Mar 17 2006 09:29:29/A02  /K/J"),
        ("keithley2600", "Keithley Instruments Inc., Model 2601B, 1398687, 3.0.0"),
        ("b1500", "Keysight Technologies,B1500A,0,A.06.02"),
        ("hp4284a", "HEWLETT-PACKARD,4284A,0,REV01.20"),
        ("pna", "Agilent Technologies,N5230C,MY49001234,A.09.42.01"),
        ("znb", "Rohde-Schwarz,ZNB8-4Port,1311601044100005,2.90.1.125"),
    ],
)
def test_real_identities_are_known_by_model_not_by_maker(kind, identity):
    with npn_lab() as lab, closing(find_driver(kind)(lab.add("it", kind), visa_library="@py")) as driver:
        lab.instruments["it"].identity = identity
        driver.connect()
        assert driver.identity == identity


def test_a_one_channel_2600_recovers_without_touching_a_second():
    with npn_lab() as lab, connected(lab, "keithley2600", model="2611B") as smu:
        smu.request("print(1)")
        smu.all_off()
        assert smu.errors() == []


def test_an_unknown_driver_lists_the_known():
    with pytest.raises(DriverError, match="keithley2400, keithley2600"):
        find_driver("keithley9999")
