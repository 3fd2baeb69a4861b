"""Solves a device's internal nodes at many bias points at once, by limited Newton steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gummel.models.kernels import kernel
from gummel.models.model import ZERO_CELSIUS, Model
from gummel.models.symbolic import Variant

Floats = NDArray[np.float64]

# V, of Newton's last step. Currents are taken to first order after it, which leaves under 1e-5 of an
# exponential. Across a kink, as in a channel or an epitaxial layer, the step itself must be that small.
SMOOTH_TOLERANCE, TOLERANCE = 1e-4, 1e-6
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
        self._switches: tuple[float, ...] = ()
        self.solved = np.zeros(0, bool)
        self._in_order = itemgetter(*model.by_name)
        self._kelvin = np.array([ZERO_CELSIUS * (name == "TNOM") for name in model.by_name])
        self._table: Floats | None = None  # used again, since fresh memory of this size is slow
        self._is_fed = not bias.by_voltage.all()

    def solve(self, values: Mapping[str, float]) -> Floats:
        """The current where a voltage is forced and the voltage where a current is: (points, terminals)."""
        switches = (values["TNOM"], *(values[name] == 0 for name in self.model.switches))
        is_fresh, self._switches = switches != self._switches, switches
        if is_fresh:
            self._lay_out(values)
        first = self.variant.columns[self.model.parameters[0].name]
        self.rows[:, first:] = self._in_order(values) + self._kelvin
        for name, column in self.bias.instance.items():
            self.rows[:, self.variant.columns[name]] = column
        if is_fresh:
            self._start_cold(self.rows, self.bias)
        responses = self._newton()
        return responses if self.polarity > 0 else -responses

    def slope_places(self, names: Sequence[str], responses: NDArray[np.intp]) -> NDArray[np.intp]:
        """Where `slopes` finds these responses, counted through the flattened result, for this variant."""
        known = kernel(self.variant, "response_slopes").parameters
        columns = np.array([known.index(name) if name in known else len(known) for name in names], np.intp)
        return responses[:, None] * (len(known) + 1) + columns

    def slopes(self, places: NDArray[np.intp]) -> Floats:
        """Derivatives of responses by parameters: (responses, names)."""
        self._table = kernel(self.variant, "response_slopes")(self.rows, self._table)
        chosen = self._table.take(places, mode="clip")  # which is not checked, and so faster
        return chosen if self.polarity > 0 else -chosen

    def _lay_out(self, values: Mapping[str, float]) -> None:
        bias, off = self.bias, frozenset(name for name in self.model.switches if values[name] == 0)
        self.variant = _variant(self.model, off, bool((bias.celsius == values["TNOM"]).all()))
        columns, count = self.variant.columns, len(self.model.terminals)
        is_smooth = self.model.is_smooth and len(self.variant.nodes) == count
        self._tolerance = SMOOTH_TOLERANCE if is_smooth else TOLERANCE
        self.rows, self._table = np.empty((len(bias.level), len(columns))), None
        for index, block in enumerate((bias.by_voltage, self.polarity * bias.level, bias.series)):
            first = len(self.variant.nodes) + index * count
            self.rows[:, first : first + count] = block
        self.rows[:, columns["T"]] = bias.celsius + ZERO_CELSIUS
        self.rows[:, columns["polarity"]] = self.polarity

    def _start_cold(self, rows: Floats, bias: Bias) -> None:
        """A terminal that is fed a current starts a volt beyond the others, on that current's side."""
        guess, terminals, variant = self.polarity * bias.level, self.model.terminals, self.variant
        if self._is_fed:
            lowest = np.where(bias.by_voltage, guess, np.inf).min(axis=1, keepdims=True)
            highest = np.where(bias.by_voltage, guess, -np.inf).max(axis=1, keepdims=True)
            guess = np.where(bias.by_voltage, guess, np.where(guess >= 0, lowest + 1, highest - 1))
        node = {n: guess[:, terminals.index(n) if n in terminals else 0] for n in variant.nodes}
        for index, (a, b) in enumerate(variant.unknowns):
            rows[:, index] = node[a] - node[b]
        count, knees = len(variant.nodes), variant.columns["knee0"]
        rows[:, count - 1] = node[variant.unknowns[0][0]]
        start = kernel(variant, "start")(rows)
        rows[:, :count], rows[:, knees : knees + count - 1] = start[:, :count], start[:, count:]

    def _newton(self) -> Floats:
        step_of, count = kernel(self.variant, "step"), len(self.variant.nodes)
        rows, active = self.rows, np.arange(len(self.rows))
        for _ in range(PLAIN_STEPS):
            outputs = step_of(rows)
            rows[:, :count] = outputs[:, :count]
            if rows is self.rows:
                latest = outputs
            else:
                latest[active] = outputs
            (moving,) = (~(outputs[:, count] < self._tolerance**2)).nonzero()
            unsettled = active[moving]
            if not len(moving):
                break
            if 2 * len(moving) < len(rows):  # only then is the copy worth its time
                rows, active = rows.take(moving, axis=0), unsettled
        if rows is not self.rows:
            self.rows[:, :count] = latest[:, :count]
        responses, self.solved = latest[:, count + 1 :], np.ones(len(self.rows), bool)
        if self._is_fed and np.abs(self.rows[:, :count]).max(initial=0) > RUNAWAY:
            unsettled = np.union1d(
                unsettled, np.flatnonzero(np.abs(self.rows[:, :count]).max(axis=1) > RUNAWAY)
            )
        if len(unsettled):
            self.rows[unsettled], responses[unsettled], self.solved[unsettled] = self._guarded_newton(
                unsettled
            )
        return responses

    @np.errstate(all="ignore")
    def _guarded_newton(self, points: NDArray[np.intp]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Start afresh, within a reach that halves when a step turns back and grows when it does not."""
        step_of, count, rows = kernel(self.variant, "step"), len(self.variant.nodes), self.rows[points]
        self._start_cold(rows, self.bias[points])
        start, unknowns = rows.copy(), rows[:, :count]
        reach, last = np.ones(unknowns.shape), np.zeros(unknowns.shape)
        for _ in range(GUARDED_STEPS):
            outputs = step_of(rows)
            step, responses = outputs[:, :count] - unknowns, outputs[:, count + 1 :]
            solved: NDArray[np.bool_] = outputs[:, count] < self._tolerance**2
            reach = np.where(step * last < 0, np.abs(last) / 2, reach * 1.5).clip(TOLERANCE, 100)
            last = np.nan_to_num(step).clip(-reach, reach)
            unknowns += last
            lost = ~np.isfinite(step).all(axis=1) | (np.abs(unknowns).max(axis=1) > RUNAWAY)
            if (solved | lost).all():
                break
        return np.where(solved[:, None], rows, start), np.where(solved[:, None], responses, np.nan), solved
