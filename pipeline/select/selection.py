"""Decides which readings the fit uses and how much each weighs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gummel.datasets import Measurement
from gummel.datasets.notes import UNRECOGNISED
from gummel.models.model import Model
from gummel.pipeline.direct.family import Family
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Recipe, Region
from gummel.pipeline.select import capacitance, noise, sanity
from gummel.pipeline.select.gather import Warn, gather, listed
from gummel.pipeline.select.readings import Kind, Mask, Readings
from gummel.pipeline.select.regions import known_quantity, within_polygon, within_ranges
from gummel.pipeline.select.setup import with_fixed_biases
from gummel.pipeline.select.wiring import wrong_device

FEWEST_READINGS = 6
USUAL_UNCERTAINTY = 0.01  # relative, of a reading far above the noise
VOLTAGE_NULL = 0.025  # V: a thermal voltage


def within(readings: Readings, region: Region) -> Mask:
    inside = within_ranges(readings, region.range)
    if polygon := region.polygon:
        x, y = known_quantity(readings, polygon.x), known_quantity(readings, polygon.y)
        drawn_on = np.isfinite(x + y) & (readings.kind <= Kind.VOLTAGE)
        inside &= within_polygon(x, y, polygon.corners) | ~drawn_on
    return inside


def _wired(
    measurements: Sequence[Measurement], model: Model, family: Family, options: Options, warn: Warn
) -> Readings:
    pairs = [(m, family.wire(m, model)) for m in measurements if "dummy" not in m.metadata]
    unused = [place_of(measurement) for measurement, wired in pairs if not wired.reads]
    if not pairs:
        raise InputError("the input holds no measurement of a device")
    if len(unused) == len(pairs):
        raise wrong_device(pairs[0][0], model, "nothing was forced and read at its terminals")
    if unused:
        warn(f"Not used, as nothing was read there that the {model.name} model describes: {listed(unused)}.")
    headings = (m.metadata.get(UNRECOGNISED, "").split(", ") for m, _ in pairs)
    if unknown := list(dict.fromkeys(name for names in headings for name in names if name)):
        warn(f"Columns not understood, so not used: {listed(unknown, 8)}. --column NAME=MEANING names one.")
    readings = gather([pair for pair in pairs if pair[1].reads], model, options.fixed, warn)
    devices = sorted({measurement.device for measurement in readings.measurements} - {""})
    if len(devices) > 1 and not readings.bias.instance:
        warn(f"The files name different devices ({listed(devices)}), and are fitted as one.")
    return readings


def _above_floor(readings: Readings, family: Family, floor: float | None) -> Readings:
    small_signal = readings.kind > Kind.VOLTAGE
    readings = readings.without(small_signal & (readings.value <= 0), "not positive")
    if floor is None:
        readings = noise.above_estimated_floor(readings, family.drive(readings), USUAL_UNCERTAINTY)
        readings = noise.away_from_zero_crossings(readings)
    else:
        small = (np.abs(readings.value) < floor) | (readings.value == 0)
        readings = readings.without(
            small & (readings.kind == Kind.CURRENT), f"under the floor of {floor:g} A"
        )
    # Where a terminal is fed too little to lift any current above the floor, its voltage is set by leakage.
    is_current, is_voltage = readings.kind == Kind.CURRENT, readings.kind == Kind.VOLTAGE
    drowned = readings.points_of(is_current) & ~readings.points_of(is_current & readings.kept)
    return readings.without(is_voltage & drowned[readings.point], "its currents are under the floor")


def _weighted(readings: Readings, recipe: Recipe) -> Readings:
    """So that each residual is its error over its uncertainty, in units of the usual uncertainty."""
    null = np.where(readings.kind == Kind.VOLTAGE, VOLTAGE_NULL, readings.null)
    weight = readings.weight.copy()
    for name, stated in recipe.uncertainty.items():
        series = [index for index, series in enumerate(readings.series) if series.name == name.lower()]
        if not series:
            raise InputError(f"the recipe states an uncertainty for {name!r}, but no such column was read")
        here = np.isin(readings.series_index, series)
        weight[here] = USUAL_UNCERTAINTY / stated.relative
        null[here] = stated.absolute / stated.relative
    return replace(readings, null=null, weight=weight)


def _check_enough(readings: Readings) -> None:
    if readings.kept.sum() < FEWEST_READINGS:
        causes = Counter(readings.reason[~readings.kept]).most_common()
        left_out = "".join(f"\n  {count} left out: {reason}" for reason, count in causes)
        raise InputError(
            f"{listed([place_of(m) for m in readings.measurements])}: too few points. "
            f"Of {len(readings.value)} readings {readings.kept.sum()} can be used, "
            f"and a fit needs at least {FEWEST_READINGS}.{left_out}"
        )


def select(
    measurements: Sequence[Measurement],
    model: Model,
    family: Family,
    recipe: Recipe,
    options: Options,
    warn: Warn,
) -> Readings:
    measurements = with_fixed_biases(measurements, model, options.fixed, warn)
    readings = sanity.passive(_wired(measurements, model, family, options, warn), warn)
    _check_enough(readings)
    has_dc = (readings.kept & (readings.kind <= Kind.VOLTAGE)).any()
    polarity = (
        family.polarity(readings)
        if has_dc
        else capacitance.polarity_from_capacitance(readings, family.junctions)
    )
    readings = replace(readings, polarity=polarity if polarity in model.kinds else 1)

    readings = sanity.channel_below_limits(sanity.below_limits(readings, family.drive(readings)))
    readings = _above_floor(readings, family, options.floor)
    readings = capacitance.facing_forward(readings, family.junctions, warn)
    readings = capacitance.of_one_size(readings, family.junctions, warn)
    readings = capacitance.in_depletion(readings, family.junctions)
    readings = readings.without(~within_ranges(readings, options.ranges), "outside the chosen range")
    readings = readings.without(~within(readings, recipe.keep), "outside the recipe's region")
    readings = family.beyond_model(readings, options.floor is not None)
    _check_enough(readings)
    return _weighted(readings, recipe)
