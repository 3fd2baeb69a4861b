"""All the readings of one device in flat arrays, each with the reason why it is left out, if any."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gummel.datasets import Measurement
from gummel.models.model import Model
from gummel.models.solver import Bias, Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

USUAL_VBE = 0.65  # V, for a first estimate of the base current through a resistor


class Kind(IntEnum):
    CURRENT = 0  # into the terminal
    VOLTAGE = 1  # of the terminal, above `other` where there is one
    CAPACITANCE = 2  # seen from the terminal, with the current read at `other`
    TRANSIT_FREQUENCY = 3  # f·|h21| from the terminal to `other`
    INPUT_RESISTANCE = 4  # Re h11 at the terminal

    @property
    def unit(self) -> str:
        return ("A", "V", "F", "Hz", "Ω")[self]


@dataclass(frozen=True)
class Series:
    """One read quantity of one measurement. `sign` turns a value back into the file's own sense."""

    name: str
    kind: Kind
    terminal: int
    other: int = -1
    sign: int = 1
    source: int = 0  # index of the measurement


@dataclass(frozen=True, eq=False)
class Readings:
    model: Model
    polarity: int
    measurements: tuple[Measurement, ...]
    series: tuple[Series, ...]
    # For each bias point:
    bias: Bias
    curve: Indices  # numbered through all measurements
    row: Indices  # within its measurement
    # For each reading:
    point: Indices
    series_index: Indices
    value: Floats
    frequency: Floats
    null: Floats  # added to |value| below the residual's fraction bar
    weight: Floats
    reason: NDArray[np.object_]

    @cached_property
    def kept(self) -> Mask:
        kept: Mask = self.reason == ""
        return kept

    def without(self, mask: Mask, reason: str) -> "Readings":
        """Leave readings out. The first reason given for a reading stands."""
        if not (mask := mask & self.kept).any():
            return self
        reasons = self.reason.copy()
        reasons[mask] = reason
        return replace(self, reason=reasons)

    def _of_series(self, attribute: str) -> Indices:
        return np.array([getattr(series, attribute) for series in self.series], np.intp)[self.series_index]

    @cached_property
    def kind(self) -> Indices:
        return self._of_series("kind")

    @cached_property
    def terminal(self) -> Indices:
        return self._of_series("terminal")

    @cached_property
    def other(self) -> Indices:
        return self._of_series("other")

    @cached_property
    def joins_next(self) -> Mask:
        """Whether the next reading is the next point of the same curve."""
        curve = self.curve[self.point]
        return np.append((np.diff(curve) == 0) & (np.diff(self.series_index) == 0), False)

    def is_at(self, kind: Kind, *terminals: str) -> Mask:
        """Readings of a kind at one terminal, or between two in either order."""
        wanted = [self.model.terminals.index(name) for name in terminals]
        at: Mask = (self.kind == kind) & np.isin(self.terminal, wanted)
        return at & np.isin(self.other, wanted) if len(wanted) == 2 else at

    @cached_property
    def _behind_resistor(self) -> Mask:
        behind: Mask = self.bias.by_voltage & (np.asarray(self.bias.series) > 0)
        return behind

    @cached_property
    def voltages(self) -> Floats:
        """Forced or read, over (points, terminals); NaN where unknown."""
        known = np.where(self.bias.by_voltage, self.bias.level, np.nan)
        if self._behind_resistor.any():
            flow = np.where(self._behind_resistor, np.nan, 0.0)
            read = self.kind == Kind.CURRENT
            flow[self.point[read], self.terminal[read]] = self.value[read]
            known = known - flow * self.bias.series
        read = self.kind == Kind.VOLTAGE
        point, other = self.point[read], self.other[read]
        known[point, self.terminal[read]] = self.value[read] + np.where(other < 0, 0, known[point, other])
        return known

    @cached_property
    def currents(self) -> Floats:
        """Forced, or read and kept, or the rest by Kirchhoff's law where little cancels; else NaN."""
        known = np.where(self.bias.by_voltage, np.nan, self.bias.level)
        if self.model.name == "bjt" and self._behind_resistor[:, 1].any():
            drive = self.bias.level[:, 1] - self.bias.level[:, 2]
            with np.errstate(all="ignore"):
                fed = (drive - np.sign(drive) * USUAL_VBE) / np.broadcast_to(self.bias.series, known.shape)[
                    :, 1
                ]
            known[:, 1] = np.where(
                self._behind_resistor[:, 1] & (np.abs(drive) > USUAL_VBE), fed, known[:, 1]
            )
        read = (self.kind == Kind.CURRENT) & self.kept
        known[self.point[read], self.terminal[read]] = self.value[read]
        rest = -np.nansum(known, axis=1, keepdims=True)
        alone = np.isnan(known).sum(axis=1, keepdims=True) == 1
        distinct = np.abs(rest) > 0.05 * np.nansum(np.abs(known), axis=1, keepdims=True)
        return np.where(np.isnan(known) & alone & distinct, rest, known)

    def v(self, a: str, b: str) -> Floats:
        """A voltage at each bias point, with the sign that it has in an n-type device."""
        index = self.model.terminals.index
        return self.polarity * (self.voltages[:, index(a)] - self.voltages[:, index(b)])

    def i(self, terminal: str) -> Floats:
        """A current at each bias point, with the sign that it has in an n-type device."""
        return self.polarity * self.currents[:, self.model.terminals.index(terminal)]

    def points_of(self, mask: Mask) -> Mask:
        """The bias points that have one of these readings."""
        points = np.zeros(len(self.curve), bool)
        points[self.point[mask]] = True
        return points

    def instance(self, name: str, values: Mapping[str, float]) -> Floats:
        """An instance parameter at each bias point."""
        return self.bias.instance.get(name, np.full(len(self.curve), values[name]))

    def quantity(self, name: str) -> Floats:
        """For each reading, a column of its measurement, or a voltage or current that the bias gives.

        Signs are as measured. Where the quantity is unknown, it is NaN.
        """
        terminals, letters = self.model.terminals, name[1:]
        values = np.full(len(self.value), np.nan)
        if letters and set(letters) <= set(terminals) and name[0] + str(len(letters)) in ("v1", "v2", "i1"):
            table = (self.voltages if name[0] == "v" else self.currents)[self.point]
            values = table[:, terminals.index(letters[0])]
            values = values - table[:, terminals.index(letters[1])] if len(letters) == 2 else values
        source = self._of_series("source")
        for index, measurement in enumerate(self.measurements):
            if name in measurement.columns:
                here = source == index
                values[here] = measurement.columns[name].values[self.row[self.point[here]]]
        return values
