"""The result of an identification, and its netlist with the values written in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gummel.datasets.summary import engineering
from gummel.datasets.text import one_line
from gummel.models.circuits.unknowns import with_values
from gummel.models.user_card import wrapped
from gummel.pipeline import assessment
from gummel.pipeline.determine import is_vague
from gummel.pipeline.identify.linear import LEAST_SIZE
from gummel.pipeline.identify.plan import MODEL
from gummel.pipeline.identify.search import Found, posed, reading_errors
from gummel.pipeline.identify.spread import at_bound, standard_errors
from gummel.pipeline.identify.targets import Subject, Target, each_target
from gummel.pipeline.optimize import Variable
from gummel.pipeline.optimize.problem import Floats
from gummel.pipeline.result import ParameterResult, Result, Status, SweepRecord

_DOUBTS: Mapping[Status, str] = {"undetermined": "Undetermined", "at_bound": "At a bound"}
SETTLED_BY = "over a wider range, or fix one of them with --set"


@dataclass(frozen=True)
class Deviation:
    """The worst error of one S-parameter, and the frequencies at which it lies."""

    target: Target
    decibels: float
    decibels_at: float
    degrees: float
    degrees_at: float


@dataclass(frozen=True)
class Identified:
    """`modelled` is for each target. Only S-parameters have `deviations`."""

    result: Result
    subject: Subject
    values: Floats
    modelled: list[NDArray[Any]]
    deviations: list[Deviation]

    @property
    def summary(self) -> str:
        return _summary(self.result.q, self.deviations)


def _summary(q: float | None, deviations: Sequence[Deviation]) -> str:
    if not deviations:
        return ""
    size, phase = max(deviations, key=lambda d: d.decibels), max(deviations, key=lambda d: d.degrees)
    return (
        f"Q = {q:.4g}. The worst errors are {size.decibels:.3g} dB ({size.target.quantity} at "
        f"{engineering(size.decibels_at, 'Hz')}) and {phase.degrees:.3g} degrees ({phase.target.quantity} at "
        f"{engineering(phase.degrees_at, 'Hz')})."
    )


def _deviations(
    targets: Sequence[Target], modelled: Sequence[NDArray[Any]], weights: Floats
) -> Iterator[Deviation]:
    for target, model, used in zip(targets, modelled, each_target(targets, weights > 0), strict=True):
        if (used := used & (target.size > LEAST_SIZE)).any():
            ratio, x = model[used] / target.measured[used], target.x[used]
            size, phase = np.abs(20 * np.log10(np.abs(ratio).clip(1e-15))), np.abs(np.angle(ratio, deg=True))
            yield Deviation(target, size.max(), x[size.argmax()], phase.max(), x[phase.argmax()])


def _status(variable: Variable, stderr: float) -> Status:
    if stderr > (variable.high - variable.low) / 4:
        return "undetermined"
    if at_bound([variable])[0]:
        return "at_bound"
    return "undetermined" if is_vague(variable, stderr) else "fitted"


def _parameters(
    subject: Subject, found: Found, variables: Sequence[Variable], stderr: Floats
) -> dict[str, ParameterResult]:
    fitted = {v.name: (_status(v, error), error) for v, error in zip(variables, stderr.tolist(), strict=True)}
    parameters = {}
    for index, unknown in enumerate(subject.unknowns):
        (unit, meaning), (status, error) = subject.described(index), fitted.get(unknown.name, ("fixed", None))
        parameters[unknown.name] = ParameterResult(
            value=float(found.values[index]),
            stderr=None if status == "at_bound" else error,
            status=status,
            unit=unit,
            meaning=meaning,
            settled_by=SETTLED_BY if status == "undetermined" else "",
        )
    return parameters


def _named(parameters: Mapping[str, ParameterResult], status: Status) -> str:
    return ", ".join(name for name, parameter in parameters.items() if parameter.status == status)


def _warnings(found: Found, parameters: Mapping[str, ParameterResult], rms: float) -> Iterator[str]:
    if rms > assessment.FAIR:
        yield f"The fit is poor: {rms:.3g} % rms. Check the circuit and its bounds, or try more --starts."
    if not found.converged:
        yield "The last method used up its evaluations, perhaps short of the minimum. Let lm follow it."
    if found.starts and found.starts.agreeing == 1:
        yield f"Only 1 of {found.starts.tried} starts reached this fit. More --starts may find a better one."
    if names := _named(parameters, "undetermined"):
        yield f"The data do not determine {names}. Their values serve this fit, but others would too."
    if names := _named(parameters, "at_bound"):
        yield f"At a bound: {names}. Widen it, or take the element out."


def _netlist_text(subject: Subject, found: Found, remarks: Sequence[str]) -> str:
    """With its includes written out, so that it stands alone."""
    statements = with_values(subject.statements, subject.unknowns, found.values.tolist(), 10)
    comments = [
        f"* {one_line(text)}".rstrip("\\") for text in (subject.source.title or MODEL, *remarks) if text
    ]
    return "\n".join([*comments, *map(wrapped, statements), ".end", ""])


def identified(subject: Subject, found: Found) -> Identified:
    targets, used = subject.targets, found.weights > 0
    problem, modelled = posed(subject, found.values, found.fitted), subject.modelled(found.values)
    errors = reading_errors(problem.evaluate(found.values[found.fitted])[0], subject.is_complex)
    stderr, correlation = standard_errors(problem, targets, found.weights, subject.is_complex)
    parameters = _parameters(subject, found, problem.variables, stderr)
    error = assessment.error_of(errors[used])
    verdict = assessment.verdict_of(error, converged=True)

    q, deviations = None, []
    if subject.is_complex:
        entries = len({target.quantity for target in targets})
        q, deviations = (
            entries * float(np.mean(found.weights * errors)),
            list(_deviations(targets, modelled, found.weights)),
        )
    sweeps = [
        SweepRecord(
            measurement=target.measurement,
            sweep=target.analysis,
            quantity=target.quantity,
            error=assessment.error_of(own[kept]) if kept.any() else None,
            left_out={**target.left_out, **({} if kept.all() else {"of weight 0": int((~kept).sum())})},
        )
        for target, own, kept in zip(
            targets, each_target(targets, errors), each_target(targets, used), strict=True
        )
    ]
    remarks = [
        f"Identified by gummel: a {verdict} fit, {error.rms:.3g} % rms over {error.readings} readings."
    ]
    remarks.append(_summary(q, deviations))
    remarks += [f"{title}: {listed}" for key, title in _DOUBTS.items() if (listed := _named(parameters, key))]
    names = [variable.name for variable in problem.variables]
    result = Result(
        version=version("gummel"),
        model=MODEL,
        type="linear" if subject.is_complex else "deck",
        verdict=verdict,
        error=error,
        q=q,
        worst_db=max((float(d.decibels) for d in deviations), default=None),
        worst_degrees=max((float(d.degrees) for d in deviations), default=None),
        warnings=[*_warnings(found, parameters, error.rms), *subject.warnings],
        parameters=parameters,
        correlations={
            a: dict(zip(names, row, strict=True)) for a, row in zip(names, correlation.tolist(), strict=True)
        },
        sweeps=sweeps,
        stages=found.stages,
        starts=found.starts,
        card=_netlist_text(subject, found, remarks),
    )
    return Identified(result, subject, found.values, modelled, deviations)
