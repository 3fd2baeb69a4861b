"""Nelder and Mead's simplex, which needs no Jacobian."""

from math import inf, isfinite

import numpy as np

from gummel.pipeline.optimize.levenberg import Solution
from gummel.pipeline.optimize.problem import Coordinates, Floats, Problem

EDGE = 0.1  # of each range, for a fresh simplex


class Objective:
    """The sum of squares over normalised coordinates. It counts its calls and remembers the best point."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.space = problem, Coordinates(problem.variables)
        self.evaluations, self.least, self.best = 0, inf, self.space.start

    def __call__(self, x: Floats) -> float:
        self.evaluations += 1
        with np.errstate(all="ignore"):
            residuals = self._problem.evaluate(self.space.values(x))[0]
            cost = float(residuals @ residuals)
        if cost < self.least:
            self.least, self.best = cost, x.copy()
        return cost if isfinite(cost) else inf

    def solution(self, converged: bool) -> Solution:
        values = self.space.values(self.best)
        at_bound = self.space.at_bound(self.best)
        return Solution(values, self._problem.evaluate(values)[0], at_bound, converged, self.evaluations, 0)


def simplex(problem: Problem, evaluations: int = 20_000) -> Solution:
    """A simplex that has flattened stalls short of the minimum, so it starts afresh while that gains."""
    from scipy.optimize import Bounds, minimize

    objective = Objective(problem)
    space = objective.space
    objective(space.start)
    while objective.evaluations < evaluations:
        x, before = objective.best, objective.least
        edges = np.diag(np.where(x + EDGE > space.high, -EDGE, EDGE))
        budget = min(evaluations - objective.evaluations, 300 * len(x))
        options = {"initial_simplex": np.vstack([x, x + edges]), "maxfev": budget, "adaptive": len(x) > 2}
        with np.errstate(invalid="ignore"):
            run = minimize(
                objective,
                x,
                method="Nelder-Mead",
                bounds=Bounds(space.low, space.high),
                options=options | {"xatol": 1e-7, "fatol": inf},
            )
        if run.success and not objective.least < before * (1 - 1e-3):
            return objective.solution(converged=True)
    return objective.solution(converged=False)
