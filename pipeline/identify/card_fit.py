"""Poses a device's readings as a fitting problem, with ngspice in the place of our own equations."""

from collections.abc import Mapping, Sequence

import numpy as np

from gummel.models import SimulationError
from gummel.models.card_bench import CardBench
from gummel.models.solver import Floats
from gummel.pipeline.device_fit import DeviceFit, small_signal_value
from gummel.pipeline.fit_state import State
from gummel.pipeline.optimize import Problem, Settings, Solution, Variable, with_cauchy_loss
from gummel.pipeline.optimize.differences import by_differences
from gummel.pipeline.optimize.thrifty import minimise_thriftily
from gummel.pipeline.select.readings import Kind, Mask, Readings

STEP = 2e-5  # of each range
RESOLUTION = 1e-6  # relative errors that are ngspice's own


class CardFit(DeviceFit):
    """The same residuals as our own models have. Parameters that are not given stay as on the card.

    With `by_ratio`, a residual is the logarithm of modelled over measured, which keeps its slope where
    the model starts decades too low.
    """

    def __init__(self, readings: Readings, chosen: Mask, bench: CardBench, by_ratio: bool = False) -> None:
        super().__init__(readings, chosen)
        self._readings, self._bench, self._by_ratio = readings, bench, by_ratio
        self._is_dc = self.kind <= Kind.VOLTAGE
        self._dc, self._ac = self.indices[self._is_dc], self.indices[~self._is_dc]
        points, self._point = np.unique(readings.point[self._dc], return_inverse=True)
        self._responses = bench.dc(readings.bias[points])

    def modelled(self, given: Mapping[str, float]) -> Floats:
        """Raises a `SimulationError` where ngspice finds no solution."""
        readings, dc, ac = self._readings, self._dc, self._ac
        card, values = self._bench.card.with_values(given), np.empty(len(self.indices))
        if len(dc):
            other = readings.other[dc]
            reference = np.where(other < 0, 0, readings.bias.level[readings.point[dc], other])
            values[self._is_dc] = self._responses(card)[self._point, readings.terminal[dc]] - reference
        if len(ac):
            frequency, driven, each = readings.frequency[ac], readings.terminal[ac], np.arange(len(ac))
            y = self._bench.admittances(card, readings.bias[readings.point[ac]], frequency, driven)
            own, transfer = y[each, driven], y[each, readings.other[ac]]
            values[~self._is_dc] = small_signal_value(readings.kind[ac], frequency, own, transfer)
        return values

    def problem(self, given: Mapping[str, float], variables: Sequence[Variable]) -> Problem:
        names = [variable.name for variable in variables]
        size = np.where(self.measured == 0, 1 / self._scale, self.measured)

        def residuals(values: Floats) -> Floats:
            try:
                modelled = self.modelled({**given, **dict(zip(names, values.tolist(), strict=True))})
            except SimulationError:
                return np.full(len(self.measured), np.nan)
            difference = modelled - self.measured
            if self._by_ratio:  # asinh is the logarithm here, but passes through zero
                difference = size * (np.arcsinh(1e9 * (1 + difference / size)) - np.arcsinh(1e9))
            scaled: Floats = difference * self._scale
            return scaled

        return by_differences(variables, residuals, STEP)


def refined(
    state: State, fit: DeviceFit, names: Sequence[str], settings: Settings, soften: float | None = None
) -> tuple[State, Solution]:
    """As for our own models, but with as few Jacobians as will do."""
    problem = state.problem(fit, names)
    problem = with_cauchy_loss(problem, soften) if soften else problem
    solution = minimise_thriftily(problem, settings, RESOLUTION**2 * len(fit.measured) if names else np.inf)
    return state.moved(names, solution), solution
