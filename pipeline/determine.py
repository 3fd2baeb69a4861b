"""Finds which parameters the data determine, and returns the others to their defaults."""

from dataclasses import dataclass

import numpy as np

from gummel.models.model import Model
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.fit_state import LEAST_VARIANCE, State, refined, settings_for, worth_of_a_parameter
from gummel.pipeline.optimize import Solution, Uncertainty, Variable, uncertainty
from gummel.pipeline.select.readings import Kind

MISFIT_SHARE = 0.01  # that a parameter must remove, to stay
VAGUE_FACTOR = 0.5  # standard error over value, for a parameter that is fitted as a logarithm
VAGUE_SHARE = 0.125  # standard error over range, for one that is not


@dataclass(frozen=True)
class Determined:
    """`stderr` allows for the parameters that were dropped; `correlation` is among those that remain."""

    state: State
    solution: Solution
    stderr: dict[str, float]
    correlation: np.ndarray


def _errors(state: State, fit: DeviceFit, solution: Solution) -> Uncertainty:
    # Voltages are read far more finely than currents, and would flatter the variance.
    coarse = solution.residuals[fit.kind != Kind.VOLTAGE]
    variance = coarse @ coarse / max(len(coarse) - len(state.variables), 1)
    return uncertainty(state.problem(fit, list(state.variables)), max(variance, LEAST_VARIANCE))


def is_vague(variable: Variable, stderr: float) -> bool:
    if variable.scale == "linear":
        return stderr > VAGUE_SHARE * (variable.high - variable.low)
    return stderr > VAGUE_FACTOR * abs(variable.start)


def _is_an_effect(model: Model, variable: Variable) -> bool:
    """Whether its default switches something off, rather than being one value among others."""
    return model.by_name[variable.name].default == 0 and variable.low >= 0


def _doubtful(state: State, model: Model, errors: Uncertainty, solution: Solution) -> list[str]:
    """The parameters that may be dispensable. The vaguest come first, and among equals the latest."""
    needed = np.sqrt(2 * worth_of_a_parameter(solution, MISFIT_SHARE) / errors.variance)
    ranked = []
    for index, variable in enumerate(state.variables.values()):
        stderr = float(errors.stderr[index])
        size = variable.high - variable.low if variable.scale == "linear" else abs(variable.start)
        faint = _is_an_effect(model, variable) and variable.start < needed * stderr
        if faint or solution.at_bound[index] or is_vague(variable, stderr):
            ranked.append((max(size / stderr, 0.1), -index, variable.name))
    return [name for _, _, name in sorted(ranked)]


def _widened(variable: Variable, stderr: float) -> float:
    """An error that is symmetric in the logarithm is longer upwards. Two errors cover that side."""
    if variable.scale == "linear" or variable.start == 0:
        return stderr
    return variable.start * float(np.expm1(min(2 * stderr / variable.start, 20))) / 2


def determine(state: State, fit: DeviceFit, solution: Solution) -> Determined:
    """Drop doubtful parameters one by one, as long as the fit without each is as good within noise."""
    errors = _errors(state, fit, solution)
    with_all = dict(zip(state.variables, errors.stderr.tolist(), strict=True))
    settings = settings_for(fit, 0.05, 40)
    needed: set[str] = set()
    while doubtful := [name for name in _doubtful(state, fit.model, errors, solution) if name not in needed]:
        smaller = state.without(doubtful[:1])
        smaller, trial = refined(smaller, fit, list(smaller.variables), settings)
        if smaller.variables and trial.cost - solution.cost < worth_of_a_parameter(solution, MISFIT_SHARE):
            state, solution = smaller, trial
            errors = _errors(state, fit, solution)
        else:
            needed.add(doubtful[0])

    stderr = {}
    for (name, variable), own in zip(state.variables.items(), errors.stderr.tolist(), strict=True):
        stderr[name] = _widened(variable, max(own, with_all[name]))
    return Determined(state, solution, stderr, errors.correlation)
