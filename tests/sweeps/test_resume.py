"""A run survives kills, a full disk and its user's mistakes."""

import errno
import os
import random
import subprocess
import sys

import benches
import pytest
from benches import write
from kills import kill_and_resume
from probing import assert_safe, bench_text, contents, plan_text, started, whole

from gummel.datasets import DataError, load, run_is_complete
from gummel.instruments.simulated import Fault
from gummel.sweeps import PlanError, RunError, measure, measure_wafer, read_bench, simulate


@pytest.fixture
def wafer(tmp_path):
    lab, bench = started(tmp_path, bench_text())
    with lab:
        yield lab, write(tmp_path, "plan.toml", plan_text()), bench, tmp_path / "run.h5"


def stop_after_one_die(lab, plan, bench, run):
    lab.instruments["prober"].faults.append(Fault("error", "step_die", after=1))
    with pytest.raises(RunError, match="1 of 3 dies measured"):
        measure_wafer(plan, bench, run, lab=lab)


def messages(lab):
    return sum(len(each.transcript) for each in lab.instruments.values())


def test_kills_lose_and_double_nothing(tmp_path):
    """benchmarks/bench_resume.py runs a hundred."""
    struck = kill_and_resume(tmp_path, random.Random(3), ["biased", "any", "biased", "any", "merge", "merge"])
    assert struck.total() >= 3


def test_the_bench_is_made_safe_first(wafer):
    lab, plan, bench, run = wafer
    stop_after_one_die(*wafer)
    lab.stage.switch({(1, 1)})
    lab.stage.lower(True)
    lab.instruments["smu"].outputs["a"].on = True
    assert measure_wafer(plan, bench, run, resume=True, lab=lab).taken == 4
    assert_safe(lab)
    assert contents(run) == whole()


def test_a_resume_starts_a_run_and_leaves_a_finished_one_alone(wafer):
    lab, plan, bench, run = wafer
    measure_wafer(plan, bench, run, resume=True, lab=lab)
    data, sent = run.read_bytes(), messages(lab)
    assert measure_wafer(plan, bench, run, resume=True, lab=lab).taken == 0
    with pytest.raises(DataError, match="never overwritten"):
        measure_wafer(plan, bench, run, lab=lab)
    assert (run.read_bytes(), messages(lab)) == (data, sent)


def test_an_unfinished_run_is_shown_and_kept_from_a_changed_plan(wafer, gummel):
    lab, plan, bench, run = wafer
    stop_after_one_die(*wafer)
    sent = messages(lab)
    assert "forward gummel" in gummel("show", run).out
    with pytest.raises(DataError, match="--resume"):
        measure_wafer(plan, bench, run, lab=lab)
    write(plan.parent, plan.name, plan_text().replace("0.91 V", "0.9 V"))
    with pytest.raises(PlanError, match=r"plan.toml:\d+: the plan has changed.*0.91 V"):
        measure_wafer(plan, bench, run, resume=True, lab=lab)
    assert (len(load(run)), messages(lab)) == (2, sent)


def test_a_second_writer_is_refused_before_it_touches_the_bench(wafer):
    lab, plan, bench, run = wafer
    refused = []

    def intrude(status):
        if status.current:
            sent = messages(lab)
            with pytest.raises(DataError, match="another writer"):
                measure_wafer(plan, bench, run, resume=True, lab=lab)
            refused.append(messages(lab) == sent)

    measure_wafer(plan, bench, run, status=intrude, lab=lab)
    assert refused == [True] * 3
    assert contents(run) == whole()


def test_what_is_no_run_is_never_resumed(wafer):
    lab, plan, bench, run = wafer
    run.write_bytes(b"precious")
    with pytest.raises(DataError):
        measure_wafer(plan, bench, run, resume=True, lab=lab)
    assert run.read_bytes() == b"precious"


def test_a_damaged_part_fails_the_merge_and_nothing_is_deleted(wafer):
    lab, plan, bench, run = wafer
    stop_after_one_die(*wafer)
    part, values = run.with_name("run.h5.parts") / "000001.h5", load(run)[1].columns["ic"].values
    part.write_bytes(part.read_bytes().replace(values[5].tobytes(), bytes(8)))
    with pytest.raises(RuntimeError, match=r"damaged.*remain in"):
        measure_wafer(plan, bench, run, resume=True, lab=lab)
    assert contents(run) == whole()
    assert not run.exists()


def test_a_disk_that_fails_to_sync_stops_the_run_safely(wafer, monkeypatch):
    lab, plan, bench, run = wafer

    def full(handle):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(status):
        if len(status.done) == 2:
            monkeypatch.setattr(os, "fsync", full)

    with pytest.raises(RunError, match=r"(?s)No space.*outputs are off.*probes are up"):
        measure_wafer(plan, bench, run, status=fill, lab=lab)
    assert_safe(lab)
    assert len(load(run)) == 4
    monkeypatch.undo()
    measure_wafer(plan, bench, run, resume=True, lab=lab)
    assert contents(run) == whole()


FILLING = """
import resource, sys
from gummel.sweeps import measure_wafer
for dies, size in ((1, 3000), (3, 20_000)):
    def fill(status):
        if len(status.done) == dies:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))
    hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    try:
        measure_wafer(*sys.argv[1:], resume=True, status=fill)
    except RuntimeError as error:
        print(error)
    resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_writes_that_the_system_refuses_in_a_measurement_and_in_the_merge(wafer):
    lab, plan, bench, run = wafer
    done = subprocess.run([sys.executable, "-c", FILLING, plan, bench, run], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "The probes are up.\n" in done.stdout
    assert "1 of 3 dies measured" in done.stdout
    assert "The measurements remain in" in done.stdout
    assert contents(run) == whole()
    assert not run.exists()
    assert measure_wafer(plan, bench, run, resume=True, lab=lab).taken == 0
    assert run_is_complete(run)


def test_a_single_device_resumes_with_what_was_rejected_and_asks_for_its_cables(tmp_path):
    plan = write(tmp_path, "plan.toml", benches.HEAD + benches.CV + benches.GUMMEL + benches.OUTPUT)
    bench, run, asked = write(tmp_path, "bench.toml", benches.bench_text()), tmp_path / "run.h5", []
    with simulate(read_bench(bench)) as lab:
        lab.instruments["one"].faults.append(Fault("open_contact", "output=1", terminal="c"))
        with pytest.raises(RunError, match="contact open"):
            measure(plan, bench, run, lab=lab)
        first = load(run)[0]
        lab.circuit.open_contacts.clear()
        measure(plan, bench, run, resume=True, lab=lab, operator=lambda request: asked.append(request.text))
    stored = load(run)
    assert [m.metadata["kind"] + " rejected" * ("rejected" in m.metadata) for m in stored] == [
        "cv",
        "dc rejected",
        "dc",
        "dc",
    ]
    assert stored[0].metadata == first.metadata
    assert "Connect the SMUs" in asked[0]
    assert run_is_complete(run)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bench.toml", "plan.toml", "run.h5"]
