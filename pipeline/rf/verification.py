"""Runs the written subcircuits in ngspice over the measured band."""

from collections.abc import Sequence

import numpy as np

from gummel.models import SimulationError, ngspice
from gummel.models.deck_runs import executable
from gummel.models.rf_fet import scattering, subcircuit
from gummel.models.two_port import Z0, Complexes, Floats
from gummel.pipeline.assessment import error_of
from gummel.pipeline.result import Result, Verification
from gummel.pipeline.rf.judgement import relative_differences
from gummel.pipeline.rf.outputs import Sweep
from gummel.pipeline.rf.points import on_one_grid

AGREEMENT = 0.01  # %, the most that ngspice may differ from our circuit without a warning
_BATCH = 20  # subcircuits in one deck


def _simulated(circuits: Sequence[Floats], frequency: Floats) -> Complexes:
    """S between 50 Ω ports, at evenly spaced frequencies. Each circuit goes through its text."""
    lines = []
    for k, values in enumerate(circuits):
        lines.append(subcircuit(f"fet{k}", values))
        for driven in "gd":
            lines.append(f"x{k}{driven} d{k}{driven} g{k}{driven} 0 fet{k}")
            lines += [
                f"r{pin}{k}{driven} {pin}{k}{driven} {'in' if pin == driven else 0} {Z0}" for pin in "gd"
            ]
    band = f"{len(frequency)} {float(frequency[0])!r} {float(frequency[-1])!r}"
    solution = ngspice.solution_of([*lines, "vin in 0 dc 0 ac 2", f".ac lin {band}"])
    if len(solution["v(in)"]) != len(frequency):
        raise SimulationError("ngspice did not sweep the whole band")
    volts = [
        [[solution[f"v({pin}{k}{driven})"] for driven in "gd"] for pin in "gd"] for k in range(len(circuits))
    ]
    return np.asarray(np.array(volts).transpose(0, 3, 1, 2) - np.eye(2))


def _verify(sweep: Sweep) -> Verification:
    written = [
        one for one, record in zip(sweep.biases, sweep.result.biases, strict=True) if record.subcircuit
    ]
    errors, differences = [], []
    for group in on_one_grid([one.point for one in written]):
        frequency = written[group[0]].point.frequency
        even = np.linspace(frequency[0], frequency[-1], len(frequency))
        for start in range(0, len(group), _BATCH):
            batch = [written[index] for index in group[start : start + _BATCH]]
            for one, s in zip(batch, _simulated([one.fit.values for one in batch], even), strict=True):
                # ngspice sweeps no list of frequencies. Its small departure from us is carried to ours.
                departure = s - scattering(one.fit.values, even)
                carried = np.apply_along_axis(
                    lambda y, f, x: np.interp(f, x, y), 0, departure, frequency, even
                )
                differences.append(relative_differences(departure, one.point.s))
                errors.append(relative_differences(one.differences + carried, one.point.s))
    return Verification(
        error=error_of(np.concatenate(errors)), difference=error_of(np.concatenate(differences))
    )


def verified(sweep: Sweep) -> Result:
    """The result with ngspice's check, where that is installed."""
    result = sweep.result
    if result.verdict == "failed" or executable() is None:
        return result
    try:
        check = _verify(sweep)
    except SimulationError as error:
        return result.model_copy(
            update={"warnings": [*result.warnings, f"The card could not be checked: {error}"]}
        )
    doubts = [f"ngspice differs from our circuit by up to {check.difference.max:.2g} %."]
    warnings = result.warnings + (doubts if check.difference.max > AGREEMENT else [])
    return result.model_copy(update={"ngspice": check, "warnings": warnings})
