"""Seeded further starts, which test whether a minimum is the global one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gummel.pipeline.optimize.levenberg import Settings, Solution, minimise
from gummel.pipeline.optimize.problem import Coordinates, Problem


@dataclass(frozen=True)
class Search:
    """`agreeing` of the `starts` ended as low as `best`. `improved` says that the first one did not."""

    best: Solution
    starts: int
    agreeing: int
    improved: bool


def compared(solutions: Sequence[Solution], negligible: float = 1e-20) -> Search:
    """Sums of squares below `negligible` count as equal."""
    least = min(solution.cost for solution in solutions)
    # Among equals the earliest wins, so that interchangeable terms keep their order.
    best = next(solution for solution in solutions if solution.cost <= least * (1 + 1e-6) + 1e-20)
    # Sums that differ by less than one residual's variance cannot be told apart.
    level = best.cost * (1 + 1 / len(best.residuals)) + negligible
    agreeing = sum(solution.cost <= level for solution in solutions)
    return Search(best, len(solutions), agreeing, solutions[0].cost > level)


def multistart(problem: Problem, starts: int, seed: int, settings: Settings) -> Search:
    """Fit from the problem's start, and from others that are scattered ever wider around it."""
    space = Coordinates(problem.variables)
    bounded = np.isfinite(space.high - space.low)
    linear = np.array([variable.scale == "linear" for variable in problem.variables])
    rng = np.random.default_rng(seed)
    solutions = [minimise(problem, settings)]
    for width in np.geomspace(0.1, 1, starts - 1):
        scatter = width * rng.standard_normal(len(bounded))
        # Without bounds, a start tells only the sign and the order of magnitude.
        unbounded = np.where(
            linear & (space.start != 0), space.start * np.exp(2 * scatter), space.start + scatter
        )
        x = np.where(bounded, space.start + 0.3 * scatter, unbounded).clip(space.low, space.high)
        solutions.append(minimise(problem.starting_at(space.values(x)), settings))
    return compared(solutions)
