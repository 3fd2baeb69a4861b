"""Running a plan on a bench."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import zip_longest
from pathlib import Path

from gummel.datasets import Measurement
from gummel.datasets.resuming import RunClaim
from gummel.datasets.store import read_run
from gummel.instruments.simulated import Lab
from gummel.sweeps.bench import Bench, read_bench
from gummel.sweeps.device_run import DeviceRun, missing_steps
from gummel.sweeps.errors import PlanError
from gummel.sweeps.handler import soak_seconds
from gummel.sweeps.job import Job, assign
from gummel.sweeps.plan import Plan, read_plan
from gummel.sweeps.requests import Request
from gummel.sweeps.routing import check_fit
from gummel.sweeps.run import Progress, Run, fingerprint
from gummel.sweeps.signals import Signals
from gummel.sweeps.simulation import running
from gummel.sweeps.station import Station
from gummel.sweeps.wafer_run import WaferRun
from gummel.sweeps.wafer_status import Ledger, WaferStatus

File = str | os.PathLike[str]


def read_both(plan: Plan | File, bench: Bench | File) -> tuple[Plan, Bench]:
    plan = plan if isinstance(plan, Plan) else read_plan(plan)
    return plan, bench if isinstance(bench, Bench) else read_bench(bench)


def measure(
    plan: Plan | File,
    bench: Bench | File,
    out: File,
    *,
    resume: bool = False,
    operator: Callable[[Request], None] | None = None,
    progress: Callable[[Progress], None] | None = None,
    recorded: Callable[[Sequence[Measurement]], None] | None = None,
    warn: Callable[[str], None] | None = None,
    lab: Lab | None = None,
) -> list[Measurement]:
    """Measure a plan into the new HDF5 file `out`, or with `resume` what that still lacks.

    `operator` returns when it has done what is asked; a simulated bench does that by itself. `recorded`
    gets all measurements so far, at the start and after each. `lab` is a simulation that already runs.
    A wafer goes to `measure_wafer`, which knows neither `progress` nor `recorded`.
    Raises PlanError before any output is on, and RunError or Interrupted after all are off.
    """
    plan, bench = read_both(plan, bench)
    if plan.wafer:
        measure_wafer(plan, bench, out, resume=resume, operator=operator, warn=warn, lab=lab)
        return read_run(Path(out))
    with _claimed(plan, bench, out, resume) as (jobs, writer, signals):
        earlier = [] if writer.stored is None else read_run(writer.path)
        if writer.finished:
            return earlier
        todo = missing_steps(jobs, plan.device.temperature, earlier)
        asking = next((step for step in todo if step.request.text), None)
        if asking and not (operator or bench.simulated):
            raise plan.document.error(asking.job.entry.place, f"needs an operator: {asking.request.text}")
        with _station(plan, bench, jobs, lab) as (station, lab):
            run = Run(plan, bench, station, signals, writer, resume, lab, operator, warn or _log_warning)
            return DeviceRun(run, earlier, progress, recorded).carry_out()


def measure_wafer(
    plan: Plan | File,
    bench: Bench | File,
    out: File,
    *,
    resume: bool = False,
    operator: Callable[[Request], None] | None = None,
    status: Callable[[WaferStatus], None] | None = None,
    warn: Callable[[str], None] | None = None,
    lab: Lab | None = None,
) -> WaferStatus:
    """As `measure`, for a plan with a [wafer], and without keeping the measurements in memory.

    `status` is told of each die, of each wait for the chuck, and of the end. The log is `out` + ".log".
    """
    plan, bench = read_both(plan, bench)
    if not plan.wafer:
        raise PlanError(f"{plan.document.path}: has no [wafer]")
    if bench.table.prober and bench.table.prober.manual and not (operator or bench.simulated):
        raise bench.document.error(("prober", "manual"), "needs an operator")
    ledger = Ledger(plan.wafer, Path(out), status)
    with ledger, _claimed(plan, bench, out, resume) as (jobs, writer, signals):
        if writer.stored is not None:
            ledger.read_stored()
        if not writer.finished:
            with _station(plan, bench, jobs, lab) as (station, lab):
                ledger.open(jobs, writer.stored is not None, soak_seconds(plan.wafer.table, lab))
                tell = ledger.logging(warn or _log_warning)
                run = Run(plan, bench, station, signals, writer, resume, lab, operator, tell)
                WaferRun(run, plan.wafer, ledger).carry_out()
    return ledger.status()


def _log_warning(text: str) -> None:
    logging.getLogger("gummel").warning(text)


@contextmanager
def _claimed(
    plan: Plan, bench: Bench, out: File, resume: bool
) -> Iterator[tuple[list[Job], RunClaim, Signals]]:
    """All that can be refused without an instrument. No signal breaks into the merge at the end."""
    jobs = assign(plan, bench)
    check_fit(plan, bench, jobs)
    try:
        with Signals() as signals, RunClaim(out, resume=resume, merge_unfinished=not plan.wafer) as writer:
            if writer.stored is not None:
                _check_same(plan, bench, writer.path, writer.stored)
            yield jobs, writer, signals
    except BaseException as error:
        if notes := getattr(error, "__notes__", None):  # of a merge that failed too
            error.args = ("\n".join([str(error), *notes]),)
        raise


def _check_same(plan: Plan, bench: Bench, out: Path, stored: dict[str, str]) -> None:
    if "plan_sha256" not in stored:
        raise PlanError(f"{out}: was not measured from a plan, so it cannot be resumed")
    if stored["plan_sha256"] != fingerprint(plan):
        old, new = stored.get("plan", "").split("\n"), plan.document.text.split("\n")
        same = next((k for k, lines in enumerate(zip_longest(old, new)) if lines[0] != lines[1]), 0)
        raise PlanError(
            f"{plan.document.path}:{same + 1}: the plan has changed since {out} was begun, where this line"
            f" was {''.join(old[same : same + 1])!r}; restore it, or measure into another file"
        )
    if (stored.get("simulated") == "yes") != bench.simulated:
        raise PlanError(f"{out}: simulated and real measurements cannot share a run")


@contextmanager
def _station(
    plan: Plan, bench: Bench, jobs: list[Job], lab: Lab | None
) -> Iterator[tuple[Station, Lab | None]]:
    with running(bench, lab) as lab:
        if lab and set(lab.circuit.terminals) != set(plan.device.terminals):
            cause = f"the simulated device has {', '.join(lab.circuit.terminals)}"
            raise plan.document.error(("device", "terminals"), cause)
        names = dict.fromkeys(name for job in jobs for name in job.instruments)
        with closing(Station(bench, names, lab.addresses if lab else {})) as station:
            yield station, lab
