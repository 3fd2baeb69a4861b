"""The parameters of a fit in progress, and one run of the optimiser on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import log

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.optimize import Problem, Settings, Solution, Variable, minimise, spread, with_cauchy_loss
from gummel.pipeline.recipes.schema import Limits
from gummel.pipeline.select.readings import Kind

LEAST_VARIANCE = 1e-10  # a misfit of 0.001 % is rounding, and no evidence for anything


@dataclass(frozen=True)
class State:
    """`held` are never fitted. `variables` start at their latest values, and `seeds` are their first."""

    held: Mapping[str, float]
    variables: Mapping[str, Variable] = field(default_factory=dict)
    seeds: Mapping[str, float] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        return {**self.held, **{name: variable.start for name, variable in self.variables.items()}}

    def seeded(self, seeds: Mapping[str, float], limits: Mapping[str, Limits]) -> "State":
        variables = dict(self.variables)
        for name, seed in seeds.items():
            bounds = limits[name]
            start = min(max(float(seed), bounds.min), bounds.max)
            # An effect is linear below a third of what its start expects.
            knee = 3 * start if bounds.scale == "log-or-infinite" else (start or 1e-6 * bounds.max) / 3
            variables[name] = Variable(name, start, bounds.min, bounds.max, bounds.scale, knee)
        return State(self.held, variables, {**self.seeds, **seeds})

    def without(self, names: Sequence[str]) -> "State":
        return replace(self, variables={name: v for name, v in self.variables.items() if name not in names})

    def moved(self, names: Sequence[str], solution: Solution) -> "State":
        pairs = zip(names, solution.values.tolist(), strict=True)
        return replace(
            self, variables={**self.variables, **{n: self.variables[n].starting_at(x) for n, x in pairs}}
        )

    def problem(self, fit: DeviceFit, names: Sequence[str]) -> Problem:
        return fit.problem(self.values, [self.variables[name] for name in names])


def settings_for(fit: DeviceFit, chi_square: float, iterations: int = 200) -> Settings:
    """Stop when less than `chi_square` is left to gain: 1 is a move of one standard error."""
    return Settings(iterations=iterations, tolerance=chi_square / len(fit.measured))


def refined(
    state: State, fit: DeviceFit, names: Sequence[str], settings: Settings, soften: float | None = None
) -> tuple[State, Solution]:
    problem = state.problem(fit, names)
    solution = minimise(with_cauchy_loss(problem, soften) if soften else problem, settings)
    return state.moved(names, solution), solution


def residual_variance(fit: DeviceFit, residuals: Floats, parameters: int) -> float:
    # Voltages are read far more finely than currents, and would flatter the variance.
    coarse = residuals[fit.kind != Kind.VOLTAGE]
    return max(float(coarse @ coarse) / max(len(coarse) - parameters, 1), LEAST_VARIANCE)


def worth_of_a_parameter(solution: Solution) -> float:
    """The fall in the sum of squares that is beyond noise, by Schwarz's criterion."""
    count = len(solution.residuals)
    return max(log(count), 4) * max(solution.cost / max(count - len(solution.values), 1), LEAST_VARIANCE)


def misfit(solution: Solution) -> float:
    """The part of the sum of squares that is plainly smooth. Any parameter at all takes up a little of it."""
    noise = spread(np.diff(solution.residuals, 2)) ** 2 / 6 if len(solution.residuals) > 2 else 0
    return max(solution.cost - 3 * len(solution.residuals) * noise, 0)
