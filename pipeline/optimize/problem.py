"""The one fitting problem: parameters with bounds in, residuals and their Jacobian out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Scale = Literal["linear", "log", "log-or-zero", "log-or-infinite"]

# The Jacobian is asked for only when a step is accepted, and before the next evaluation.
Evaluate = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]


@dataclass(frozen=True)
class Variable:
    """A parameter to fit.

    On a plain logarithm, an effect that has faded has no slope by which to return. So `log-or-zero`
    turns linear below `knee`, and `log-or-infinite` turns linear in the reciprocal above it.
    """

    name: str
    start: float
    low: float = -inf
    high: float = inf
    scale: Scale = "linear"
    knee: float = 1.0


@dataclass(frozen=True)
class Problem:
    variables: Sequence[Variable]
    evaluate: Evaluate

    def starting_at(self, values: Floats) -> "Problem":
        variables = [replace(v, start=float(x)) for v, x in zip(self.variables, values, strict=True)]
        return Problem(variables, self.evaluate)


class Coordinates:
    """Maps values to coordinates in which each parameter's range is 1 long.

    A parameter without both bounds takes the size of its start as its range.
    """

    def __init__(self, variables: Sequence[Variable], normalise: bool = True) -> None:
        scales = [v.scale for v in variables]
        self._logarithmic = np.array([scale != "linear" for scale in scales], bool)
        self._power = np.array([-1.0 if scale == "log-or-infinite" else 1.0 for scale in scales])
        knees = np.array([v.knee for v in variables], float) ** self._power
        self._offset = np.where([scale.startswith("log-") for scale in scales], knees, 0.0)
        self._bounds = np.array([[v.low for v in variables], [v.high for v in variables]], float)
        start = np.array([v.start for v in variables], float).clip(*self._bounds)
        self._span: Floats = np.ones(len(variables))
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.sort(self.of(np.where(self._logarithmic, self._bounds.clip(0), self._bounds)), axis=0)
        if normalise:
            size = np.where(self._logarithmic | (start == 0), 1.0, np.abs(start))
            self._span = np.where(np.isfinite(ends[1] - ends[0]), ends[1] - ends[0], size)
        is_inverse = self._power < 0
        self._slope_terms = self._span * np.array(
            [
                np.where(self._logarithmic, self._offset * ~is_inverse, 1.0),
                self._logarithmic * self._power,
                -self._offset * is_inverse,
            ]
        )
        self.low, self.high = ends / self._span
        self.start = self.of(start).clip(self.low, self.high)

    def of(self, values: Floats) -> Floats:
        shifted: Floats = values**self._power + self._offset
        np.log(shifted, out=shifted, where=self._logarithmic)
        return shifted / self._span

    def values(self, x: Floats) -> Floats:
        shifted = x * self._span
        np.exp(shifted, out=shifted, where=self._logarithmic)
        shifted -= self._offset
        np.maximum(shifted, 1e-300, out=shifted, where=self._power < 0)
        values: Floats = np.minimum(np.maximum(shifted**self._power, self._bounds[0]), self._bounds[1])
        return values

    def slopes(self, values: Floats) -> Floats:
        """d value / d coordinate."""
        constant, linear, square = self._slope_terms
        slopes: Floats = constant + values * (linear + values * square)
        return slopes
