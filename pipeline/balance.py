"""Weighs groups of readings by how well the model can describe each."""

from dataclasses import replace

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.device_fit import UNSOLVED, DeviceFit
from gummel.pipeline.direct.family import Family, Values
from gummel.pipeline.fit_state import LEAST_VARIANCE
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.select.readings import Kind, Mask, Readings
from gummel.pipeline.select.selection import USUAL_UNCERTAINTY

# A side region weighs less once its rms error is above both of these. The first is low,
# since a side region at full weight drags the main one's error up towards its own.
BEYOND_MAIN, BEYOND_ANY = 1.5, 0.05
FEWEST = 10  # currents that make a main region


def _rms(residuals: Floats) -> float:
    return float(np.sqrt(np.mean(residuals.clip(-UNSOLVED, UNSOLVED) ** 2) + LEAST_VARIANCE))


def dc_parts(readings: Readings, family: Family, recipe: Recipe) -> dict[str, Mask]:
    """The DC readings in the recipe's regions of priority, the main one first, and then the rest."""
    rest, parts = readings.kept & (readings.kind <= Kind.VOLTAGE), {}
    for name in recipe.priority:
        parts[name] = rest & family.regions[name](readings)
        rest = rest & ~parts[name]
    if not parts or (parts[recipe.priority[0]] & (readings.kind == Kind.CURRENT)).sum() < FEWEST:
        return {"all": readings.kept & (readings.kind <= Kind.VOLTAGE)}
    return parts | {"elsewhere": rest}


def balanced(readings: Readings, values: Values, family: Family, recipe: Recipe) -> Readings:
    """Weigh each group by its own scatter against the main region's, as maximum likelihood would.

    Else a mode that the model cannot describe would spoil the one in which the device is used, and a
    misfit of DC curves would bend what a clean C-V sweep has settled. Near the noise floor, readings
    weigh as much as their noise allows beside that scatter. A stated uncertainty stands as it is.
    """
    residuals, weight, null = np.zeros(len(readings.value)), readings.weight.copy(), readings.null.copy()
    residuals[readings.kept] = DeviceFit(readings, readings.kept).residuals(values)
    stated = [index for index, series in enumerate(readings.series) if series.name in recipe.uncertainty]
    estimated, currents = ~np.isin(readings.series_index, stated), readings.kind == Kind.CURRENT
    parts = [part for part in dc_parts(readings, family, recipe).values() if (part & currents).any()]
    if not parts:
        return readings
    standard = _rms(residuals[parts[0] & currents])
    for part in parts:
        own = _rms(residuals[part & currents])
        null[part & currents & estimated] *= np.clip(USUAL_UNCERTAINTY / own, 0.1, 5)
        if own > max(BEYOND_MAIN * standard, BEYOND_ANY):
            weight[part] *= max(standard / own, 0.02)
    for kind in (kind for kind in Kind if kind > Kind.VOLTAGE):
        if (group := readings.kept & (readings.kind == kind) & estimated).any():
            weight[group] *= np.clip(standard / _rms(residuals[group]), 0.1, 30)
    unchanged = np.array_equal(weight, readings.weight) and np.array_equal(null, readings.null)
    return readings if unchanged else replace(readings, weight=weight, null=null)
