"""Widens the standard errors for what every such device has, and these sweeps do not show.

The card leaves such a parameter at its default, and the fitted ones make up for it. A second fit frees it,
loosely tied to a usual value. That tells how far the others could move, or that the data do see it after all.
"""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.determine import PRIOR, Determined
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.fit_state import State, misfit, residual_variance, settings_for, worth_of_a_parameter
from gummel.pipeline.optimize import Problem, Variable, minimise, uncertainty
from gummel.pipeline.optimize.problem import Coordinates
from gummel.pipeline.recipes.schema import Recipe

# Over real devices: of a linear range, which is 0.1 of an ideality factor; of a logarithm, a factor of 3.3;
# and of a saturation current's logarithm, a factor of 150.
SPREAD_OF_RANGE, SPREAD_OF_LOGARITHM, SPREAD_OF_SATURATION = 0.05, 1.2, 5.0
ITERATIONS = 40
BETTER = 0.3  # the share of the sum of squares from which a gain suggests that the data see them
WIDER = 3.0  # times its own error, from which a user is told
ENTANGLED = 0.5  # correlation


def _spread(variable: Variable, unit: str) -> float:
    if variable.scale == "linear":
        return SPREAD_OF_RANGE * (variable.high - variable.low)
    return SPREAD_OF_SATURATION if (variable.scale, unit) == ("log", "A") else SPREAD_OF_LOGARITHM


def _tied(problem: Problem, stiffness: Floats) -> Problem:
    """The last variables get a residual each: their distance from the start, times their stiffness."""
    first = len(problem.variables) - len(stiffness)
    space = Coordinates(problem.variables[first:], normalise=False)

    def evaluate(values: Floats) -> tuple[Floats, Callable[[], Floats]]:
        residuals, jacobian = problem.evaluate(values)
        ties = np.eye(len(values))[first:] * (stiffness / space.slopes(values[first:]))[:, None]
        pulls = stiffness * (space.of(values[first:]) - space.start)
        return np.concatenate([residuals, pulls]), lambda: np.concatenate([jacobian(), ties])

    return Problem(problem.variables, evaluate)


@dataclass(frozen=True)
class Unseen:
    """`found` has the widened errors. `better` is the second fit, if it gained much."""

    found: Determined
    better: State | None = None


def _widened(found: Determined, second: Problem, variance: float, expected: Container[str]) -> Determined:
    """`second` starts at its solution. Only `expected` parameters are named as the cause of an error."""
    errors, count = uncertainty(second, variance, PRIOR), len(found.stderr)
    stderr, rests_on = dict(found.stderr), {}
    for index, variable in enumerate(second.variables[:count]):
        name = variable.name
        wide = float(np.hypot(errors.stderr[index], variable.start - found.state.values[name]))
        pairs = zip(second.variables[count:], errors.correlation[index, count:], strict=True)
        causes = [other.name for other, r in pairs if abs(r) > ENTANGLED and other.name in expected]
        if wide > WIDER * stderr[name] and causes:
            rests_on[name] = causes
        stderr[name] = max(stderr[name], wide)
    return replace(found, stderr=stderr, rests_on=rests_on)


def allowing_for(usual: Mapping[str, float], found: Determined, fit: DeviceFit, recipe: Recipe) -> Unseen:
    """Of the parameters in `usual`, those count that a stage of the recipe may fit and the card lacks."""
    staged = {name for stage in recipe.stage for name in stage.free} - found.state.variables.keys()
    unseen = {name: value for name, value in usual.items() if name in staged}
    if not unseen:
        return Unseen(found)
    state, first = found.state.seeded(unseen, recipe.parameters), found.solution
    names, variance = list(state.variables), residual_variance(fit, first.residuals, len(first.values))
    spreads = np.array([_spread(state.variables[name], fit.model.by_name[name].unit) for name in unseen])
    plain, settings = state.problem(fit, names), settings_for(fit, 0.1, ITERATIONS)
    problem = _tied(plain, variance**0.5 / spreads)
    second = minimise(problem, settings)
    is_better = first.cost - second.cost > max(BETTER * first.cost, 2 * worth_of_a_parameter(first))
    better = state.moved(names, second) if is_better else None
    if misfit(second) > second.cost / 2:
        # Any parameter takes up some of a misfit, at absurd values too. So all of it counts as one reading.
        second = minimise(_tied(plain, first.cost**0.5 / spreads), settings)
    # What only an optional stage fits is absent from many a full set of sweeps, and not worth a warning.
    expected = {name for stage in recipe.stage if not stage.optional for name in stage.free}
    return Unseen(_widened(found, problem.starting_at(second.values), variance, expected), better)
