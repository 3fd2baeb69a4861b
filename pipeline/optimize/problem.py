"""The one fitting problem: parameters with bounds in, residuals and their Jacobian out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, isfinite, log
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

    def starting_at(self, value: float) -> "Variable":
        return Variable(self.name, value, self.low, self.high, self.scale, self.knee)


@dataclass(frozen=True)
class Problem:
    variables: Sequence[Variable]
    evaluate: Evaluate

    def starting_at(self, values: Floats) -> "Problem":
        variables = [v.starting_at(float(x)) for v, x in zip(self.variables, values, strict=True)]
        return Problem(variables, self.evaluate)


def _axis(variable: Variable, normalise: bool) -> tuple[float, ...]:
    """The low end, start and high end of ln(valueᵖᵒʷᵉʳ + offset) / span; then power, offset and span."""
    low, high = variable.low, variable.high
    start = min(max(variable.start, low), high)
    power, offset, size = 1.0, 0.0, abs(start) or 1.0
    if variable.scale != "linear":
        marks, size = [low, start, high], 1.0
        if variable.scale == "log-or-infinite":
            power, offset, marks = -1.0, 1 / variable.knee, [1 / x if x > 0 else inf for x in marks[::-1]]
        elif variable.scale == "log-or-zero":
            offset = variable.knee
        low, start, high = [log(x + offset) if x > 0 else log(offset) if offset else -inf for x in marks]
    span = (high - low if isfinite(high - low) else size) if normalise else 1.0
    return low / span, start / span, high / span, power, offset, span


class Coordinates:
    """Maps values to coordinates in which each parameter's range is 1 long.

    A parameter without both bounds takes the size of its start as its range.
    """

    def __init__(self, variables: Sequence[Variable], normalise: bool = True) -> None:
        rows = [(*_axis(v, normalise), v.low, v.high) for v in variables]
        table: Floats = np.array(rows, float).reshape(-1, 8).T.copy()
        self.low, self.start, self.high, self._power, self._offset, self._span, self._least, self._most = (
            table
        )
        self._logarithmic = np.array([v.scale != "linear" for v in variables], bool)
        is_inverse = self._power < 0
        self._floor = np.where(is_inverse, 1e-300, -inf)
        self._slope_terms = (
            self._span * np.where(self._logarithmic, self._offset * ~is_inverse, 1.0),
            self._span * self._logarithmic * self._power,
            -self._span * self._offset * is_inverse,
        )

    def of(self, values: Floats) -> Floats:
        shifted: Floats = values**self._power + self._offset
        np.log(shifted, out=shifted, where=self._logarithmic)
        shifted /= self._span
        return shifted

    def values(self, x: Floats) -> Floats:
        shifted = x * self._span
        np.exp(shifted, out=shifted, where=self._logarithmic)
        unbounded = np.maximum(shifted - self._offset, self._floor) ** self._power
        values: Floats = np.minimum(np.maximum(unbounded, self._least), self._most)
        return values

    def at_bound(self, x: Floats, within: float = 1e-9) -> NDArray[np.bool_]:
        is_near: NDArray[np.bool_] = np.minimum(x - self.low, self.high - x) < within
        return is_near

    def exact_values(self, x: Floats) -> Floats:
        """With the bounds themselves where x is on one: through a logarithm and back, 0 becomes 1e-16."""
        bound = np.where((x == self.low) == (self._power > 0), self._least, self._most)
        is_reached = (
            ((x == self.low) | (x == self.high)) & np.isfinite(bound) & ((bound >= 0) | ~self._logarithmic)
        )
        return np.where(is_reached, bound, self.values(x))

    def slopes(self, values: Floats) -> Floats:
        """d value / d coordinate."""
        constant, linear, square = self._slope_terms
        slopes: Floats = constant + values * (linear + values * square)
        return slopes
