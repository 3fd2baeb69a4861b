"""Finds which parameters the data determine, and returns the others to their defaults."""

from dataclasses import dataclass, field, replace

import numpy as np

from gummel.models.model import Model
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.fit_state import (
    State,
    misfit,
    refined,
    residual_variance,
    settings_for,
    worth_of_a_parameter,
)
from gummel.pipeline.optimize import Problem, Solution, Uncertainty, Variable, uncertainty
from gummel.pipeline.optimize.profile import profiled_stderr

MISFIT_SHARE = 0.02  # by which the misfit may grow in all, for a card without its doubtful parameters
PRIOR = 0.29  # of its range: the error of a parameter of which only the bounds are known
LINEAR_WITHIN = 0.08  # relative error up to which the linearised one is trusted
MOST_ASYMMETRY = 0.15  # up to which dropping a parameter may part NR from NF
VAGUE_FACTOR = 0.5  # standard error over value, for a parameter that is fitted as a logarithm
VAGUE_SHARE = 0.125  # standard error over range, for one that is not


@dataclass(frozen=True)
class Determined:
    """`stderr` allows for the parameters that were dropped; `correlation` is among those that remain.

    `rests_on` names, for a fitted parameter, the undetermined ones to which it owes most of its error.
    """

    state: State
    solution: Solution
    stderr: dict[str, float]
    correlation: np.ndarray
    rests_on: dict[str, list[str]] = field(default_factory=dict)


def _errors(state: State, fit: DeviceFit, solution: Solution) -> Uncertainty:
    variance = residual_variance(fit, solution.residuals, len(solution.values))
    return uncertainty(state.problem(fit, list(state.variables)), variance, PRIOR)


def is_vague(variable: Variable, stderr: float) -> bool:
    if variable.scale == "linear":
        return stderr > VAGUE_SHARE * (variable.high - variable.low)
    return stderr > VAGUE_FACTOR * abs(variable.start)


def _is_an_effect(model: Model, variable: Variable) -> bool:
    """Whether its default switches something off, rather than being one value among others."""
    return model.by_name[variable.name].default == 0 and variable.low >= 0


def _leakage(state: State, model: Model) -> list[str]:
    """The saturation currents of the non-ideal terms."""
    logarithmic = [variable for variable in state.variables.values() if variable.scale == "log"]
    parameters = [model.by_name[variable.name] for variable in logarithmic]
    return [p.name for p in parameters if p.default == 0 and p.unit == "A" and not p.zero_is_infinite]


def _is_core(model: Model, variable: Variable) -> bool:
    """Such as IS, BF and KP."""
    return variable.scale == "log" and not _is_an_effect(model, variable)


def _is_usurped(state: State, model: Model, errors: Uncertainty, solution: Solution) -> bool:
    """A leakage term that has taken over the ideal one's part leaves that vague or at a bound."""
    each = zip(state.variables.values(), errors.stderr.tolist(), solution.at_bound, strict=True)
    return any(_is_core(model, v) and (at_bound or is_vague(v, stderr)) for v, stderr, at_bound in each)


def _doubtful(state: State, model: Model, errors: Uncertainty, solution: Solution) -> list[str]:
    """The parameters that may be dispensable: usurpers, then the vaguest, and the core ones last."""
    needed = np.sqrt(2 * worth_of_a_parameter(solution) / errors.variance)
    ranked = []
    for index, variable in enumerate(state.variables.values()):
        stderr = float(errors.stderr[index])
        size = variable.high - variable.low if variable.scale == "linear" else abs(variable.start)
        is_faint = _is_an_effect(model, variable) and variable.start < needed * stderr
        if is_faint or solution.at_bound[index] or is_vague(variable, stderr):
            ranked.append((_is_core(model, variable), max(size / stderr, 0.1), -index, variable.name))
    usurpers = _leakage(state, model) if _is_usurped(state, model, errors, solution) else []
    return usurpers + [name for *_, name in sorted(ranked)]


def _without(state: State, name: str, solution: Solution) -> State:
    """What was pressed against a bound starts afresh, since the cause may be gone."""
    pressed = [v for v, at_bound in zip(state.variables.values(), solution.at_bound, strict=True) if at_bound]
    fresh = {v.name: v.starting_at(state.seeds[v.name]) for v in pressed if v.scale == "log"}
    # SPICE has no inner base node without RB, and would ignore the other two.
    names = [name, "RBM", "IRB"] if name == "RB" else [name]
    return replace(state, variables={**state.variables, **fresh}).without(names)


def _asymmetry(state: State) -> float:
    """Both junctions of a bipolar transistor share one transport current, so NR is near NF."""
    values = state.values
    return abs(values.get("NR", 1.0) - values.get("NF", 1.0)) if "BR" in state.variables else 0.0


def _honest_stderr(
    full: Problem, minimum: Solution, errors: Uncertainty, variable: Variable, own: float
) -> float:
    """A dropped parameter is unknown, not known to be at its default.

    So the others keep the errors that they had beside it, and how far they moved without it.
    """
    index = [v.name for v in full.variables].index(variable.name)
    moved = variable.start - full.variables[index].start
    stderr = max(own, float(np.hypot(errors.stderr[index], moved / 2)))
    size = (variable.high - variable.low) / 4 if variable.scale == "linear" else variable.start
    # Under a misfit, errors are too hopeful anyway, and a finer one is not worth its refits.
    if stderr < LINEAR_WITHIN * size or misfit(minimum) > minimum.cost / 2:
        return stderr
    return profiled_stderr(full, minimum.cost, errors, index, variable.start, stderr)


def determine(state: State, fit: DeviceFit, solution: Solution) -> Determined:
    """Drop doubtful parameters one by one, as long as the fit without each is as good within noise."""
    errors = _errors(state, fit, solution)
    with_all = (state.problem(fit, list(state.variables)), solution, errors)
    tolerated = solution.cost + MISFIT_SHARE * misfit(solution)
    settings = settings_for(fit, 0.05, 40)
    needed: set[str] = set()
    while doubtful := [name for name in _doubtful(state, fit.model, errors, solution) if name not in needed]:
        smaller = _without(state, doubtful[0], solution)
        smaller, trial = refined(smaller, fit, list(smaller.variables), settings)
        # A leakage term takes its emission coefficient with it, so it must be worth two parameters.
        is_leakage = doubtful[0] in _leakage(state, fit.model)
        worth = worth_of_a_parameter(solution) * (2 if is_leakage else 1)
        # Without a reverse sweep NR can mimic the collector's leakage, and would ruin reverse operation.
        mimicked = _asymmetry(smaller) > max(_asymmetry(state) + MOST_ASYMMETRY / 3, MOST_ASYMMETRY)
        if smaller.variables and not mimicked and trial.cost < max(solution.cost + worth, tolerated):
            relabelled = is_leakage and _is_usurped(state, fit.model, errors, solution)
            state, solution = smaller, trial
            errors = _errors(state, fit, solution)
            if relabelled:  # the same current under two names is no doubt about its value
                with_all = (state.problem(fit, list(state.variables)), solution, errors)
        else:
            needed.add(doubtful[0])

    stderr = {
        name: own if at_bound else _honest_stderr(*with_all, variable, own)
        for (name, variable), own, at_bound in zip(
            state.variables.items(), errors.stderr.tolist(), solution.at_bound, strict=True
        )
    }
    return Determined(state, solution, stderr, errors.correlation)
