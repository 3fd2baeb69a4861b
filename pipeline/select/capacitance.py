"""Checks junction C-V sweeps: their sign, their agreement, and where conduction spoils them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gummel.models.model import Branch
from gummel.models.solver import Floats
from gummel.pipeline.direct.depletion import fit_depletion
from gummel.pipeline.errors import place_of
from gummel.pipeline.select.gather import Warn
from gummel.pipeline.select.readings import Indices, Kind, Readings

STRAY = 0.03  # a forward point this far off the depletion law, and beyond noise, carries conduction


def _sweeps(readings: Readings, junctions: Sequence[Branch]) -> Iterator[tuple[Branch, Indices, Floats]]:
    """Each series of a junction's capacitance: its kept readings, and their forward voltage."""
    for junction in junctions:
        across = readings.is_at(Kind.CAPACITANCE, *junction) & readings.kept
        for index in np.unique(readings.series_index[across]):
            chosen = np.flatnonzero(across & (readings.series_index == index))
            yield junction, chosen, readings.v(*junction)[readings.point[chosen]]


def _place(readings: Readings, chosen: Indices) -> str:
    return place_of(readings.measurements[readings.series[readings.series_index[chosen[0]]].source])


def _trend(voltage: Floats, capacitance: Floats) -> float:
    """Positive where the capacitance rises towards forward bias, as a junction's does."""
    return float(np.sum(np.sign(np.diff(voltage)) * np.sign(np.diff(capacitance))))


def polarity_from_capacitance(readings: Readings, junctions: Sequence[Branch]) -> int:
    trends = [_trend(voltage, readings.value[chosen]) for _, chosen, voltage in _sweeps(readings, junctions)]
    return readings.polarity if sum(trends) >= 0 else -readings.polarity


def facing_forward(readings: Readings, junctions: Sequence[Branch], warn: Warn) -> Readings:
    """A capacitance meter's bias is often recorded with its leads exchanged."""
    level = readings.bias.level.copy()
    has_dc = readings.points_of(readings.kind <= Kind.VOLTAGE)
    for _, chosen, voltage in _sweeps(readings, junctions):
        series = readings.series_index == readings.series_index[chosen[0]]
        falls = _trend(voltage, readings.value[chosen]) < -0.6 * len(chosen)
        if falls and not has_dc[readings.point[series]].any():
            level[readings.point[series]] = -readings.bias.level[readings.point[series]]
            warn(
                f"{_place(readings, chosen)}: the capacitance falls towards what is recorded as forward "
                "bias, so the sign of its bias is taken as reversed."
            )
    return replace(readings, bias=replace(readings.bias, level=level))


def _depletion_limit(voltage: Floats, capacitance: Floats) -> float:
    """The highest forward voltage up to which each point continues the law of those below it."""
    order = np.argsort(voltage)
    voltage, capacitance = voltage[order], capacitance[order]
    for count in range(max(int(np.searchsorted(voltage, 0.05)), 4), len(voltage)):
        law = fit_depletion(voltage[:count], capacitance[:count])
        if abs(np.log(capacitance[count] / law.at(voltage[count]))) > max(STRAY, 6 * law.rms):
            return float(voltage[count - 1])
    return np.inf


def in_depletion(readings: Readings, junctions: Sequence[Branch]) -> Readings:
    spoilt = np.zeros(len(readings.value), bool)
    for _, chosen, voltage in _sweeps(readings, junctions):
        spoilt[chosen] = voltage > _depletion_limit(voltage, readings.value[chosen])
    return readings.without(spoilt, "the junction conducts")


def of_one_size(readings: Readings, junctions: Sequence[Branch], warn: Warn) -> Readings:
    """Small junctions are measured on arrays. Beside the single device's sweep, the array's is left out."""
    if readings.bias.instance:
        return readings
    sweeps = [(j, chosen, np.median(readings.value[chosen])) for j, chosen, _ in _sweeps(readings, junctions)]
    for junction, chosen, size in sweeps:
        ratio = size / min(other for same, _, other in sweeps if same == junction)
        if ratio > 5:
            warn(
                f"{_place(readings, chosen)}: its capacitance is {ratio:.0f} times that in another file of "
                "the same junction. It is taken for an array of devices and left out."
            )
            series = readings.series_index == readings.series_index[chosen[0]]
            readings = readings.without(series, "of a larger structure")
    return readings
