"""Judges a finished fit: its errors, its verdict, and what a user must know before trusting the card."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.device_fit import UNSOLVED
from gummel.pipeline.direct.family import Family
from gummel.pipeline.joint import OUTLIER
from gummel.pipeline.optimize import spread
from gummel.pipeline.result import Error, Outlier, ParameterResult, SweepRecord, Verdict
from gummel.pipeline.select.gather import listed
from gummel.pipeline.select.readings import Kind, Readings

# rms errors in percent. The fits to real devices in the paper by Dobeš and others lie from 2 to 16.
GOOD, FAIR, POOR = 5.0, 16.0, 50.0
STRONG_CORRELATION = 0.99
MISFIT_OVER_NOISE = 3.0

_SMALL_SIGNAL_SWEEPS = {
    Kind.CAPACITANCE: "C-V",
    Kind.TRANSIT_FREQUENCY: "transit frequency",
    Kind.INPUT_RESISTANCE: "input resistance",
}


def relative_errors(modelled: Floats, measured: Floats) -> Floats:
    with np.errstate(all="ignore"):
        errors = (modelled - measured) / np.abs(measured)
    return np.where(modelled == measured, 0, np.where(np.isfinite(errors), errors, UNSOLVED))


def error_of(relative: Floats) -> Error:
    size = 100 * np.abs(relative)
    return Error(rms=float(np.sqrt(np.mean(size**2))), max=float(size.max()), readings=len(size))


def verdict_of(error: Error, converged: bool) -> Verdict:
    if error.rms > POOR or not converged:
        return "failed"
    return "good" if error.rms <= GOOD else "fair" if error.rms <= FAIR else "poor"


def noise_of(readings: Readings, relative: Floats) -> float | None:
    """The scatter of the errors from point to point along the curves, in percent. A misfit is smooth."""
    coarse = readings.kept & (readings.kind != Kind.VOLTAGE)
    pairs = readings.joins_next & coarse & np.roll(coarse, -1)
    triples = pairs & np.roll(pairs, -1)
    bends = (relative - 2 * np.roll(relative, -1) + np.roll(relative, -2))[triples]
    return 100 * spread(bends) / 6**0.5 if len(bends) >= 5 else None


def sweep_of(readings: Readings, family: Family, index: int) -> str:
    """What a series is, by what was swept along its longest curve."""
    kind = readings.series[index].kind
    if kind in _SMALL_SIGNAL_SWEEPS:
        return _SMALL_SIGNAL_SWEEPS[kind]
    curves = readings.curve[readings.point[readings.series_index == index]]
    return family.sweep(readings, readings.curve == np.bincount(curves).argmax())


def sweep_records(readings: Readings, family: Family, relative: Floats) -> list[SweepRecord]:
    records = []
    for index, series in enumerate(readings.series):
        here = readings.series_index == index
        records.append(
            SweepRecord(
                measurement=readings.measurements[series.source].name,
                sweep=sweep_of(readings, family, index),
                quantity=series.name,
                error=error_of(relative[here & readings.kept]) if (here & readings.kept).any() else None,
                left_out=dict(Counter(readings.reason[here & ~readings.kept]).most_common()),
            )
        )
    return records


def outliers_of(readings: Readings) -> list[Outlier]:
    found = []
    for index in np.flatnonzero(readings.reason == OUTLIER):
        series, row = readings.series[readings.series_index[index]], readings.row[readings.point[index]]
        measurement = readings.measurements[series.source]
        forced = {
            name: float(column.values[row]) for name, column in measurement.columns.items() if column.forced
        }
        measured = series.sign * float(readings.value[index])
        found.append(
            Outlier(
                measurement=measurement.name,
                quantity=series.name,
                point=row + 1,
                bias=forced,
                measured=measured,
            )
        )
    return found


def correlated_pairs(correlations: Mapping[str, Mapping[str, float]]) -> list[tuple[str, str, float]]:
    names = list(correlations)
    pairs = [(a, b, correlations[a][b]) for index, a in enumerate(names) for b in names[index + 1 :]]
    return sorted(
        (pair for pair in pairs if abs(pair[2]) > STRONG_CORRELATION), key=lambda pair: -abs(pair[2])
    )


def part_warnings(parts: Mapping[str, Error]) -> Iterator[str]:
    """`parts` are the regions of priority, the main one first."""
    names = list(parts)
    worse = [
        f"{parts[n].rms:.0f} % {n}" for n in names[1:] if parts[n].rms > max(3 * parts[names[0]].rms, GOOD)
    ]
    if worse:
        yield (
            f"The card is made for {names[0]} operation, where it is within {parts[names[0]].rms:.2g} % rms. "
            f"The model cannot follow the rest ({', '.join(worse)}), so that weighs less."
        )


def fit_warnings(error: Error, noise: float | None, sweeps: list[SweepRecord]) -> Iterator[str]:
    misfits = sorted(
        ((s.error.rms, s) for s in sweeps if s.error and s.error.rms > FAIR), key=lambda pair: -pair[0]
    )
    worst = listed([f"{sweep.quantity} of {sweep.measurement} ({rms:.0f} %)" for rms, sweep in misfits], 3)
    if error.rms > FAIR:
        yield (
            f"The fit is poor: {error.rms:.3g} % rms. It is worst on {worst}. "
            "Narrow the data with --range or --floor, try --robust, or choose another model."
        )
    elif misfits:
        yield f"The fit is poor on {worst}."
    if noise is not None and error.rms > max(MISFIT_OVER_NOISE * noise, 0.01):
        yield (
            f"The model's misfit ({error.rms:.3g} % rms) is well above the noise ({noise:.2g} %), so the "
            "standard errors are too hopeful: other bias ranges would move the values by more."
        )


def parameter_warnings(parameters: Mapping[str, ParameterResult]) -> Iterator[str]:
    for name, parameter in parameters.items():
        if parameter.status == "at_bound":
            advice = f" To settle it: {parameter.settled_by}." if parameter.settled_by else ""
            yield f"{name} stopped at its bound of {parameter.value:g}.{advice}"
    vague = [
        name
        for name, parameter in parameters.items()
        if parameter.stderr is not None and parameter.value and parameter.stderr > abs(parameter.value)
    ]
    if vague:
        yield (
            f"The data fix {', '.join(vague)} only together with other parameters: "
            "the card holds, but such a value means nothing alone."
        )


def unseen_warnings(
    rests_on: Mapping[str, list[str]], parameters: Mapping[str, ParameterResult]
) -> Iterator[str]:
    unseen = [name for name in parameters if any(name in names for names in rests_on.values())]
    if unseen:
        sweeps = dict.fromkeys(filter(None, (parameters[name].settled_by for name in unseen)))
        advice = f" To settle it: {'; '.join(sweeps)}." if sweeps else ""
        yield (
            f"These sweeps cannot tell {', '.join(rests_on)} from {', '.join(unseen)}, which the card "
            f"leaves at the default. The errors allow for that.{advice}"
        )
