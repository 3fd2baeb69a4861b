"""From the dies' fits to the wafer's result and files. Only a few central dies are read again."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from gummel.models import SimulationError
from gummel.pipeline import assessment
from gummel.pipeline.engines import fails_in_ngspice
from gummel.pipeline.errors import FitError
from gummel.pipeline.result import Error, ParameterResult, Result
from gummel.pipeline.select.gather import listed
from gummel.pipeline.wafer import libraries, statistics, table
from gummel.pipeline.wafer.basis import Basis, CloseLook, DieFit, fitted_names
from gummel.pipeline.wafer.fitting import Fitted
from gummel.pipeline.wafer.layout import Layout
from gummel.pipeline.wafer.records import IN_STATISTICS, Corner, Die, DieStatus, MonteCarlo, Spread, Wafer
from gummel.pipeline.wafer.sites import Dies, Site
from gummel.pipeline.wafer.tasks import Job

NOISE_DIES = 4
ENOUGH = 20  # dies, which tell a spread to 16 %


@dataclass(frozen=True)
class Summary:
    result: Result
    files: Mapping[str, str]
    look: CloseLook


def _beyond_limits(fit: DieFit, basis: Basis) -> str:
    values = {name.lower(): (name, value) for name, value in fit.values.items()}
    for key, (low, high) in basis.options.limits.items():
        if key not in values:
            return f"it has no {key}"
        name, value = values[key]
        if low is not None and value < low:
            return f"{name} is {value:.4g}, below the limit of {low:g}"
        if high is not None and value > high:
            return f"{name} is {value:.4g}, above the limit of {high:g}"
    return ""


def _judged(site: Site, fit: DieFit | None, outlier: str, fitted: Fitted) -> tuple[DieStatus, str]:
    if fit is None:
        return ("skipped", site.failure) if site.failure else ("not_measured", "")
    if fit.kind == "failed":
        return "failed", fit.reason
    if site.sweeps < fitted.sweeps:
        return "incomplete", f"it has {site.sweeps} of {fitted.sweeps} measurements"
    if fit.kind == "own" or outlier:
        return "outlier", fit.reason or outlier
    reason = _beyond_limits(fit, fitted.basis)
    return "out_of_limits" if reason else "good", reason


def _dies(sites: Sequence[Site], fitted: Fitted, layout: Layout) -> Iterator[Die]:
    """The sites in their order, and then the planned dies that the run has not reached."""
    alike = [i for i, fit in fitted.fits.items() if fit.kind == "common" and sites[i].sweeps >= fitted.sweeps]
    found = statistics.outliers(
        [fitted.fits[i] for i in alike], {**fitted.basis.free, **fitted.basis.figures}
    )
    outliers = {alike[number]: reason for number, reason in found.items()}
    for index, site in enumerate(sites):
        fit = fitted.fits.get(index)
        status, reason = _judged(site, fit, outliers.get(index, ""), fitted)
        die = Die(name=site.name, column=site.column, row=site.row, status=status, reason=reason)
        if fit:
            card, rms = (fitted.card_names[index], fit.error.rms) if fit.card and fit.error else ("", None)
            die = die.model_copy(
                update={"card": card, "rms": rms, "values": fit.values, "stderr": fit.stderr}
            )
        yield die
    reached = {(site.column, site.row) for site in sites}
    for column, row in (position for position in layout.planned if position not in reached):
        yield Die(name=f"{column},{row}", column=column, row=row, status="not_measured")


def _most_central(fits: Mapping[int, DieFit], names: Sequence[str]) -> list[int]:
    """By the ranks of their values."""
    ranks = np.array([statistics.column(list(fits.values()), name).argsort().argsort() for name in names])
    distance = np.square(ranks - (len(fits) - 1) / 2).sum(axis=0)
    return [list(fits)[number] for number in distance.argsort(kind="stable")[:NOISE_DIES]]


def _pooled(errors: Sequence[Error]) -> Error:
    readings = sum(error.readings for error in errors)
    rms = (sum(error.readings * error.rms**2 for error in errors) / readings) ** 0.5
    return Error(rms=rms, max=max(error.max for error in errors), readings=readings)


def _typical_parameters(basis: Basis, spreads: Mapping[str, Spread], dies: int) -> dict[str, ParameterResult]:
    """The standard error of a free parameter is that of its mean over the dies."""
    parameters = dict(basis.lead.parameters)
    for name in basis.free:
        stderr = spreads[name].total or parameters[name].stderr or 0
        parameters[name] = parameters[name].model_copy(
            update={"value": spreads[name].typical, "stderr": stderr / dies**0.5}
        )
    return parameters


def _notices(wafer: Wafer, used: int) -> Iterator[str]:
    for status, text in (
        ("failed", "Dies without a card"),
        ("outlier", "Outliers, left out of the statistics"),
    ):
        if names := [die.name for die in wafer.dies if die.status == status]:
            yield f"{text}: {listed([f'({name})' for name in names], 6)}. dies.csv says why."
    if waiting := wafer.counts.get("not_measured", 0) + wafer.counts.get("incomplete", 0):
        yield f"{waiting} of {len(wafer.dies)} dies are not measured in full, and do not count in the yield."
    if used < statistics.FEWEST:
        yield f"Corners and Monte Carlo need {statistics.FEWEST} good dies, and there are only {used}."
    elif not wafer.corners:
        yield "There are no corners, since no measured current varies over the dies."
    elif used < ENOUGH:
        yield f"From {used} dies, each spread is itself uncertain by {100 / (2 * used - 2) ** 0.5:.0f} %."


def _checked(
    fitted: Fitted, corners: dict[str, Corner], library: str, fits: Sequence[DieFit]
) -> tuple[dict[str, Corner], MonteCarlo | None, list[str]]:
    basis, measured = fitted.basis, libraries.measured_logarithms(fitted.basis, fits)
    if not library:
        return corners, None, []
    try:
        with ThreadPoolExecutor(1) as beside:
            drawing = beside.submit(libraries.checked_monte_carlo, basis, library, fitted.name, measured)
            corners = {name: libraries.checked_corner(basis, c, measured) for name, c in corners.items()}
            monte_carlo = drawing.result()
    except SimulationError as error:
        return corners, None, [f"The corners and the Monte Carlo library could not be checked: {error}"]
    return corners, monte_carlo, list(libraries.library_warnings(corners, monte_carlo))


def summarise(found: Dies, layout: Layout, job: Job, fitted: Fitted) -> Summary:
    basis, name, sites = fitted.basis, fitted.name, found.sites
    dies = list(_dies(sites, fitted, layout))
    used = {index: fitted.fits[index] for index, die in enumerate(dies) if die.status in IN_STATISTICS}
    if not used:
        raise FitError(
            f"no die fits with the parameters of die {fitted.lead.name}: {dies[min(fitted.fits)].reason}"
        )
    fits, central = list(used.values()), _most_central(used, [*basis.free, *basis.figures])
    samples = [job.measurements(sites[index]) for index in central]
    noise = np.mean([basis.noise(sample) for sample in samples], axis=0)
    noises = dict(zip(basis.free, np.sqrt(noise.diagonal()).tolist(), strict=True))
    radii = layout.radii([(sites[index].column, sites[index].row) for index in used])
    spreads = {
        key: statistics.spread_of(quantity, values, radii, noises.get(key))
        for key, quantity in {**basis.figures, **basis.free}.items()
        if np.isfinite(values := statistics.column(fits, key)).any()
    }
    typical, files, corners = {key: spreads[key].typical for key in basis.free}, {}, {}
    if len(fits) >= statistics.FEWEST:
        process = statistics.process_of(fits, {key: spreads[key] for key in basis.free}, basis.free, noise)
        corners = libraries.corners_of(process, libraries.measured_logarithms(basis, fits))
        files["corners.lib"] = libraries.corner_library(basis, name, typical, corners)
        files["montecarlo.lib"] = libraries.monte_carlo_library(basis, name, process, len(fits))
    counts = Counter(die.status for die in dies)
    wafer = Wafer(
        devices=found.devices,
        counts=dict(counts.most_common()),
        yield_percent=100 * counts["good"] / (len(dies) - counts["not_measured"] - counts["incomplete"]),
        held=[key for key in basis.lead.parameters if key in fitted_names(basis.lead) - basis.free.keys()],
        central_die=sites[central[0]].name,
        spreads=spreads,
        correlations=statistics.correlations(fits, spreads),
        corners=corners,
        monte_carlo=None,
        dies=dies,
    )
    with ThreadPoolExecutor(1) as beside:  # which only waits for ngspice
        checking = beside.submit(_checked, fitted, corners, files.get("montecarlo.lib", ""), fits)
        look = basis.look(samples[0])
        cards = [fitted.fits[index].card if die.card else "" for index, die in enumerate(dies)]
        files["dies.lib"] = table.dies_library(wafer, cards, basis.options.dialect)
        files |= {"dies.csv": table.dies_table(wafer), "statistics.csv": table.statistics_table(wafer)}
        corners, monte_carlo, doubts = checking.result()
    wafer = wafer.model_copy(update={"corners": corners, "monte_carlo": monte_carlo})

    error = _pooled([fit.error for fit in fits if fit.error])
    verdict = assessment.verdict_of(error, True).replace("failed", "poor")
    comments = [
        f"Extracted by gummel: typical of {len(fits)} dies, whose own cards fit to {error.rms:.3g} % rms.",
        f"Fitted on each die: {' '.join(basis.free)}",
        *([f"Weakly determined, and the same for all dies: {' '.join(wafer.held)}"] if wafer.held else []),
    ]
    of_lead = [f"On die {fitted.lead.name}: {warning}" for warning in basis.lead.warnings]
    result = look.result.model_copy(
        update={
            "verdict": "poor" if fails_in_ngspice(look.result) else verdict,
            "error": error,
            "warnings": [*_notices(wafer, len(fits)), *doubts, *look.result.warnings, *of_lead],
            "parameters": _typical_parameters(basis, spreads, len(fits)),
            "card": basis.card(typical, name, comments, basis.options.dialect),
            "wafer": wafer,
        }
    )
    return Summary(result, files, look)
