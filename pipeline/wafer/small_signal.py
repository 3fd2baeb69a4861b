"""The basis of an RF FET: each die is extracted directly, and compared at the leading die's best bias."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gummel.datasets import Measurement
from gummel.models.rf_fet import NAMES, subcircuit, with_rds
from gummel.models.solver import Floats
from gummel.pipeline.errors import InputError
from gummel.pipeline.options import Options
from gummel.pipeline.result import BiasPoint, Result
from gummel.pipeline.rf.extraction import fit_rf
from gummel.pipeline.rf.verification import verified
from gummel.pipeline.wafer.basis import Basis, CloseLook, DieFit, Quantity, Values


@dataclass(frozen=True)
class SmallSignalBasis(Basis):
    bias: Mapping[str, float]  # the voltages at which dies are compared

    def card(self, values: Values, name: str, comments: Sequence[str], dialect: str) -> str:
        elements = with_rds(np.array([{**self.values, **values}.get(key, 0) for key in NAMES]))
        return ("simulator lang=spice\n" if dialect == "spectre" else "") + subcircuit(
            name, elements, comments
        )

    def _at_bias(self, measurements: Sequence[Measurement], name: str) -> tuple[Result, BiasPoint]:
        result = fit_rf(measurements, self.options.model_copy(update={"name": name})).result
        for point in result.biases:
            if all(abs(point.bias.get(key, np.inf) - volts) < 2e-3 for key, volts in self.bias.items()):
                return result, point
        raise InputError("it was not measured at the bias at which the dies are compared")

    def fit(self, measurements: Sequence[Measurement], name: str) -> DieFit:
        result, point = self._at_bias(measurements, name)
        if "failed" in (result.verdict, point.verdict):
            return DieFit(kind="failed", reason=f"the fit failed at {point.error.rms:.3g} % rms")
        values = {key: parameter.value for key, parameter in point.parameters.items()}
        figures = {key: value for key in self.figures if (value := getattr(point, key))}
        return DieFit(
            kind="common",
            error=point.error,
            values={key: values[key] for key in self.free} | figures,
            stderr={key: point.parameters[key].stderr or 0.0 for key in self.free},
            card=self.card(values, name, [], self.options.dialect),
        )

    def noise(self, measurements: Sequence[Measurement]) -> Floats:
        point = self._at_bias(measurements, "dut")[1]
        stderr = np.array([point.parameters[key].stderr or 0.0 for key in self.free])
        correlation = np.array([[self.lead.correlations[a][b] for b in self.free] for a in self.free])
        return np.asarray(correlation * np.outer(stderr, stderr))

    def look(self, measurements: Sequence[Measurement]) -> CloseLook:
        result = verified(sweep := fit_rf(measurements, self.options))
        news = [warning for warning in result.warnings if warning not in sweep.result.warnings]
        return CloseLook(result.model_copy(update={"warnings": news, "biases": []}))


def small_signal_basis(lead: Result, options: Options) -> SmallSignalBasis:
    point = next(point for point in lead.biases if point.parameters == lead.parameters)
    bias = {key: volts for key, volts in point.bias.items() if key.startswith("v")}
    where = "at " + (", ".join(f"{key} {volts:g} V" for key, volts in bias.items()) or "the one bias")
    free = {
        name: Quantity(p.unit, p.meaning, "log-or-infinite" if name == "rds" else "log-or-zero", low=0)
        for name, p in lead.parameters.items()
        if p.status == "fitted" and p.value > 3 * (p.stderr or 0)
    }
    figures = {key: Quantity("Hz", f"measured {where}") for key in ("ft", "fmax") if getattr(point, key)}
    values = {name: parameter.value for name, parameter in lead.parameters.items()}
    return SmallSignalBasis(options, lead.model_copy(update={"biases": []}), values, free, figures, bias)
