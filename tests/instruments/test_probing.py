"""The simulated probers and matrix under their makers' and others' clients, and our drivers' commands."""

from contextlib import closing
from pathlib import Path

import pytest
from benches import connected
from probing import bench_text, started

from gummel.instruments import InstrumentError, Prober
from gummel.instruments.drivers.velox import Velox


@pytest.fixture
def lab(tmp_path):
    with started(tmp_path, bench_text())[0] as lab:
        yield lab


def test_mpis_own_client_steps_the_whole_wafer(lab):
    pytest.importorskip("sentio_prober_control")
    from sentio_prober_control.Sentio.Enumerations import DieNumber, ThermoChuckState
    from sentio_prober_control.Sentio.ProberBase import ProberException
    from sentio_prober_control.Sentio.ProberSentio import SentioProber

    prober = SentioProber.create_prober("tcpip", ":".join(lab.addresses["prober"].split("::")[1:3]))
    visited = [prober.map.step_first_die()]
    while not prober.map.end_of_route():
        assert prober.move_chuck_contact() > prober.move_chuck_separation()
        visited.append(prober.map.step_next_die())
        assert visited[-1] == lab.stage.position
    assert [place[:2] for place in visited] == list(lab.wafer.radii)
    assert prober.map.get_num_dies(DieNumber.Selected) == 52
    assert prober.map.step_die(4, 5) == prober.map.subsites.step(0) == (4, 5, 0)
    with pytest.raises(ProberException):
        prober.map.step_die(40, 5)
    prober.status.set_chuck_temp(60)
    assert prober.status.get_chuck_thermo_state() == ThermoChuckState.Heating
    assert prober.status.get_chuck_temp() == 60
    assert lab.violations == []
    prober.comm.disconnect()


def test_pymeasures_velox_steps_the_whole_wafer(lab):
    from pymeasure.instruments.formfactor.velox import Velox as Client

    endings = {"read_termination": "\r\n", "write_termination": "\n"}
    client = Client(lab.add("it", "velox"), visa_library="@py", **endings)
    with closing(client.adapter):
        visited = [client.wafermap.step_first_die()]
        visited += [client.wafermap.step_next_die() for _ in range(51)]
        client.ask("StepNextDie")
        assert client.wafermap.end_reached
    assert [tuple(place[:2]) for place in visited] == list(lab.wafer.radii)


def test_qcodes_reads_our_paths_and_we_read_its(lab):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    with connected(lab, "b2200") as matrix:
        matrix.route({(1, 2), (14, 48)})
        with closing(keysight.KeysightB2200("client", lab.addresses["it"], visalib="@py")) as client:
            assert client.connections() == {(1, 2), (14, 48)}
            client.connect(1, 3)
        assert matrix._closed() == {(1, 3), (14, 48)}
        with pytest.raises(InstrumentError, match="never share"):
            matrix.route({(1, 2), (3, 2)})


def test_velox_by_the_plain_commands_of_gpib(lab, monkeypatch):
    monkeypatch.setattr(Velox, "framed", False)
    with connected(lab, "velox") as prober:
        assert (prober.step((4, 5, 0)), prober.step((40, 5, 0))) == ((4, 5, 0), None)
    assert "StepNextDie 4 5 0" in lab.instruments["it"].transcript


def test_the_simulators_record_misuse(lab):
    with connected(lab, "sentio") as prober, connected(lab, "b2200", "relays") as matrix:
        prober.contact()
        prober.step((4, 4, 0))
        prober.set_temperature(85)
        lab.instruments["smu"].outputs["a"].on = True
        prober.separate()
        matrix.route({(1, 1)})
    assert lab.violations == [
        "move with the probes down",
        "change of temperature with the probes down",
        "separation under bias from smu a",
        "switching under bias from smu a",
    ]


def transcript(lab, kind):
    with connected(lab, kind) as driver:
        if isinstance(driver, Prober):
            driver.separate()
            driver.set_temperature(-40)
            driver.temperature()
            driver.step((4, 5, 0))
            driver.contact()
        else:
            driver.route({(1, 2), (3, 14)})
            driver.route({(11, 2), (11, 3)})
        driver.all_off()
    return list(lab.instruments["it"].transcript)


@pytest.mark.parametrize("kind", ["sentio", "velox", "b2200"])
def test_commands_are_exactly_these(lab, kind):
    pinned = Path(__file__).parent / "transcripts" / f"{kind}.txt"
    assert transcript(lab, kind) == pinned.read_text(encoding="utf-8").splitlines()
