"""A seeded genetic algorithm on real-valued genes, with roulette-wheel or tournament selection."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gummel.pipeline.optimize.levenberg import Solution
from gummel.pipeline.optimize.problem import Floats, Problem
from gummel.pipeline.optimize.simplex import Objective

Selection = Literal["roulette", "tournament"]

ELITE = 2  # the best pass on unchanged
RIVALS = 3  # in a tournament
BLEND = 0.5  # how far beyond its parents a child may lie, as a share of their distance


def select_parents(
    costs: Floats, count: int, selection: Selection, rng: np.random.Generator
) -> NDArray[np.intp]:
    if selection == "tournament":
        rivals = rng.integers(len(costs), size=(count, RIVALS))
        winners: NDArray[np.intp] = rivals[np.arange(count), costs[rivals].argmin(axis=1)]
        return winners
    # A slot's width is the reciprocal of the cost above a level just below the best, which keeps up the
    # pressure once all costs are alike.
    finite = costs[np.isfinite(costs)]
    if not len(finite):
        return rng.integers(len(costs), size=count)
    widths = 1 / (costs - finite.min() + 0.25 * (np.median(finite) - finite.min()) + 1e-200)
    return rng.choice(len(costs), count, p=widths / widths.sum())


def genetic(
    problem: Problem, selection: Selection = "tournament", seed: int = 0, evaluations: int = 10_000
) -> Solution:
    """The first generation holds the start, and otherwise fills the bounds evenly."""
    rng, objective = np.random.default_rng(seed), Objective(problem)
    space = objective.space
    low = np.where(np.isfinite(space.low), space.low, space.start - 1)
    high = np.where(np.isfinite(space.high), space.high, space.start + 1)
    size = int(np.clip(evaluations // 20, 10, 20 + 6 * len(low)))
    population = np.vstack([space.start, rng.uniform(low, high, (size - 1, len(low)))])
    costs = np.array([objective(x) for x in population])
    shape = (size - ELITE, len(low))
    for reach in np.geomspace(0.2, 0.002, max(evaluations - size, 0) // shape[0]):
        mothers, fathers = (population[select_parents(costs, shape[0], selection, rng)] for _ in range(2))
        # Half of the children lie on their parents' line, which lets the population follow a valley.
        shares = rng.uniform(-BLEND, 1 + BLEND, shape)
        shares[::2] = shares[::2, :1]
        mutations = reach * rng.standard_normal(shape) * (rng.random(shape) < 1 / len(low))
        children = (mothers + shares * (fathers - mothers) + mutations).clip(space.low, space.high)
        elite = np.argsort(costs, kind="stable")[:ELITE]
        population = np.vstack([population[elite], children])
        costs = np.append(costs[elite], [objective(x) for x in children])
    return objective.solution(converged=False)
