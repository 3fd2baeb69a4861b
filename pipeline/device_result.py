"""Puts a finished fit of a device's readings into a result, whichever simulator was its model."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version

from gummel.models.solver import Floats
from gummel.pipeline import assessment
from gummel.pipeline.determine import Determined
from gummel.pipeline.direct.family import Family
from gummel.pipeline.joint import Joint
from gummel.pipeline.result import ParameterResult, Result, StageRecord, Starts


def fitted_parameters(
    fitted: Determined, described: Mapping[str, ParameterResult]
) -> dict[str, ParameterResult]:
    """Give those among the described parameters that the fit determined their status and error."""
    parameters = dict(described)
    for name, at_bound in zip(fitted.state.variables, fitted.solution.at_bound, strict=True):
        found = {"status": "at_bound"} if at_bound else {"status": "fitted", "stderr": fitted.stderr[name]}
        parameters[name] = parameters[name].model_copy(update=found)
    return parameters


def _search_warnings(joint: Joint, outliers: int) -> Iterator[str]:
    search = joint.search
    if search.improved or search.agreeing == 1 < search.starts:
        own = ", and the recipe's own start did not" if search.improved else ""
        yield (
            f"Only {search.agreeing} of {search.starts} starts reached the best fit{own}. "
            "A better one may exist: try more --starts."
        )
    if outliers:
        yield f"{outliers} readings are outliers under the robust loss, and were left out."


def device_result(
    model: str,
    joint: Joint,
    fitted: Determined,
    family: Family,
    stages: Sequence[StageRecord],
    modelled: Floats,
    parameters: Mapping[str, ParameterResult],
) -> Result:
    """All but the card. The verdict goes by the error alone."""
    readings, search, names = joint.readings, joint.search, list(fitted.state.variables)
    relative = assessment.relative_errors(modelled, readings.value)
    error, noise = assessment.error_of(relative[readings.kept]), assessment.noise_of(readings, relative)
    sweeps, outliers = assessment.sweep_records(readings, family, relative), assessment.outliers_of(readings)
    iterations = joint.solution.iterations
    last = StageRecord(
        name="joint fit", outcome="fitted", readings=error.readings, iterations=iterations, rms=error.rms
    )
    rows = zip(names, fitted.correlation.tolist(), strict=True)
    return Result(
        version=version("gummel"),
        model=model,
        type=readings.model.kinds[readings.polarity],
        verdict=assessment.verdict_of(error, converged=True),
        error=error,
        noise=noise,
        warnings=[
            *assessment.fit_warnings(error, noise, sweeps),
            *assessment.parameter_warnings(parameters),
            *assessment.unseen_warnings(fitted.rests_on, parameters),
            *_search_warnings(joint, len(outliers)),
        ],
        parameters=dict(parameters),
        correlations={name: dict(zip(names, row, strict=True)) for name, row in rows},
        sweeps=sweeps,
        stages=[*stages, last],
        outliers=outliers,
        starts=Starts(tried=search.starts, agreeing=search.agreeing) if search.starts > 1 else None,
        card="",
    )


def card_comments(result: Result, left_at: str) -> list[str]:
    """`left_at` says where an undetermined parameter stands."""
    error = result.error
    lines = [
        f"Extracted by gummel: a {result.verdict} fit, {error.rms:.3g} % rms over {error.readings} readings."
    ]
    titles = {
        "fitted": "Fitted",
        "at_bound": "At a bound",
        "fixed": "Fixed",
        "undetermined": f"Undetermined, left at the {left_at}",
    }
    for status, title in titles.items():
        if names := [name for name, parameter in result.parameters.items() if parameter.status == status]:
            lines.append(f"{title}: {' '.join(names)}")
    return lines
