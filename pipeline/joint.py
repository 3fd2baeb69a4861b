"""The joint fit of all parameters to all readings, which ends every recipe."""

from dataclasses import dataclass, replace

import numpy as np

from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.fit_state import LEAST_VARIANCE, State, refined, settings_for
from gummel.pipeline.optimize import Search, Solution, multistart, spread
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.select.readings import Kind, Readings

ITERATIONS = 1000
OUTLIER = "an outlier under the robust loss"
OUTLIER_IN_SIGMAS = 5
CAUCHY_IN_SIGMAS = 2.385  # 95 % as efficient as least squares on Gaussian noise


@dataclass(frozen=True)
class Joint:
    readings: Readings
    fit: DeviceFit
    state: State
    solution: Solution
    search: Search


def _balanced(readings: Readings, state: State, recipe: Recipe) -> Readings:
    """Weigh each kind of small-signal reading by its own scatter, against that of the currents.

    Else a model's misfit to DC curves would bend parameters that a clean C-V sweep has settled.
    """
    kinds = readings.kind[readings.kept]
    if not (kinds == Kind.CURRENT).any() or kinds.max() <= Kind.VOLTAGE:
        return readings
    residuals, weight = DeviceFit(readings, readings.kept).residuals(state.values), readings.weight.copy()
    variance = {kind: np.mean(residuals[kinds == kind] ** 2) + LEAST_VARIANCE for kind in np.unique(kinds)}
    for index, series in enumerate(readings.series):
        if series.kind > Kind.VOLTAGE and series.kind in variance and series.name not in recipe.uncertainty:
            ratio = np.sqrt(variance[Kind.CURRENT] / variance[series.kind])
            weight[readings.series_index == index] = np.clip(ratio, 0.1, 10)
    return replace(readings, weight=weight)


def _without_outliers(readings: Readings, state: State) -> tuple[Readings, State]:
    """Fit under a Cauchy loss whose scale follows the residuals down, then name what stays far off."""
    fit, names = DeviceFit(readings, readings.kept), list(state.variables)
    coarse = fit.kind != Kind.VOLTAGE if (fit.kind != Kind.VOLTAGE).any() else fit.kind == Kind.VOLTAGE

    def scatter() -> tuple[np.ndarray, float]:
        residuals = fit.residuals(state.values)
        return residuals, max(spread(residuals[coarse]), LEAST_VARIANCE**0.5)

    for _ in range(4):
        state, _solution = refined(state, fit, names, settings_for(fit, 0.1), CAUCHY_IN_SIGMAS * scatter()[1])
    residuals, sigma = scatter()
    outliers = np.zeros(len(readings.value), bool)
    outliers[fit.indices] = np.abs(residuals) > OUTLIER_IN_SIGMAS * sigma
    return readings.without(outliers, OUTLIER), state


def joint_fit(readings: Readings, state: State, recipe: Recipe, options: Options) -> Joint:
    if options.robust:
        readings, state = _without_outliers(readings, state)
    readings = _balanced(readings, state, recipe)
    fit, names = DeviceFit(readings, readings.kept), list(state.variables)
    search = multistart(
        state.problem(fit, names), options.starts, options.seed, settings_for(fit, 0.01, ITERATIONS)
    )
    return Joint(readings, fit, state.moved(names, search.best), search.best, search)
