"""The joint fit of all parameters to all readings, which ends every recipe."""

from dataclasses import dataclass

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.balance import balanced
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.direct.family import Family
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


def without_outliers(readings: Readings, state: State) -> tuple[Readings, State]:
    """Fit under a Cauchy loss whose scale follows the residuals down, then name what stays far off."""
    fit, names = DeviceFit(readings, readings.kept), list(state.variables)
    coarse = fit.kind != Kind.VOLTAGE if (fit.kind != Kind.VOLTAGE).any() else fit.kind == Kind.VOLTAGE

    def scatter(residuals: Floats) -> float:
        return max(spread(residuals[coarse]), float(np.sqrt(LEAST_VARIANCE)))

    for _ in range(4):
        scale = CAUCHY_IN_SIGMAS * scatter(fit.residuals(state.values))
        state = refined(state, fit, names, settings_for(fit, 0.1), scale)[0]
    residuals, jacobian = state.problem(fit, names).evaluate(np.array([state.values[n] for n in names]))
    sigma = scatter(residuals)
    far = np.abs(residuals) > OUTLIER_IN_SIGMAS * sigma
    # A reading that the others predict only vaguely, as near a change of sign, may be that much further off.
    slopes = jacobian()
    slopes /= np.linalg.norm(slopes[~far], axis=0) + 1e-300
    vagueness = np.square(slopes @ np.linalg.pinv(np.linalg.qr(slopes[~far], mode="r"), rcond=1e-8)).sum(
        axis=1
    )
    outliers = np.zeros(len(readings.value), bool)
    outliers[fit.indices] = np.abs(residuals) > OUTLIER_IN_SIGMAS * sigma * np.sqrt(1 + vagueness)
    return readings.without(outliers, OUTLIER), state


def _revived(state: State, fit: DeviceFit, recipe: Recipe) -> State:
    """An effect that an early stage let fade has no slope by which to return, so it starts again."""
    names = list(state.variables)
    problem = state.problem(fit, names)
    values = np.array([variable.start for variable in problem.variables])
    residuals, jacobian = problem.evaluate(values)
    felt = np.square(jacobian() * values).sum(axis=0) > np.mean(residuals**2)
    faded = [n for n, is_felt in zip(names, felt, strict=True) if not is_felt]
    if not any(state.variables[name].scale == "log" for name in faded):
        return state
    again = state.seeded({name: state.seeds[name] for name in faded}, recipe.parameters)
    again, solution = refined(again, fit, names, settings_for(fit, 0.1, 30))
    return again if solution.cost < residuals @ residuals else state


def joint_fit(readings: Readings, state: State, family: Family, recipe: Recipe, options: Options) -> Joint:
    names = list(state.variables)
    if options.robust:
        readings, state = without_outliers(readings, state)
    weighted = balanced(readings, state.values, family, recipe)
    fit = DeviceFit(weighted, weighted.kept)
    state = _revived(state, fit, recipe)
    if weighted is not readings:  # the weights follow the fit once more
        state, _ = refined(state, fit, names, settings_for(fit, 0.5, 30))
        weighted = balanced(readings, state.values, family, recipe)
        fit = DeviceFit(weighted, weighted.kept)
    settings = settings_for(fit, 0.01, ITERATIONS)
    search = multistart(state.problem(fit, names), options.starts, options.seed, settings)
    return Joint(weighted, fit, state.moved(names, search.best), search.best, search)
