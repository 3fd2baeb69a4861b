"""Running a plan on a bench."""

import hashlib
import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from gummel.datasets import DataError, Measurement, RunWriter, load
from gummel.instruments import InstrumentError, LinkError
from gummel.instruments.simulated import Lab
from gummel.sweeps.acquire import acquire, now
from gummel.sweeps.bench import Bench, read_bench
from gummel.sweeps.errors import Interrupted, RunError
from gummel.sweeps.job import Job, assign
from gummel.sweeps.plan import Plan, read_plan
from gummel.sweeps.quality import doubts, rejected, unmet_expectation
from gummel.sweeps.requests import Request, Step, carry_out, steps
from gummel.sweeps.signals import Signals
from gummel.sweeps.simulation import running
from gummel.sweeps.station import Station

T = TypeVar("T")
File = str | os.PathLike[str]


@dataclass(frozen=True)
class Progress:
    """The measurement under way, and the estimated seconds of the run that are done and in all."""

    name: str
    done: float
    total: float


def read_both(plan: Plan | File, bench: Bench | File) -> tuple[Plan, Bench]:
    plan = plan if isinstance(plan, Plan) else read_plan(plan)
    return plan, bench if isinstance(bench, Bench) else read_bench(bench)


def measure(
    plan: Plan | File,
    bench: Bench | File,
    out: File,
    *,
    operator: Callable[[Request], None] | None = None,
    progress: Callable[[Progress], None] | None = None,
    recorded: Callable[[Sequence[Measurement]], None] | None = None,
    warn: Callable[[str], None] | None = None,
    lab: Lab | None = None,
) -> list[Measurement]:
    """Measure a plan into the new HDF5 file `out`.

    `operator` returns when it has done what is asked; a simulated bench does that by itself. `recorded`
    gets all measurements so far, at the start and after each. `lab` is a simulation that already runs.
    Raises PlanError before any output is on, and RunError or Interrupted after all are off.
    """
    plan, bench = read_both(plan, bench)
    jobs, out = assign(plan, bench), Path(out)
    for path in (out, Path(f"{out}.parts")):
        if os.path.lexists(path):
            raise DataError(f"{path}: exists already and is never overwritten; choose another name")
    asking = next((step for step in steps(jobs, plan.device.temperature) if step.request.text), None)
    if asking and not (operator or bench.simulated):
        raise plan.document.error(asking.job.entry.place, f"needs an operator: {asking.request.text}")
    names = [name for job in jobs for name in job.instruments]
    with running(bench, lab) as lab:
        if lab and set(lab.circuit.terminals) != set(plan.device.terminals):
            cause = f"the simulated device has {', '.join(lab.circuit.terminals)}"
            raise plan.document.error(("device", "terminals"), cause)
        station = Station(bench, dict.fromkeys(names), lab.addresses if lab else {})
        with Signals() as signals, closing(station):
            warn = warn or logging.getLogger("gummel").warning
            run = _Run(plan, bench, station, signals, lab, operator, progress, recorded, warn)
            return run.into(out)


@dataclass
class _Run:
    plan: Plan
    bench: Bench
    station: Station
    signals: Signals
    lab: Lab | None
    operator: Callable[[Request], None] | None
    progress: Callable[[Progress], None] | None
    recorded: Callable[[Sequence[Measurement]], None] | None
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        self.measurements: list[Measurement] = []
        self.troubles: list[str] = []
        self.doing = ""
        self.done = self.total = 0.0

    def into(self, out: Path) -> list[Measurement]:
        writer = None
        try:
            jobs = self.attempt(self.set_up)
            self.total = sum(job.seconds for job in jobs)
            with RunWriter(out, self.attributes()) as writer:
                self.report()
                for step in steps(jobs, self.plan.device.temperature):
                    self.take(step, writer)
        except BaseException as error:
            if writer and not self.measurements and out.is_file() and not load(out):
                out.unlink()  # it holds nothing, and would only block the next try
            stopped = isinstance(error, InstrumentError | RunError | KeyboardInterrupt)
            if not (stopped or self.station.unreached):
                raise
            kind = Interrupted if isinstance(error, KeyboardInterrupt) else RunError
            raise kind(self.account(error, out)) from error
        return self.measurements

    def set_up(self, again: bool) -> list[Job]:
        """Find what only the instruments know to be out of range, before any output is on."""
        self.station.connect()
        for problem in self.station.silence_spares():
            self.warn(f"{problem}; the plan does not need it, but its outputs may be on")
        for driver in self.station.drivers.values():
            driver.prepare()
        jobs = assign(self.plan, self.bench, self.station.drivers)
        for job in jobs:
            if job.meter:
                try:
                    self.station.drivers[job.meter].configure(job.setup)
                except LinkError:
                    raise
                except InstrumentError as error:
                    raise InstrumentError(self.plan.document.error(job.entry.place, str(error))) from error
        return jobs

    def take(self, step: Step, writer: RunWriter) -> None:
        self.stop_if_unsafe()
        job, self.doing = step.job, step.job.name
        with self.signals.interruptible():
            if self.operator and step.request.text:
                self.operator(step.request)
        if self.lab:
            carry_out(self.lab, step.request)
        if step.standard:
            self.attempt(partial(self.correct, step))
            return
        measurement = self.attempt(partial(self.acquire, job))
        unmet, found = unmet_expectation(job, measurement), doubts(job, measurement)
        notes = {"warnings": "\n".join(self.troubles + found)} if self.troubles or found else {}
        measurement = replace(measurement, metadata={**measurement.metadata, **notes})
        measurement = rejected(measurement, unmet) if unmet else measurement
        writer.add(measurement)
        self.measurements.append(measurement)
        self.done, self.troubles = self.done + job.seconds, []
        self.report()
        self.stop_if_unsafe()
        if unmet:
            raise RunError(unmet)
        for doubt in found:
            self.warn(f"{job.name}: {doubt}")

    def correct(self, step: Step, again: bool) -> None:
        self.recover(step.job, again)
        meter = self.station.use(step.job.meter)
        meter.configure(step.job.setup)
        meter.correct(step.standard)

    def acquire(self, job: Job, again: bool) -> Measurement:
        points = 0

        def advance(more: int) -> None:
            nonlocal points
            points += more
            if self.progress:
                self.progress(Progress(job.name, self.done + points * job.point_seconds, self.total))

        self.recover(job, again)
        advance(0)
        return acquire(self.station, self.plan, job, advance)

    def recover(self, job: Job, again: bool) -> None:
        """Start from a known state. A refused query shows only as silence, with its cause in the queue."""
        for name in job.instruments if again or self.troubles else ():
            driver = self.station.use(name)
            if errors := driver.errors():
                self.note(f"{driver.label} had queued the error {'; '.join(errors)}")
            driver.prepare()

    def attempt(self, work: Callable[[bool], T]) -> T:
        """Whatever happens in `work`, all outputs go off after it. If only a link failed, it runs again."""
        tries = 0
        while True:
            try:
                with self.signals.interruptible():
                    time.sleep(0.1 * tries)
                    return work(tries > 0)
            except LinkError as error:
                failure = error
            finally:
                for trouble in self.station.make_safe():
                    self.note(f"{trouble}; switched off at a later try")
            tries += 1
            if tries > self.bench.table.retries or self.station.unreached:
                raise LinkError(
                    f"{failure} (tried {tries} times)" if tries > 1 else str(failure)
                ) from failure
            self.note(f"{failure}; trying again")

    def stop_if_unsafe(self) -> None:
        if self.station.unreached:
            raise RunError(next(iter(self.station.unreached.values())))

    def note(self, trouble: str) -> None:
        self.troubles.append(trouble)
        self.warn(f"{self.doing}: {trouble}" if self.doing else trouble)

    def report(self) -> None:
        if self.recorded:
            self.recorded(tuple(self.measurements))

    def attributes(self) -> dict[str, str]:
        return {
            "plan": self.plan.document.text,
            "plan_sha256": hashlib.sha256(self.plan.document.text.encode()).hexdigest(),
            "bench": self.bench.document.text,
            "simulated": "yes" if self.lab else "no",
            "started": now(),
            "software": f"gummel {version('gummel')}",
            **{f"instrument.{name}": driver.identity for name, driver in self.station.drivers.items()},
        }

    def account(self, error: BaseException, out: Path) -> str:
        cause = str(error) or "stopped"
        lines = [f"{self.doing}: {cause}" if self.doing else cause]
        lines += [
            f"{label} COULD NOT BE SWITCHED OFF: its outputs may still be on."
            for label in self.station.unreached
        ]
        lines += [f"{label} was not used and did not answer." for label in self.station.absent]
        if self.doing or self.station.unreached:
            lines.append(f"All {'other ' if len(lines) > 1 else ''}outputs are off.")
        else:
            lines.append("No output was switched on.")
        if self.measurements:
            lines.append(f"{out} holds {len(self.measurements)} of {len(self.plan.entries)} measurements.")
        return "\n".join([*lines, *getattr(error, "__notes__", ())])
