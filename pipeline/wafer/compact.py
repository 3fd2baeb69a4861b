"""The basis of a compact model: each die is refined from the leading die's card."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gummel.datasets import Measurement
from gummel.models import Card, card_text
from gummel.models.devices import MODELS
from gummel.models.solver import Floats
from gummel.pipeline import assessment
from gummel.pipeline.device_card import DeviceCard, fit_device, reconciled
from gummel.pipeline.device_fit import DeviceFit, modelled_everywhere
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.engines import verified
from gummel.pipeline.fit_state import State, refined, residual_variance, settings_for
from gummel.pipeline.joint import ITERATIONS, Joint, without_outliers
from gummel.pipeline.optimize import Variable, multistart, uncertainty
from gummel.pipeline.optimize.robust import SIGMA_PER_MEDIAN
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.result import Error, Result
from gummel.pipeline.select.readings import Readings
from gummel.pipeline.select.selection import select
from gummel.pipeline.stages import SOFTEN
from gummel.pipeline.wafer.basis import Basis, CloseLook, DieFit, Quantity, Values
from gummel.pipeline.wafer.figures import Figure, choose_figures
from gummel.pipeline.wafer.simulation import simulated_figures
from gummel.pipeline.wafer.weights import Weights, weights_of

# Standard errors beyond which a parameter wanders along a curved valley, where no covariance describes it.
# Saturation currents may go further, since their valleys are straight on a logarithmic scale.
VAGUE, VAGUE_IN_LOG, VAGUE_OF_RANGE = 0.15, 0.4, 0.04
NEIGHBOURS, MEDIAN_BIAS = 11, 1.14  # by which the rms of such short medians exceeds that of normal noise
WORSE = 3.0  # times the leading die's error, and 1 %, from which the common parameters do not serve a die


def _readings(measurements: Sequence[Measurement], recipe: Recipe, options: Options) -> Readings:
    model, family = MODELS[options.model], FAMILIES[options.model]
    return select(measurements, model, family, recipe, options, lambda warning: None)


def _stderr(state: State, fit: DeviceFit) -> Floats:
    variance = residual_variance(fit, fit.residuals(state.values), len(state.variables))
    return uncertainty(state.problem(fit, list(state.variables)), variance).stderr


def _scatter(residuals: Floats) -> Floats:
    """At each reading, from the bends around it: noise grows towards the floor, and a median skips kinks."""
    if len(residuals) < NEIGHBOURS:
        return np.abs(residuals)
    bends = np.pad(np.abs(np.diff(residuals, 2)), NEIGHBOURS // 2 + 1, "symmetric")
    sigma: Floats = SIGMA_PER_MEDIAN / 6**0.5 * np.median(sliding_window_view(bends, NEIGHBOURS), axis=1)
    return sigma * min(1 / MEDIAN_BIAS, float(np.linalg.norm(residuals) / (np.linalg.norm(sigma) + 1e-300)))


def _tolerated(variable: Variable) -> float:
    if variable.scale == "linear":
        return VAGUE_OF_RANGE * (variable.high - variable.low)
    return (VAGUE_IN_LOG if variable.scale == "log" else VAGUE) * abs(variable.start) + 1e-300


def _well_determined(state: State, fit: DeviceFit) -> State:
    """Hold the vaguest parameter at its value, until those that remain are sharp."""
    while len(state.variables) > 1:
        vagueness = _stderr(state, fit) / [_tolerated(variable) for variable in state.variables.values()]
        if vagueness.max() <= 1:
            break
        name = list(state.variables)[int(vagueness.argmax())]
        state = replace(state, held={**state.held, name: state.values[name]}).without([name])
    return state


@dataclass(frozen=True)
class CompactBasis(Basis):
    recipe: Recipe
    weights: Weights
    temperatures: Floats
    polarity: int
    start: State
    probes: Sequence[Figure]

    def _card(self, values: Values, name: str) -> Card:
        return Card(MODELS[self.options.model], {**self.values, **values}, self.polarity, name)

    def card(self, values: Values, name: str, comments: Sequence[str], dialect: str) -> str:
        return card_text(self._card(values, name), dialect, comments)

    def _refined(self, readings: Readings) -> tuple[Joint, Error]:
        apart = np.abs(readings.bias.celsius[:, None] - self.temperatures).min(axis=1)[readings.point]
        readings = self.weights.on(readings.without(apart > 15, "at a temperature that most dies lack"))
        names = list(self.free)
        fit = DeviceFit(readings, readings.kept)
        state, _ = refined(self.start, fit, names, settings_for(fit, 0.5, 60), SOFTEN)
        if self.options.robust:
            readings, state = without_outliers(readings, state)
            fit = DeviceFit(readings, readings.kept)
        settings = settings_for(fit, 0.01, ITERATIONS)
        search = multistart(state.problem(fit, names), self.options.starts, self.options.seed, settings)
        state = state.moved(names, search.best)
        error = assessment.error_of(assessment.relative_errors(fit.modelled(state.values), fit.measured))
        return Joint(readings, fit, state, search.best, search), error

    def fit(self, measurements: Sequence[Measurement], name: str) -> DieFit:
        readings = _readings(measurements, self.recipe, self.options)
        figures = {probe.name: value for probe in self.probes if (value := probe.measured(readings))}
        reason = "it has the other polarity"
        if readings.polarity == self.polarity:
            joint, error = self._refined(readings)
            reason = f"the common parameters miss it by {error.rms:.3g} % rms"
            if error.readings < self.lead.error.readings / 2:
                reason = f"only {error.readings} of its readings are usable"
            elif error.rms <= max(
                min(WORSE * self.lead.error.rms + 1, assessment.POOR), 1.5 * self.lead.error.rms
            ):
                values = {key: joint.state.values[key] for key in self.free}
                stderr = dict(zip(self.free, _stderr(joint.state, joint.fit).tolist(), strict=True))
                card = self.card(values, name, [], self.options.dialect)
                lacking = (probe for probe in self.probes if probe.name not in figures)
                figures |= {p.name: x for p in lacking if (x := p.modelled(self._card(values, name)))}
                return DieFit(kind="common", error=error, values=values | figures, stderr=stderr, card=card)
        own = fit_device(measurements, self.recipe, self.options.model_copy(update={"name": name})).result
        if own.verdict == "failed":
            return DieFit(
                kind="failed", reason=f"the fit failed at {own.error.rms:.3g} % rms", values=figures
            )
        fitted = {key: p for key, p in own.parameters.items() if key in self.free and p.stderr is not None}
        return DieFit(
            kind="own",
            reason=reason,
            error=own.error,
            values={key: p.value for key, p in fitted.items()} | figures,
            stderr={key: p.stderr or 0.0 for key, p in fitted.items()},
            card=own.card,
        )

    def noise(self, measurements: Sequence[Measurement]) -> Floats:
        """From the scatter along the curves. The model's misfit is smooth, and the same on every die."""
        joint = self._refined(_readings(measurements, self.recipe, self.options))[0]
        values = np.array([joint.state.values[name] for name in self.free])
        residuals, jacobian = joint.state.problem(joint.fit, list(self.free)).evaluate(values)
        series, sigma = joint.readings.series_index[joint.fit.indices], np.zeros(len(residuals))
        for here in (series == index for index in np.unique(series)):
            sigma[here] = _scatter(residuals[here])
        slopes = jacobian()
        size = np.linalg.norm(slopes, axis=0) + 1e-300
        response = np.linalg.pinv(slopes / size) / size[:, None] * sigma
        return np.asarray(response @ response.T)

    def look(self, measurements: Sequence[Measurement]) -> CloseLook:
        from gummel.pipeline.report.device import curve_figures

        joint, error = self._refined(_readings(measurements, self.recipe, self.options))
        readings, values = joint.readings, joint.state.values
        modelled = modelled_everywhere(readings, values)
        relative = assessment.relative_errors(modelled, readings.value)
        sweeps = assessment.sweep_records(readings, FAMILIES[self.options.model], relative)
        result = self.lead.model_copy(
            update={"error": error, "sweeps": sweeps, "outliers": [], "warnings": []}
        )
        result = verified(DeviceCard(result, self._card(values, "dut"), readings, modelled))
        return CloseLook(result, list(curve_figures(result, readings, modelled)))

    def simulate(self, library: str, name: str, draws: int) -> dict[str, Floats]:
        return simulated_figures(self._card({}, name), self.probes, library, draws)


def compact_basis(
    measurements: Sequence[Measurement], lead: Result, recipe: Recipe, options: Options
) -> CompactBasis:
    """From the leading die's measurements and result."""
    recipe, options = reconciled(recipe, options)
    family, readings = FAMILIES[options.model], _readings(measurements, recipe, options)
    values = {
        name: parameter.value
        for name, parameter in lead.parameters.items()
        if parameter.status != "undetermined" or name in family.always_written
    }
    fitted = {name: value for name, value in values.items() if lead.parameters[name].status == "fitted"}
    state = State({name: value for name, value in values.items() if name not in fitted})
    weights = weights_of(readings, values, recipe)
    weighted = weights.on(readings)
    state = _well_determined(state.seeded(fitted, recipe.parameters), DeviceFit(weighted, weighted.kept))
    free = {
        name: Quantity(lead.parameters[name].unit, lead.parameters[name].meaning, v.scale, v.low, v.high)
        for name, v in state.variables.items()
    }
    probes = choose_figures(readings, values["TNOM"])
    figures = {probe.name: Quantity(probe.unit, probe.meaning) for probe in probes}
    return CompactBasis(
        options,
        lead,
        values,
        free,
        figures,
        recipe,
        weights,
        np.unique(readings.bias.celsius),
        readings.polarity,
        state,
        probes,
    )
