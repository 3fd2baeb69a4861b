"""Kills `gummel measure --resume` at random moments, on a bench that outlives it as a real one does."""

import multiprocessing
import os
import re
import sys
import time
from collections import Counter
from pathlib import Path

import h5py
import probing
from benches import write

from gummel.cli.app import main
from gummel.datasets import load, run_is_complete
from gummel.datasets.store import is_unfinished

DIES = [[4, 4], probing.POOR, probing.DEAD, [5, 4], [5, 5], probing.SHORTED, [4, 5], [3, 5]]


def _command(words):
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    sys.exit(main(words))


def _context():
    """Forked from a process that has done the imports, so that the kills hit the run and not those."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["gummel.cli.app", "gummel.cli.measuring", "gummel.datasets.hdf5", "pyvisa_py"]
    )
    return context


def _stored(run):
    found = load(run) if run.is_file() or is_unfinished(run) else []
    return [(m.name, [column.values.tobytes() for column in m.columns.values()]) for m in found]


def _wait(process, seconds, until=lambda: False):
    deadline = time.monotonic() + seconds
    while process.is_alive() and not until() and time.monotonic() < deadline:
        time.sleep(0.001)


def _kill(process, moment, random, lab, run):
    """Returns what the kill left behind, or None if the process ended first."""
    parts = Path(f"{run}.parts")
    merged, stale = parts / "merged", (parts / "merged").exists()
    if moment == "merge":
        _wait(process, 60, lambda: not (stale and merged.exists()))
        _wait(process, 60, random.choice([merged.exists, merged.exists, run.exists]))
        _wait(process, 0 if run.exists() else random.uniform(0, 0.08))
    else:
        enough = len(list(parts.glob("*.h5"))) + 4  # so that a fast machine does not finish first
        _wait(process, random.uniform(0, 0.5), lambda: len(list(parts.glob("*.h5"))) >= enough)
        _wait(process, random.uniform(0, 0.02))
        _wait(process, 60 * (moment == "biased"), lab.outputs_on)
    process.kill()
    process.join()
    if process.exitcode == 0:
        return None
    assert process.exitcode not in (1, 2), "the run failed by itself"
    if merged.exists() or run.exists():
        return "after the merge" if run.exists() else "in the merge"
    return (
        "under bias"
        if lab.outputs_on()
        else "with the probes down"
        if lab.stage.down
        else "with the probes up"
    )


def kill_and_resume(folder, random, moments, prober="sentio"):
    """Measure one wafer to its end, with a kill at each of `moments` until then. Counts where they struck."""
    text, struck, before = probing.bench_text(prober), Counter(), []
    (out := folder / "out").mkdir()
    run, plan = out / "run.h5", write(folder, "plan.toml", probing.plan_text(DIES))
    with probing.started(folder, text)[0] as lab:
        bench = write(folder, "real.toml", probing.as_real(text, lab))
        words = ["measure", str(plan), "--bench", str(bench), "--out", str(run), "--resume"]
        for moment in [*moments, None]:
            (process := _context().Process(target=_command, args=(words,))).start()
            left = _kill(process, moment, random, lab, run) if moment else process.join()
            now = _stored(run)
            assert now[: len(before)] == before, "a measurement was lost or changed"
            log = Path(f"{run}.log")
            logged = re.findall(r"die (\S+) at .*: measured", log.read_text("utf-8") if log.exists() else "")
            assert {f"die {die} q1 forward gummel" for die in logged} <= {name for name, _ in now}
            before = now
            if left is None:
                break
            struck[left] += 1
        assert process.exitcode == 0
        probing.assert_safe(lab)
    assert probing.contents(run) == probing.whole(DIES), "a measurement is missing or doubled"
    assert run_is_complete(run)
    assert {path.name for path in out.iterdir()} <= {"run.h5", "run.h5.html", "run.h5.log"}
    with h5py.File(run, "r") as file:
        assert len(file["measurements"]) == len(before)
    return struck
