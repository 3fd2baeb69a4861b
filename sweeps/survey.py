"""Looking before measuring: what a plan would do, and which instruments answer."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

from gummel.instruments import InstrumentError, Smu, Vna, VnaSetup
from gummel.instruments.ratings import Span
from gummel.instruments.simulated import Lab
from gummel.sweeps.bench import Bench, read_bench
from gummel.sweeps.job import Job, assign
from gummel.sweeps.limits import worst_power
from gummel.sweeps.plan import Plan
from gummel.sweeps.requests import steps
from gummel.sweeps.routing import check_fit
from gummel.sweeps.runner import File, read_both
from gummel.sweeps.simulation import running
from gummel.sweeps.station import Station


@dataclass(frozen=True)
class Preview:
    """One measurement as it would run. `forced` and `compliance` are by column, `power` the worst in W."""

    name: str
    kind: str
    biases: int
    frequencies: int
    forced: Mapping[str, Span]
    compliance: Mapping[str, float]
    power: float
    seconds: float
    prompts: tuple[str, ...]


@dataclass(frozen=True)
class Answer:
    """`problem` is empty if the instrument is ready. `notes` holds old errors and the correction state."""

    name: str
    address: str
    identity: str
    problem: str
    notes: tuple[str, ...]


def dry_run(plan: Plan | File, bench: Bench | File) -> list[Preview]:
    """Check a plan against a bench and say what it would do, without connecting."""
    plan, bench = read_both(plan, bench)
    jobs = assign(plan, bench)
    check_fit(plan, bench, jobs)
    asked = [] if plan.wafer else [step for step in steps(jobs, plan.device.temperature) if step.request.text]
    return [_preview(job, tuple(step.request.text for step in asked if step.job is job)) for job in jobs]


def _preview(job: Job, prompts: tuple[str, ...]) -> Preview:
    entry = job.entry
    levels = {f"v{entry.meter.pair}": entry.meter.levels} if entry.meter else {}
    levels |= {source.name: source.levels for source in entry.sources}
    return Preview(
        job.name,
        entry.table.kind,
        len(entry.curve),
        job.setup.points if isinstance(job.setup, VnaSetup) else 0,
        {name: (float(values.min()), float(values.max())) for name, values in levels.items()},
        {source.name: source.compliance for source in entry.sources},
        worst_power(entry),
        job.seconds,
        prompts,
    )


def check_bench(bench: Bench | File, *, lab: Lab | None = None) -> list[Answer]:
    """Ask each instrument who it is, and empty its error queue. No setting or output changes."""
    bench = bench if isinstance(bench, Bench) else read_bench(bench)
    with (
        running(bench, lab) as lab,
        closing(Station(bench, bench.drivers, lab.addresses if lab else {})) as station,
    ):
        return [_answer(bench, station, name) for name in station.drivers]


def _answer(bench: Bench, station: Station, name: str) -> Answer:
    driver, problem, notes = station.drivers[name], "", []
    try:
        station.connect_one(name)
        notes = [f"had queued the error {error}" for error in driver.errors()]
        if isinstance(driver, Vna):
            notes.append(f"its correction is {'on' if driver.correction()[0] else 'OFF'}")
        for wire in bench.table.dc.values():
            if (
                wire
                and wire.instrument == name
                and isinstance(driver, Smu)
                and not driver.installed(wire.channel)
            ):
                problem = f"has no SMU at channel {wire.channel!r}"
    except InstrumentError as error:
        problem = str(error).removeprefix(driver.label).lstrip(": ")
    return Answer(name, driver.address, driver.identity, problem, tuple(notes))
