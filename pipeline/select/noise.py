"""Estimates each series' noise from its own smallest readings, and leaves out what drowns in it."""

from dataclasses import replace

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.select.readings import Kind, Mask, Readings

FLOOR_IN_SIGMAS = 20  # at the floor, noise is 5 % of the reading
SMALLEST = 8  # readings in which the search for noise begins


def _zigzag(readings: Readings) -> Floats:
    """How far a reading lies from its neighbours' mean, where the curve turns twice in a row; else NaN.

    A smooth curve, however steep or bent, does not do that.
    """
    step = np.where(readings.joins_next, np.diff(readings.value, append=0), np.nan)
    before = np.roll(step, 1)
    turns = step * before < 0
    return np.where(turns & (np.roll(turns, 1) | np.roll(turns, -1)), np.abs(step - before) / 2, np.nan)


def _sigma(size: Floats, zigzag: Floats) -> float:
    """Grow the set of small readings until it holds all that its own noise would drown."""
    order = np.argsort(size)
    size, zigzag = size[order], zigzag[order]
    count, sigma = SMALLEST, 0.0
    while not np.isnan(zigzag[:count]).all():
        sigma = 0.75 * float(np.nanmedian(zigzag[:count]))  # for Gaussian noise, given a turn
        drowned = int(np.searchsorted(size, 5 * sigma))
        if drowned <= count:
            break
        count = drowned
    return sigma


def above_estimated_floor(readings: Readings, idle: Mask, relative: float) -> Readings:
    """`idle` marks the points where the device is off: what is read there is offset or leakage.

    `relative` is the uncertainty of a large reading, against which the noise sets the weights.
    """
    zigzag, size = _zigzag(readings), np.abs(readings.value)
    noise, floor = np.zeros((2, len(size)))
    for index, series in enumerate(readings.series):
        here = readings.series_index == index
        if series.kind == Kind.CURRENT and (valid := here & readings.kept).any():
            sigma = _sigma(size[valid], zigzag[valid])
            offsets = size[valid & idle[readings.point]]
            noise[here] = sigma
            floor[here] = FLOOR_IN_SIGMAS * max(sigma, float(np.median(offsets)) / 2 if len(offsets) else 0)
    quiet = readings.without(
        (readings.kind == Kind.CURRENT) & (size <= floor), "under the estimated noise floor"
    )
    return replace(quiet, null=readings.null + noise / relative)


def away_from_zero_crossings(readings: Readings) -> Readings:
    """Where a current changes sign, it is a small difference of large ones, and no fit holds it."""
    value = readings.value
    after = np.where(readings.joins_next, np.roll(value, -1), np.nan)
    before = np.where(np.roll(readings.joins_next, 1), np.roll(value, 1), np.nan)
    crossing = (before * after < 0) & (np.abs(value) < 0.5 * np.minimum(np.abs(before), np.abs(after)))
    return readings.without(crossing & (readings.kind == Kind.CURRENT), "too near a change of sign")
