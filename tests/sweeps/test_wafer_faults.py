"""Whatever goes wrong on a wafer, nothing moves with the probes down or switches under bias."""

import signal
import threading
import time

import pytest
from benches import write
from probing import DIES, assert_safe, bench_text, contents, plan_text, started, whole

from gummel.instruments.simulated import Fault
from gummel.instruments.simulated.server import Server
from gummel.sweeps import Interrupted, RunError, measure_wafer

TWO = DIES[:2]


@pytest.fixture
def prepare(tmp_path):
    """Gives a lab and a function that runs on it. The lab's record must be clean at the end."""
    labs = []

    def make(instrument="", fault=None, dies=TWO, wafer="", **bench):
        lab, file = started(tmp_path, bench_text(hasty=instrument, **bench))
        labs.append(lab)
        if fault:
            lab.instruments[instrument].faults.append(fault)
        plan = write(tmp_path, "plan.toml", plan_text(dies, wafer))
        return lab, lambda **options: measure_wafer(plan, file, tmp_path / "run.h5", lab=lab, **options)

    yield make
    for lab in labs:
        lab.close()
        assert lab.violations == []


@pytest.mark.parametrize(
    ("prober", "instrument", "kind", "command"),
    [
        ("sentio", "prober", "late", "step_die"),
        ("sentio", "prober", "clipped", "step_die"),
        ("sentio", "prober", "drop", "separation"),
        ("sentio", "prober", "cut", "get_chuck_temp"),
        ("sentio", "prober", "misstep", "step_die"),
        ("velox", "prober", "late", "Contact"),
        ("velox", "prober", "clipped", "StepNextDie"),
        ("velox", "prober", "drop", "StepNextDie"),
        ("velox", "prober", "misstep", "StepNextDie"),
        ("sentio", "matrix", "drop", "OPEN:CARD"),
        ("sentio", "matrix", "clipped", "CLOS:CARD?"),
        ("sentio", "smu", "drop", "printbuffer"),
        ("sentio", "smu", "drop", "smub.source.output=0"),
    ],
)
def test_a_passing_fault_costs_no_die(prepare, tmp_path, prober, instrument, kind, command):
    fault = Fault(kind, command, after=1, delay=1.4)
    lab, run = prepare(instrument, fault, prober=prober, top='reconnect = "5 s"')
    run()
    assert fault.struck
    assert contents(tmp_path / "run.h5") == whole(TWO)
    assert_safe(lab)


@pytest.mark.parametrize(
    ("instrument", "command"),
    [("prober", "move_chuck_contact"), ("matrix", "CLOS (@"), ("smu", "output=1")],
)
def test_an_error_stops_safely_and_blames_no_die(prepare, tmp_path, instrument, command):
    lab, run = prepare(instrument, Fault("error", command, after=0 if instrument == "matrix" else 1))
    with pytest.raises(RunError, match=r"(?s)All outputs are off.*The probes are up"):
        run()
    assert_safe(lab)
    run(resume=True)
    assert contents(tmp_path / "run.h5") == whole(TWO)


def test_nothing_moves_while_a_source_may_be_on(prepare):
    lab, run = prepare("smu", Fault("unplug", "printbuffer"))
    with pytest.raises(RunError, match=r"(?s)COULD NOT BE SWITCHED OFF.*left alone"):
        run()
    assert lab.outputs_on()
    assert lab.stage.down


def test_a_lost_prober_leaves_the_matrix_closed(prepare):
    lab, run = prepare("prober", Fault("unplug", "separation", after=1))
    with pytest.raises(RunError, match=r"(?s)All outputs are off.*PROBES COULD NOT BE LIFTED"):
        run()
    assert not lab.outputs_on()


@pytest.mark.parametrize(("name", "command"), [("smu", "printbuffer"), ("prober", "contact")])
def test_an_instrument_may_stay_away_for_a_while(prepare, tmp_path, name, command):
    lab, run = prepare(name, fault := Fault("unplug", command), top='reconnect = "30 s"')
    servers = []

    def come_back():
        while not fault.struck:
            time.sleep(0.01)
        time.sleep(0.8)
        servers.append(Server(lab.instruments[name], int(lab.addresses[name].split("::")[2])))

    threading.Thread(target=come_back, daemon=True).start()
    run()
    servers[0].close()
    assert contents(tmp_path / "run.h5") == whole(TWO)


def test_a_broken_probe_stops_the_run_after_so_many_dies(prepare, tmp_path):
    broken = Fault("open_contact", "step_die", after=1, terminal="b")
    lab, run = prepare("prober", broken, [*DIES, [4, 5]], "stop_after = 2\nrecontacts = 1")
    with pytest.raises(RunError, match="2 dies in a row"):
        run()
    assert_safe(lab)
    assert sorted(lab.stage.touchdowns.values()) == [1, 2, 2]
    lab.circuit.open_contacts.clear()
    assert [bool(reason) for reason in run(resume=True).done.values()] == [False, True, True, False]


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_a_die_that_is_not_reached_is_not_probed(prepare, prober):
    lab, run = prepare("prober", Fault("misstep", "step", times=3), [[4, 4], [0, 4], [5, 5]], prober=prober)
    astray, absent, good = run().done.values()
    assert "the prober went to die" in astray
    assert "no such die" in absent
    assert good == ""
    assert +lab.stage.touchdowns == {(5, 5, 0): 1}


def test_a_chuck_that_never_arrives_stops_the_run(prepare):
    lab, run = prepare(wafer='temperatures = ["85 C"]\nlongest_ramp = "0.1 s"')
    lab.stage.temperature = lambda: 30.0
    with pytest.raises(RunError, match="the chuck is at 30 °C"):
        run()
    assert not lab.stage.touchdowns


def test_the_soak_is_waited_for_and_repeated_after_a_drift(prepare):
    lab, run = prepare(wafer='soak = "0.3 s"')
    lab.realtime, steps = True, []

    def watch(status):
        steps.append((time.monotonic(), status.message))
        if status.current and not status.done:
            lab.circuit.celsius = 60

    run(status=watch)
    starts = [k for k, (_, message) in enumerate(steps) if "measuring" in message]
    assert steps[starts[0]][0] - steps[0][0] >= 0.29
    assert steps[starts[1]][0] - steps[starts[0] + 1][0] >= 0.29
    assert "soaking" in steps[starts[1] - 1][1]


def test_ctrl_c_parks_the_probes(prepare):
    lab, run = prepare()
    with pytest.raises(Interrupted, match=r"(?s)SIGINT.*probes are up.*1 of 2 dies"):
        run(status=lambda status: status.done and status.current and signal.raise_signal(signal.SIGINT))
    assert_safe(lab)


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_unconfirmed_details_do_not_matter(prepare, tmp_path, prober):
    quirks = 'prober = ["step_contacts"], matrix = ["reset_keeps_paths", "bare_channels", "other_sign"]'
    lab, run = prepare(prober=prober, simulation=f"quirks = {{ {quirks} }}")
    lab.stage.switch({(2, 1)})
    run()
    assert contents(tmp_path / "run.h5") == whole(TWO)
    assert_safe(lab)
