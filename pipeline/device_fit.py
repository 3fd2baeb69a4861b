"""Poses a device's readings as a fitting problem."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gummel.models.card import with_defaults
from gummel.models.small_signal import Complexes, SmallSignal
from gummel.models.solver import Floats, ResponseSlopes, Solver
from gummel.pipeline.optimize import Problem, Variable
from gummel.pipeline.select.readings import Indices, Kind, Mask, Readings

UNSOLVED = 3.0  # the residual of a point where the model has no solution: worse than no current at all


def small_signal_value(kind: Indices, frequency: Floats, own: Complexes, transfer: Complexes) -> Floats:
    """A reading from the driven terminal's own admittance, and that towards the other terminal."""
    with np.errstate(all="ignore"):
        capacitance, gain = -transfer.imag / (2 * np.pi * frequency), np.abs(transfer / own)
        return np.select(
            [kind == Kind.CAPACITANCE, kind == Kind.TRANSIT_FREQUENCY],
            [capacitance, frequency * gain],
            (1 / own).real,
        )


class _DcPart:
    def __init__(self, readings: Readings, chosen: Indices, scale: Floats) -> None:
        point, terminal, other = readings.point[chosen], readings.terminal[chosen], readings.other[chosen]
        self._reference = np.where(other < 0, 0, readings.bias.level[point, other])
        used, bias = np.zeros(len(readings.curve), bool), readings.bias
        used[point] = True
        if not used.all():
            point, bias = (used.cumsum() - 1)[point], bias[np.flatnonzero(used)]
        self._flat = terminal * len(bias.level) + point
        self._solver = Solver(readings.model, readings.polarity, bias)
        self.slopes = ResponseSlopes(self._solver, point, terminal, scale)

    def modelled(self, values: Mapping[str, float]) -> Floats:
        modelled: Floats = self._solver.solve(values).T.take(self._flat) - self._reference
        return modelled


class _SmallSignalPart:
    def __init__(self, readings: Readings, chosen: Indices, scale: Floats) -> None:
        self._scale = scale
        self._kind, self._frequency = readings.kind[chosen], readings.frequency[chosen]
        self._driven, self._other = readings.terminal[chosen], readings.other[chosen]
        self._solver = Solver(readings.model, readings.polarity, readings.bias[readings.point[chosen]])

    def modelled(self, values: Mapping[str, float]) -> Floats:
        self._solver.solve(values)
        self._signal = SmallSignal(self._solver, self._frequency[:, None])
        each, y = np.arange(len(self._kind)), self._signal.y[:, 0]
        self._own, self._transfer = y[each, self._driven, self._driven], y[each, self._other, self._driven]
        self._value = small_signal_value(self._kind, self._frequency, self._own, self._transfer)
        return self._value

    def slopes(self, names: tuple[str, ...]) -> Floats:
        """Each reading changes by the real part of a·d(own) + b·d(transfer)."""
        is_capacitance, is_transit = self._kind == Kind.CAPACITANCE, self._kind == Kind.TRANSIT_FREQUENCY
        with np.errstate(all="ignore"):
            a = np.where(is_capacitance, 0, np.where(is_transit, -self._value, -1 / self._own) / self._own)
            b = np.where(
                is_transit, self._value / self._transfer, is_capacitance * 0.5j / (np.pi * self._frequency)
            )
        signal = self._signal
        influence = b[:, None] * signal.influence(self._other, self._driven)[:, 0]
        if not is_capacitance.all():
            influence += a[:, None] * signal.influence(self._driven, self._driven)[:, 0]
        slopes: Floats = signal.entry_slopes(names) @ (influence.real * self._scale[:, None])[..., None]
        return slopes[..., 0]


class DeviceFit:
    """The chosen readings against the model: R = w·(modelled − measured) / (|measured| + null)."""

    def __init__(self, readings: Readings, chosen: Mask) -> None:
        self.model, self.indices = readings.model, np.flatnonzero(chosen)
        self.measured, self.kind = readings.value[chosen], readings.kind[chosen]
        with np.errstate(divide="ignore"):
            self._scale = readings.weight[chosen] / (np.abs(self.measured) + readings.null[chosen])
        is_dc = self.kind <= int(Kind.VOLTAGE)  # numpy is slow to take an enum
        self._parts: list[tuple[Mask, _DcPart | _SmallSignalPart]] = [
            (mask, part(readings, self.indices[mask], self._scale[mask]))
            for mask, part in ((is_dc, _DcPart), (~is_dc, _SmallSignalPart))
            if mask.any()
        ]

    def _joined(self, pieces: list[Floats]) -> Floats:
        if len(pieces) == 1:
            return pieces[0]
        whole = np.empty((len(self.measured), *pieces[0].shape[1:]))
        for (mask, _), piece in zip(self._parts, pieces, strict=True):
            whole[mask] = piece
        return whole

    def modelled(self, given: Mapping[str, float]) -> Floats:
        values = with_defaults(self.model, given)
        return self._joined([part.modelled(values) for _, part in self._parts])

    def residuals(self, given: Mapping[str, float]) -> Floats:
        return self.problem(given, []).evaluate(np.zeros(0))[0]

    def problem(self, given: Mapping[str, float], variables: Sequence[Variable]) -> Problem:
        """`given` holds the parameters that stay as they are; the others are at their defaults."""
        names = [variable.name for variable in variables]
        leaders = {n: by for n, by in self.model.leaders.items() if by in names and n not in {*names, *given}}
        asked, latest = (*names, *leaders), dict(given)

        def evaluate(values: Floats) -> tuple[Floats, Callable[[], Floats]]:
            latest.update(zip(names, values.tolist(), strict=True))
            residuals = (self.modelled(latest) - self.measured) * self._scale
            (unsolved,) = (~np.isfinite(residuals)).nonzero()
            residuals[unsolved] = UNSOLVED

            def jacobian() -> Floats:
                slopes = self._joined([part.slopes(asked) for _, part in self._parts])
                for column, leader in enumerate(leaders.values(), len(names)):
                    slopes[:, names.index(leader)] += slopes[:, column]
                if len(unsolved):
                    slopes[unsolved] = 0
                return slopes[:, : len(names)]

            return residuals, jacobian

        return Problem(variables, evaluate)


def modelled_everywhere(readings: Readings, values: Mapping[str, float]) -> Floats:
    """For every reading, those left out too."""
    return DeviceFit(readings, np.ones(len(readings.value), bool)).modelled(values)
