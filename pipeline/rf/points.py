"""The bias points of an RF FET's measurements, with the gate at port 1 and only valid frequencies."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gummel.datasets import Flag, Measurement
from gummel.datasets.summary import engineering
from gummel.models.two_port import Complexes
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.rf.dummies import ZERO_BIAS, Warn
from gummel.pipeline.rf.refinement import Target, scatter
from gummel.pipeline.rf.scattering import DEEMBEDDED, at_50_ohms, best_matrix, is_valid, require_two_port

FEWEST_FREQUENCIES = 5
_LEAST_GAIN = 2e-3  # |S21 − S12| that a calibration's own errors can give; it is 20 µS of gm
_SURE_GAIN = 0.05  # above any noise; on a coarse grid, the curve's own bends look like noise
_OF_ROUNDING = 1e-9  # by which a value may miss the end of a range


@dataclass(frozen=True)
class Point(Target):
    """`bias` holds every column's value, and `label` the forced ones as text."""

    source: Measurement
    bias: dict[str, float]
    label: str
    has_gain: bool

    @property
    def is_zero_bias(self) -> bool:
        levels = [terminal_voltage(self.bias, terminal) for terminal in "gd"]
        return ZERO_BIAS in self.source.metadata or all(v is not None and abs(v) < 1e-3 for v in levels)


def terminal_voltage(bias: Mapping[str, float], terminal: str) -> float | None:
    """Against the source."""
    if f"v{terminal}s" in bias:
        return bias[f"v{terminal}s"]
    return bias[f"v{terminal}"] - bias.get("vs", 0.0) if f"v{terminal}" in bias else None


def nominal(name: str, value: float) -> float:
    """A forced level without the noise of a source's read-back."""
    return float(f"{round(value, 3) if name[0] == 'v' else value:.4g}") + 0.0


def on_one_grid(points: Sequence[Point]) -> list[list[int]]:
    """The indices of the points that share their frequencies."""
    groups = defaultdict(list)
    for index, point in enumerate(points):
        groups[point.frequency.tobytes()].append(index)
    return list(groups.values())


def _has_gain(s: Complexes) -> bool:
    """Without transconductance, a FET is reciprocal. Judged low in the band, where the gain is."""
    difference = (s[:, 1, 0] - s[:, 0, 1])[: max(FEWEST_FREQUENCIES, len(s) // 2)]
    threshold = min(max(3 * scatter(difference), _LEAST_GAIN), _SURE_GAIN)
    return bool(np.linalg.norm(difference) / len(difference) ** 0.5 > threshold)


def _is_backwards(s: Complexes) -> bool:
    low = s[..., : max(1, s.shape[-3] // 2), :, :]
    return bool(np.nansum(np.abs(low[..., 0, 1]) - 1.2 * np.abs(low[..., 1, 0]) - _LEAST_GAIN) > 0)


def _label(measurement: Measurement, index: int) -> str:
    parts = [
        f"{name} {engineering(nominal(name, column.values[index]), column.unit)}"
        for name, column in measurement.columns.items()
        if column.forced and (nominal(name, np.abs(column.values).max()) or name[:2] in ("vg", "vd"))
    ]
    numbered = measurement.name if measurement.biases == 1 else f"{measurement.name}, bias {index + 1}"
    return ", ".join(parts) or numbered


def _in_ranges(bias: Mapping[str, float], ranges: Mapping[str, tuple[float | None, float | None]]) -> bool:
    return all(
        (low is None or bias[name] >= low - _OF_ROUNDING * abs(low))
        and (high is None or bias[name] <= high + _OF_ROUNDING * abs(high))
        for name, (low, high) in ranges.items()
        if name in bias
    )


def _points_of(measurement: Measurement, all_s: Complexes, warn: Warn) -> Iterator[Point]:
    assert measurement.frequency is not None
    frequency, order = np.unique(measurement.frequency, return_index=True)
    here, all_s = place_of(measurement), all_s[:, order]
    if len(frequency) < len(measurement.frequency):
        warn(f"{here} repeats frequencies; the first reading of each is used.")
    if frequency[0] == 0:
        warn(f"{here}: Z is infinite at 0 Hz, so only the refinement uses that point.")
    valid, backwards = is_valid(all_s), _is_backwards(all_s)
    if not valid.all():
        warn(f"{here}: {np.sum(~valid)} of {valid.size} points hold no valid reading and are left out.")
    for index in range(measurement.biases):
        label, s = _label(measurement, index), all_s[index, valid[index]]
        if np.sum(frequency[valid[index]] > 0) < FEWEST_FREQUENCIES:
            warn(f"{here}: a bias with fewer than {FEWEST_FREQUENCIES} frequencies above 0 Hz is left out.")
            continue
        has_gain = _has_gain(s)
        if _is_backwards(s) if has_gain else backwards:
            warn(f"{here}: S12 exceeds S21, so the ports are exchanged. Port 2 is taken as the gate.")
            s = s[:, ::-1, ::-1]
        if any(column.flags[index] & Flag.COMPLIANCE for column in measurement.columns.values()):
            warn(f"A source was in compliance at {label}, so that bias is not what the device saw.")
        bias = {name: float(column.values[index]) for name, column in measurement.columns.items()}
        bias = {name: value for name, value in bias.items() if abs(value) < 1e30}
        bias |= {} if measurement.temperature is None else {"temperature": measurement.temperature}
        yield Point(frequency[valid[index]], s, measurement, bias, label, has_gain)


def _why_dead(point: Point) -> str:
    reflection = point.s[0].diagonal().real
    if (reflection < -0.5).all():
        return "both ports look shorted"
    if reflection[0] < -0.5:
        return "the gate looks shorted"
    if (reflection > 0.9).all():
        return "it is switched off or burnt open, or the probes are not down"
    return "it has no drain voltage, or is no transistor"


def bias_points(
    measurements: Sequence[Measurement],
    model: str,
    ranges: Mapping[str, tuple[float | None, float | None]],
    warn: Warn,
) -> tuple[list[Point], Point | None]:
    """The points to extract, in the inputs' order, and one without bias if there is any."""
    points: list[Point] = []
    notices: list[str] = []
    for measurement in measurements:
        if measurement.matrices and (reason := measurement.metadata.get("rejected")):
            notices.append(f"{place_of(measurement)} is not used, since the bench rejected it: {reason}")
        elif matrix := best_matrix(measurement):
            require_two_port(measurement, matrix, model)
            points += _points_of(measurement, at_50_ohms(matrix), notices.append)
            if (matrix.z0 != 50).any():
                ohms = " and ".join(dict.fromkeys(f"{z.real if not z.imag else z:g}" for z in matrix.z0))
                notices.append(f"S-parameters that refer to {ohms} Ω are renormalised to 50 Ω.")
            if {"ic", "vc", "vce"} & measurement.columns.keys():
                notices.append(
                    f"The columns are those of a bipolar transistor, which {model} does not model."
                )
            if DEEMBEDDED not in measurement.matrices:
                notices.append("Nothing is de-embedded here, so any pads count as part of the transistor.")
        elif measurement.matrices:
            notices.append(f"{place_of(measurement)} is not used: it has no matrix s or {DEEMBEDDED}.")
    for notice in notices:
        warn(notice)
    cold = [point for point in points if point.is_zero_bias]
    # Measured by itself beside biased points, it is there for the comparison.
    aside = [
        p
        for p in cold
        if ZERO_BIAS in p.source.metadata or (p.source.biases == 1 and len(cold) < len(points))
    ]
    points = [point for point in points if not any(point is other for other in aside)]
    if not points:
        cause = notices[0] if notices else f"{place_of(measurements[0])} has none."
        raise InputError(f"{model} needs two-port S-parameters over frequency. {cause}")
    for name in ranges:
        if not any(name in point.bias for point in points):
            known = ", ".join(["frequency", *dict.fromkeys(key for point in points for key in point.bias)])
            raise InputError(f"--range {name}: the S-parameters have no such column; they have {known}")
    if not (points := [point for point in points if _in_ranges(point.bias, ranges)]):
        raise InputError("--range: no bias lies in the ranges")
    if not any(point.has_gain for point in points):
        raise InputError(
            f"{place_of(points[0].source)}: the device is dead. S21 equals S12, so it has no gain and no "
            f"transconductance: {_why_dead(points[0])}"
        )
    if cold and cold[-1].has_gain:
        raise InputError(f"{place_of(cold[-1].source)}: shows gain, so it was not measured at zero bias")
    return points, cold[-1] if cold else None
