"""From an RF FET's measurements to its subcircuits and result. No file is touched here."""

from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version

import numpy as np

from gummel.datasets import Measurement
from gummel.models.dialects import model_name
from gummel.models.rf_fet import ELEMENTS, GDS, NAMES, terminal_gm
from gummel.models.two_port import Floats, cutoff_frequencies, spot_indices
from gummel.pipeline.assessment import error_of, verdict_of
from gummel.pipeline.options import Options
from gummel.pipeline.result import BiasPoint, Result, StageRecord
from gummel.pipeline.rf.choices import THRESHOLD, Choices, choices_of
from gummel.pipeline.rf.direct import zero_bias_resistances
from gummel.pipeline.rf.judgement import (
    Extracted,
    element_warnings,
    finite,
    parameters_of,
    relative_differences,
)
from gummel.pipeline.rf.outputs import Sweep, library
from gummel.pipeline.rf.points import Point, bias_points, on_one_grid
from gummel.pipeline.rf.refinement import Mask
from gummel.pipeline.rf.stages import extract_points
from gummel.pipeline.rf.transfer import TransferCurves


def _cutoffs(points: Sequence[Point]) -> Mapping[int, tuple[float, float]]:
    found = {}
    for group in on_one_grid(points):
        frequency, s = points[group[0]].frequency, np.array([points[index].s for index in group])
        spots = spot_indices(frequency, s)
        for index, ft, fmax in zip(group, *cutoff_frequencies(frequency, s, spots), strict=True):
            found[index] = (ft, fmax)
    return found


def _records(
    biases: Sequence[Extracted],
    relative: Sequence[Floats],
    curves: TransferCurves,
    choices: Choices,
    cold: Point | None,
    name: str,
) -> list[BiasPoint]:
    resistances = zero_bias_resistances(cold.frequency, cold.s) if cold else None
    cutoffs = _cutoffs([one.point for one in biases])
    records = []
    for index, one in enumerate(biases):
        error = error_of(relative[index])
        verdict = verdict_of(error, one.fit.converged)
        numbered = name if len(biases) == 1 else f"{name}_{index + 1:0{max(3, len(str(len(biases))))}}"
        records.append(
            BiasPoint(
                measurement=one.point.source.name,
                bias=one.point.bias,
                subcircuit="" if verdict == "failed" else numbered,
                verdict=verdict,
                error=error,
                parameters=parameters_of(one, choices.count, choices.free, resistances),
                ft=finite(cutoffs[index][0]) if one.point.has_gain else None,
                fmax=finite(cutoffs[index][1]) if one.point.has_gain else None,
                gm_terminal=finite(terminal_gm(one.fit.values)),
                gm_dc=curves.gm(one.point.bias),
            )
        )
    return records


def _correlations(one: Extracted, free: Mask) -> dict[str, dict[str, float]]:
    sign = np.where(np.arange(len(ELEMENTS)) == GDS, -1, 1)  # rds falls as gds rises
    matrix = np.nan_to_num(one.confidence.correlation) * np.outer(sign, sign)
    indices = np.flatnonzero(free)
    return {NAMES[j]: {NAMES[k]: float(matrix[j, k]) for k in indices} for j in indices}


def fit_rf(
    measurements: Sequence[Measurement], options: Options, progress: Callable[[str], None] = lambda text: None
) -> Sweep:
    """The result's own parameters are those of the bias with the highest fT."""
    choices, notices = choices_of(options), list[str]()
    points, cold = bias_points(measurements, options.model, options.ranges, notices.append)
    progress(f"extracting {len(points)} bias{'es' if len(points) > 1 else ''}")
    biases = extract_points(points, choices, notices.append)
    relative = [relative_differences(one.differences, one.point.s) for one in biases]
    name = model_name(options.name or f"{options.model}_dut")
    curves = TransferCurves(measurements)
    records = _records(biases, relative, curves, choices, cold, name)

    written = [index for index, record in enumerate(records) if record.subcircuit]
    # Only points without gain, such as a stray dummy, are no success.
    failed = not any(points[index].has_gain for index in written)
    counted = [index for index in range(len(points)) if points[index].has_gain] if failed else written
    lead = max(counted, key=lambda index: (records[index].verdict != "poor", records[index].ft or 0))
    error = error_of(np.concatenate([relative[index] for index in counted]))
    stage = "refinement" + (
        f", sharing {' '.join(np.array(NAMES)[choices.shared])}" if choices.shared.any() else ""
    )
    iterations = max(one.fit.iterations for one in biases)
    result = Result(
        version=version("gummel"),
        model=options.model,
        type="subckt",
        verdict="failed" if failed else verdict_of(error, True),
        error=error,
        warnings=[*element_warnings(biases, records), *dict.fromkeys(notices)],
        parameters=records[lead].parameters,
        correlations=_correlations(biases[lead], choices.free),
        stages=[
            StageRecord(name="direct extraction", outcome="fitted", readings=error.readings),
            StageRecord(
                name=stage, outcome="fitted", readings=error.readings, iterations=iterations, rms=error.rms
            ),
        ],
        biases=records,
        card=library(biases, records, options.dialect),
    )
    return Sweep(result, biases, lead, options.fixed.get(THRESHOLD, curves.threshold(points[lead].bias)))
