"""Recognises readings that come from the set-up rather than from a semiconductor device."""

from dataclasses import replace

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.select.gather import Warn, listed
from gummel.pipeline.select.readings import Kind, Readings

AT_A_LIMIT = "held at a limit, as in compliance"
LEVEL = 1e-3  # relative: how closely a source holds its limit
FLAT = 0.02  # scatter of a logarithm, within which a quantity counts as constant
WIDE = 0.2  # V at the base, the gate or a diode, over which any device's current must answer


def below_limits(readings: Readings, drive: Floats) -> Readings:
    """Tables carry no flags. A junction's current that stays at its top while the drive rises is limited."""
    size, drive = np.abs(readings.value), drive[readings.point]
    limited = np.zeros(len(size), bool)
    for index in np.unique(readings.series_index[readings.kind == Kind.CURRENT]):
        here = (readings.series_index == index) & readings.kept & (drive > 0) & (size > 1e-6)
        top = here & (size >= (1 - LEVEL) * size[here].max(initial=0))
        steps = top & np.roll(top, -1) & readings.joins_next & (np.abs(np.diff(drive, append=0)) > 2e-3)
        if steps.sum() >= 2 and np.ptp(drive[top]) > 0.015:
            limited |= top
    return readings.without(readings.points_of(limited)[readings.point], AT_A_LIMIT)


def _is_round(current: float) -> bool:
    """As a limit that someone set: one digit, or 5 % more, where Keithley's ranges end."""
    return any(abs(float(f"{x:.0e}") / x - 1) < LEVEL for x in (current, current / 1.05))


def channel_below_limits(readings: Readings) -> Readings:
    """A drain current that stays at its top while the gate moves is limited, or mobility peaks there.

    Such a peak holds for one vds, and is no round number.
    """
    if "d" not in readings.model.terminals:
        return readings
    vgs, vds = readings.v("g", "s")[readings.point], np.abs(readings.v("d", "s"))[readings.point]
    size, limited = np.abs(readings.value), np.zeros(len(readings.value), bool)
    drain = readings.kept & readings.is_at(Kind.CURRENT, "d") & (size > 1e-6)
    for index in np.unique(readings.series_index[drain]):
        here = drain & (readings.series_index == index)
        top = here & (size >= (1 - LEVEL) * size[here].max())
        if top.sum() >= 3 and np.ptp(vgs[top]) > 0.05:
            limited |= top & (vds[top].max() > 1.2 * vds[top].min() or _is_round(np.median(size[top])))
    return readings.without(readings.points_of(limited)[readings.point], AT_A_LIMIT)


def passive(readings: Readings, warn: Warn) -> Readings:
    """A channel cannot deliver power, so a sweep in which it does has a wrong sign.

    Tables often give a p-channel's supply by its size. Other sweeps with the same sense of current show that.
    """
    if "d" not in readings.model.terminals:
        return readings
    vds = readings.v("d", "s")[readings.point]
    telling = readings.kept & readings.is_at(Kind.CURRENT, "d") & (np.abs(vds) > 0.05)
    telling &= np.abs(readings.value) > 1e-6
    against = telling & (vds * readings.value < 0)
    for index in np.unique(readings.series_index[against]):
        series = readings.series_index == index
        if against[series].sum() < 0.9 * telling[series].sum():
            continue
        place = place_of(readings.measurements[readings.series[index].source])
        points, others = readings.points_of(series), readings.value[telling & ~against & ~series]
        same_sense = len(others) and np.median(others) * np.median(readings.value[against & series]) > 0
        if same_sense and readings.bias.by_voltage[points][:, [0, 2]].all():
            level = readings.bias.level.copy()
            level[points, 0] = 2 * level[points, 2] - level[points, 0]
            readings = replace(readings, bias=replace(readings.bias, level=level))
            warn(f"{place}: the drain current flows against vds, so the sign of vds is taken as reversed.")
        else:
            readings = readings.without(series, "flows against vds: currents count into the device")
            warn(f"{place}: the drain current flows against vds, and is left out. Check its sign.")
    return readings


def _is_flat(values: Floats) -> bool:
    return bool(np.std(np.log(np.abs(values))) < FLAT)


def _one_bias(readings: Readings) -> bool:
    bias, points = readings.bias, readings.points_of(readings.kept)
    conditions = np.column_stack([bias.level, bias.celsius, *bias.instance.values()])[points]
    return bool((np.ptp(conditions, axis=0) <= 1e-4 * np.abs(conditions).max(axis=0)).all())


def _lifeless(readings: Readings) -> str | None:
    """Series resistances let every model mimic these, with values that mean nothing."""
    if (readings.kind[readings.kept] <= Kind.VOLTAGE).all() and _one_bias(readings):
        return "all usable readings are at one bias, and a fit needs a sweep"
    output, *others = readings.model.terminals[:3]
    is_diode, common = len(others) == 1, others[-1]
    through, across = readings.i(output), readings.v(output, common)
    control = across if is_diode else readings.v(others[0], common)
    points = readings.points_of(readings.kept & (readings.kind <= Kind.VOLTAGE))
    points &= np.isfinite(control) & (np.abs(through * across) > 0)
    if points.sum() < 6:
        return None
    through, across, is_wide = through[points], across[points], np.ptp(control[points]) > WIDE
    if is_wide and _is_flat(through):
        return f"the current stays at {np.median(np.abs(through)):.3g} A, as with a short in compliance"
    if (is_wide or (is_diode and np.std(np.log(np.abs(through))) > 0.3)) and _is_flat(across / through):
        return f"the readings are those of a resistor of {np.median(np.abs(across / through)):.3g} Ω"
    return None


def check_alive(readings: Readings) -> None:
    if cause := _lifeless(readings):
        places = listed([place_of(measurement) for measurement in readings.measurements])
        raise InputError(f"{places}: {cause}. Check the device, its contacts and the sweep.")
