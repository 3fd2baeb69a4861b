"""The run of one device, with an operator for its probes and cables."""

from collections.abc import Callable, Sequence
from functools import partial

from gummel.datasets import Measurement
from gummel.sweeps.errors import RunError
from gummel.sweeps.job import Job
from gummel.sweeps.quality import doubts, rejected, unmet_expectation
from gummel.sweeps.requests import Step, carry_out, steps
from gummel.sweeps.run import Progress, Run


def missing_steps(jobs: Sequence[Job], temperature: float, earlier: Sequence[Measurement]) -> list[Step]:
    """A rejected measurement is taken again. After a stop, probes and cables may be anywhere."""
    have = {measurement.name for measurement in earlier if "rejected" not in measurement.metadata}
    plain = all(not step.request.text for step in steps(jobs, temperature))
    return list(
        steps([job for job in jobs if job.name not in have], temperature if plain or not earlier else None)
    )


class DeviceRun:
    def __init__(
        self,
        run: Run,
        earlier: Sequence[Measurement],
        progress: Callable[[Progress], None] | None,
        recorded: Callable[[Sequence[Measurement]], None] | None,
    ) -> None:
        self._run, self._progress, self._recorded = run, progress, recorded
        self._measurements = list(earlier)
        self._done = self._total = 0.0

    def carry_out(self) -> list[Measurement]:
        run = self._run
        with run.accounted(self._kept):
            todo = missing_steps(run.attempt(run.set_up), run.plan.device.temperature, self._measurements)
            self._total = sum(step.job.seconds for step in todo if not step.standard)
            run.writer.begin(run.attributes())
            self._report()
            for step in todo:
                self._take(step)
        return self._measurements

    def _take(self, step: Step) -> None:
        run, job = self._run, step.job
        run.stop_if_unsafe()
        run.doing = job.name
        with run.signals.interruptible():
            if run.operator and step.request.text:
                run.operator(step.request)
        if run.lab:
            carry_out(run.lab, step.request)
        if step.standard:
            run.attempt(partial(run.correct, job, step.standard))
            return
        measurement = run.take(job, partial(self._advance, job))
        unmet, found = unmet_expectation(job, measurement), doubts(job, measurement)
        measurement = run.annotated(measurement, found)
        measurement = rejected(measurement, unmet) if unmet else measurement
        run.writer.add(measurement)
        self._measurements.append(measurement)
        self._done += job.seconds
        self._report()
        run.stop_if_unsafe()
        if unmet:
            raise RunError(unmet)
        for doubt in found:
            run.warn(f"{job.name}: {doubt}")

    def _advance(self, job: Job, points: int) -> None:
        if self._progress:
            self._progress(Progress(job.name, self._done + points * job.point_seconds, self._total))

    def _report(self) -> None:
        if self._recorded:
            self._recorded(tuple(self._measurements))

    def _kept(self) -> list[str]:
        count, run = len({measurement.name for measurement in self._measurements}), self._run
        return [f"{run.writer.path} holds {count} of {len(run.plan.entries)} measurements."] if count else []
