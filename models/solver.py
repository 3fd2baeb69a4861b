"""Solves a device's internal nodes at many bias points at once, by limited Newton steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gummel.models.kernels import kernel
from gummel.models.model import ZERO_CELSIUS, Model
from gummel.models.symbolic import Variant

Floats = NDArray[np.float64]

# V. Newton converges quadratically, so a step this short leaves an error near 1e-11 V.
TOLERANCE = 1e-6
RUNAWAY = 3e3  # V: only GMIN carries the current that is forced
PLAIN_STEPS = 8
GUARDED_STEPS = 150


@dataclass(frozen=True)
class Bias:
    """Arrays over (points, terminals): whether a voltage is forced, and the forced voltage or current.

    `instance` holds parameters such as W and L that differ from point to point.
    """

    by_voltage: NDArray[np.bool_]
    level: Floats
    celsius: Floats
    series: ArrayLike = 0.0  # Ω between each source and its terminal
    instance: Mapping[str, Floats] = field(default_factory=dict)

    def __getitem__(self, points: NDArray[np.intp]) -> "Bias":
        series = np.broadcast_to(self.series, self.level.shape)[points]
        instance = {name: values[points] for name, values in self.instance.items()}
        return Bias(self.by_voltage[points], self.level[points], self.celsius[points], series, instance)


_variant = cache(Variant)


class Solver:
    """One device under a fixed set of biases. Each solution starts from the one before.

    Slopes and small-signal values are those of the latest solution. A point that has none gives NaN.
    """

    variant: Variant
    rows: Floats  # the kernels' inputs, the unknowns among them

    def __init__(self, model: Model, polarity: int, bias: Bias) -> None:
        self.model, self.polarity, self.bias = model, polarity, bias
        self._values: dict[str, float] = {}
        self.solved = np.zeros(0, bool)
        self._is_fed = not bias.by_voltage.all()

    def solve(self, values: Mapping[str, float]) -> Floats:
        """The current where a voltage is forced and the voltage where a current is: (points, terminals)."""
        fresh = self._load(values)
        unknowns = self.rows[:, : len(self.variant.nodes)]
        if fresh:
            unknowns[:] = self._cold_start(np.arange(len(unknowns)))
        with np.errstate(all="ignore"):
            self.solved = self._newton(unknowns)
        responses = kernel(self.variant, "responses")(self.rows)
        responses[~self.solved] = np.nan
        return responses if self.polarity > 0 else -responses

    def slopes(self, names: Sequence[str], points: NDArray[np.intp], terminals: NDArray[np.intp]) -> Floats:
        """Derivatives of some responses by the named parameters: (responses, names)."""
        compiled = kernel(self.variant, "response_slopes")
        table = compiled(self.rows).reshape(-1, len(compiled.parameters))
        chosen = table.take(points * len(self.model.terminals) + terminals, axis=0)
        return chosen @ (self.polarity * selection(compiled.parameters, tuple(names)))

    def _load(self, values: Mapping[str, float]) -> bool:
        """Write the parameters into the kernels' inputs, and say whether these are new."""
        off = frozenset(name for name in self.model.switches if values[name] == 0)
        fresh = not self._values or off != self.variant.off or values["TNOM"] != self._values["TNOM"]
        if fresh:
            self._lay_out(_variant(self.model, off, bool(np.all(self.bias.celsius == values["TNOM"]))))
        for name, value in values.items():
            if self._values.get(name) != value and name not in self.bias.instance:
                self.rows[:, self.variant.columns[name]] = value + ZERO_CELSIUS if name == "TNOM" else value
        self._values = dict(values)
        return fresh

    def _lay_out(self, variant: Variant) -> None:
        self.variant, bias, columns = variant, self.bias, variant.columns
        self.rows = np.zeros((len(bias.level), len(columns)))
        series = np.broadcast_to(bias.series, bias.level.shape)
        first = len(self.variant.nodes)
        self.rows[:, first : columns["T"]] = np.hstack([bias.by_voltage, self.polarity * bias.level, series])
        self.rows[:, columns["T"]] = bias.celsius + ZERO_CELSIUS
        self.rows[:, columns["polarity"]] = self.polarity
        for name, column in bias.instance.items():
            self.rows[:, columns[name]] = column
        self._values = {}

    def _cold_start(self, points: NDArray[np.intp]) -> Floats:
        """A terminal that is fed a current starts a volt beyond the others, on that current's side."""
        by_voltage, level = self.bias.by_voltage[points], self.polarity * self.bias.level[points]
        lowest = np.where(by_voltage, level, np.inf).min(axis=1, keepdims=True)
        highest = np.where(by_voltage, level, -np.inf).max(axis=1, keepdims=True)
        guess = np.where(by_voltage, level, np.where(level >= 0, lowest + 1, highest - 1))
        terminals = self.model.terminals
        node = {n: guess[:, terminals.index(n) if n in terminals else 0] for n in self.variant.nodes}
        rows = self.rows[points]
        for index, (a, b) in enumerate(self.variant.unknowns):
            rows[:, index] = node[a] - node[b]
        rows[:, len(self.variant.unknowns)] = node[self.variant.unknowns[0][0]]
        return kernel(self.variant, "start")(rows)

    def _newton(self, unknowns: Floats) -> NDArray[np.bool_]:
        step_of, count = kernel(self.variant, "step"), unknowns.shape[1]
        rows, active, ones = self.rows, np.arange(len(unknowns)), np.ones(count)
        for _ in range(PLAIN_STEPS):
            step = step_of(rows)
            rows[:, :count] += step
            if rows is not self.rows:
                unknowns[active] = rows[:, :count]
            moving = np.flatnonzero(~(np.square(step, out=step) @ ones < TOLERANCE**2))
            if not len(moving):
                break
            unsettled = active[moving]
            if 2 * len(moving) < len(rows):  # only then is the copy worth its time
                rows, active = rows.take(moving, axis=0), unsettled
        solved = np.ones(len(unknowns), bool)
        if len(moving):
            unknowns[unsettled], solved[unsettled] = self._guarded_newton(unsettled)
        if self._is_fed and not np.abs(unknowns).max(initial=0) < RUNAWAY:
            runaway = np.flatnonzero(~(np.abs(unknowns).max(axis=1) < RUNAWAY))
            unknowns[runaway], solved[runaway] = self._cold_start(runaway), False
        return solved

    def _guarded_newton(self, points: NDArray[np.intp]) -> tuple[Floats, NDArray[np.bool_]]:
        """Start afresh, within a reach that halves when a step turns back and grows when it does not."""
        step_of = kernel(self.variant, "step")
        rows, start = self.rows[points], self._cold_start(points)
        unknowns = rows[:, : start.shape[1]]
        unknowns[:] = start
        reach, last = np.full(start.shape, 1.0), np.zeros(start.shape)
        for _ in range(GUARDED_STEPS):
            step = step_of(rows)
            solved: NDArray[np.bool_] = np.abs(step).max(axis=1) < TOLERANCE
            reach = np.where(step * last < 0, np.abs(last) / 2, reach * 1.5).clip(TOLERANCE, 100)
            last = np.nan_to_num(step).clip(-reach, reach)
            unknowns += last
            lost = ~np.isfinite(step).all(axis=1) | (np.abs(unknowns).max(axis=1) > RUNAWAY)
            if (solved | lost).all():
                break
        return np.where(solved[:, None], unknowns, start), solved


@cache
def selection(available: tuple[str, ...], wanted: tuple[str, ...]) -> Floats:
    """The matrix that picks the wanted columns, with zeros for those that are not available."""
    return np.array([[float(a == w) for w in wanted] for a in available]).reshape(len(available), len(wanted))
