"""Poses a simulator without sensitivities as a problem, by forward differences that run side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gummel.pipeline.optimize.problem import Coordinates, Floats, Problem, Variable


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_differences(
    variables: Sequence[Variable], residuals: Callable[[Floats], Floats], step: float, jobs: int | None = None
) -> Problem:
    """`residuals` gives NaN where the simulation fails, and is called from several threads.

    `step` is a share of each range. Where it fails or leaves the bounds, it is taken the other way.
    """
    space = Coordinates(variables)

    def evaluate(values: Floats) -> tuple[Floats, Callable[[], Floats]]:
        here = residuals(values)

        def column(index: int) -> Floats:
            x = space.of(values)
            for direction in (step, -step):
                if space.low[index] <= x[index] + direction <= space.high[index]:
                    moved = values.copy()
                    moved[index] = space.values(x + direction * (np.arange(len(x)) == index))[index]
                    change = residuals(moved) - here
                    if np.isfinite(change).all():
                        slope: Floats = change / (moved[index] - values[index])
                        return slope
            return np.zeros(len(here))

        def jacobian() -> Floats:
            pool = ThreadPoolExecutor(jobs or usable_cores())
            try:
                return np.column_stack(list(pool.map(column, range(len(values)))))
            finally:
                pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the queue

        return here, jacobian

    return Problem(variables, evaluate)
