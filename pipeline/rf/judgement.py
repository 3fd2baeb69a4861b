"""Judges a refined bias: its errors, each element's status, and what a user must be told."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gummel.datasets.summary import engineering
from gummel.models.rf_fet import ELEMENTS, GDS, LG, with_rds
from gummel.models.two_port import Complexes, Floats
from gummel.pipeline.assessment import MISFIT_OVER_NOISE
from gummel.pipeline.result import BiasPoint, ParameterResult, Status
from gummel.pipeline.rf.confidence import Confidence
from gummel.pipeline.rf.direct import Direct
from gummel.pipeline.rf.points import Point
from gummel.pipeline.rf.refinement import LOWEST, Fit, Mask
from gummel.pipeline.select.gather import listed

VAGUE = 0.2  # the standard error, as a share of the value, from which an element is undetermined
_SIGNIFICANT = 3.0  # standard errors
_REMEDY = "S-parameters to higher frequencies, or a bias sweep with --share"


@dataclass(frozen=True)
class Extracted:
    """All that is known of one bias."""

    point: Point
    direct: Direct
    fit: Fit
    confidence: Confidence

    @property
    def differences(self) -> Complexes:
        """The model's S less the measured one."""
        return self.fit.residuals.transpose(2, 0, 1)


def relative_differences(differences: Complexes, s: Complexes) -> Floats:
    """Each |ΔS| over that parameter's rms in the band, since S12 passes through almost nothing."""
    sizes = np.sqrt(np.mean(np.abs(s) ** 2, axis=0))
    return np.asarray(np.fmin(np.abs(differences) / np.maximum(sizes, 1e-2), 1e3).ravel())


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _status(one: Extracted, index: int) -> Status:
    value, stderr = one.fit.values[index], one.confidence.stderr[index]
    negligible = ELEMENTS[index].negligible
    if value <= LOWEST[index] and one.confidence.unbounded[index] < -max(_SIGNIFICANT * stderr, negligible):
        return "at_bound"
    return "fitted" if stderr <= max(VAGUE * value, 0 if index == GDS else negligible) else "undetermined"


def parameters_of(one: Extracted, count: int, free: Mask, cold: Floats | None) -> dict[str, ParameterResult]:
    values, direct, stderr = (
        with_rds(one.fit.values),
        with_rds(one.direct.values),
        one.confidence.stderr.copy(),
    )
    stderr[GDS] *= values[GDS] ** 2
    parameters, flatness = {}, one.direct.flatness
    for index, element in enumerate(ELEMENTS[:count]):
        status = _status(one, index) if free[index] else "fixed"
        parameters[element.name] = ParameterResult(
            value=float(values[index]),
            stderr=finite(stderr[index]) if status in ("fitted", "undetermined") else None,
            status=status,
            unit=element.unit,
            meaning=element.meaning,
            settled_by=_REMEDY if index != GDS else "S-parameters to lower frequencies, or with less noise",
            direct=finite(direct[index]),
            flatness=finite(flatness[index]),
            zero_bias=finite(cold[index]) if cold is not None and index < LG else None,
        )
    return parameters


def _negative_text(one: Extracted, index: int) -> str:
    return engineering(float(f"{with_rds(one.confidence.unbounded)[index]:.3g}"), ELEMENTS[index].unit)


def element_warnings(biases: Sequence[Extracted], records: Sequence[BiasPoint]) -> Iterator[str]:
    """One warning for each finding, however many biases share it."""

    def where(found: Sequence[Extracted]) -> str:
        if len(biases) == 1:
            return ""
        labels = listed([f"({one.point.label})" for one in found], 2)
        return " at every bias" if len(found) == len(biases) else f" at {labels}"

    pairs = list(zip(biases, records, strict=True))
    if failed := [one for one, record in pairs if record.verdict == "failed"]:
        yield f"The circuit does not describe the data{where(failed)}, so no subcircuit is written there."
    pairs = [pair for pair in pairs if pair[1].verdict != "failed"]
    if poor := [one for one, record in pairs if record.verdict == "poor"]:
        yield f"The fit is poor{where(poor)}. Check the dummies, narrow the band, or choose another model."
    if off := [one for one, _ in pairs if not one.point.has_gain]:
        yield f"The device has no gain{where(off)}: it is switched off, without drain voltage, or dead."

    vague, astray = defaultdict(list), []
    for index, name in enumerate(records[0].parameters):
        states = [(one, record.parameters[name]) for one, record in pairs]
        if held := [one for one, parameter in states if parameter.status == "at_bound"]:
            yield (
                f"{name} comes out negative{where(held)}, about {_negative_text(held[0], index)}, and is "
                f"held at {'1 GΩ' if index == GDS else 'zero'}. The dummies may remove too much, or the "
                "circuit lacks an element that the device has."
            )
        if any(parameter.value < 0 for _, parameter in states):
            yield f"{name} is negative as it was set, so the subcircuit may be unstable."
        if found := [one for one, parameter in states if parameter.status == "undetermined"]:
            vague[where(found)].append(name)
        if any(one.direct.values[index] < -ELEMENTS[index].negligible for one, _ in states) and not held:
            astray.append(name)
    for place, names in vague.items():
        yield (
            f"The data do not determine {', '.join(names)}{place}. The subcircuit fits with the values "
            "written, but they mean little alone."
        )
    if astray:
        yield f"The direct values of {', '.join(astray)} go negative; the refined ones are used."
    if rough := [one for one, _ in pairs if one.fit.misfit > max(MISFIT_OVER_NOISE * one.fit.noise, 1e-4)]:
        yield (
            f"The circuit's misfit is well above the noise{where(rough)}, so the standard errors are too "
            "hopeful: another band would move the values by more."
        )
