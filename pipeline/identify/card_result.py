"""The result and the report of a user's card."""

from contextlib import suppress
from importlib.metadata import version

import numpy as np

from gummel.datasets.text import one_line
from gummel.models import SimulationError
from gummel.models.user_card import wrapped
from gummel.pipeline import assessment
from gummel.pipeline.determine import Determined
from gummel.pipeline.engines import Outcome
from gummel.pipeline.identify.card_fit import CardFit
from gummel.pipeline.identify.card_stages import CardStages
from gummel.pipeline.joint import Joint
from gummel.pipeline.report.device import device_report
from gummel.pipeline.result import Error, ParameterResult, Result, StageRecord, Starts, Status, Verification

DIGITS = 9
_TITLES = {
    "fitted": "Fitted",
    "at_bound": "At a bound",
    "fixed": "Fixed",
    "undetermined": "Undetermined, left at the start",
}


def _parameters(
    stages: CardStages, fitted: Determined, values: dict[str, float]
) -> dict[str, ParameterResult]:
    at_bound = dict(zip(fitted.state.variables, fitted.solution.at_bound, strict=True))
    card, bias = stages.bench.card, stages.readings.bias
    dropped = [name for name in stages.seeds if name not in values and name not in stages.on_card]
    defaults = (
        stages.bench.probe(card.with_values(values), bias[np.zeros(1, int)], dropped)[0] if dropped else {}
    )
    shared = {name: float(column[0]) for name, column in bias.instance.items() if not np.ptp(column)}
    parameters = {}
    for name, value in {**stages.seeds, **defaults, **values, **shared, **stages.bench.instance}.items():
        status: Status = "undetermined" if name in stages.seeds else "fixed"
        if name in at_bound:
            status = "at_bound" if at_bound[name] else "fitted"
        limits = stages.recipe.parameters.get(name)
        parameters[name] = ParameterResult(
            value=value,
            stderr=fitted.stderr[name] if status == "fitted" else None,
            status=status,
            settled_by=limits.settled_by if limits else "",
        )
    return parameters


def card_outcome(
    stages: CardStages, joint: Joint, fitted: Determined, records: list[StageRecord], warnings: list[str]
) -> Outcome:
    """Every figure is that of the card with the digits that are written."""
    readings, card = joint.readings, stages.bench.card
    values = {name: float(f"{value:.{DIGITS}g}") for name, value in fitted.state.values.items()}
    modelled = np.full(len(readings.value), np.nan)
    with suppress(SimulationError):  # the model may have no solution where readings were left out
        modelled = CardFit(readings, np.ones(len(modelled), bool), stages.bench).modelled(values)
    modelled[readings.kept] = joint.fit.modelled(values)
    relative = assessment.relative_errors(modelled, readings.value)
    error, noise = assessment.error_of(relative[readings.kept]), assessment.noise_of(readings, relative)
    verdict, sweeps = (
        assessment.verdict_of(error, converged=True),
        assessment.sweep_records(readings, stages.family, relative),
    )
    parameters, names, search = (
        _parameters(stages, fitted, values),
        list(fitted.state.variables),
        joint.search,
    )
    if not (joint.solution.converged or fitted.solution.converged):
        warnings = [
            "The joint fit was still gaining when it stopped. Start again from this card to go on.",
            *warnings,
        ]

    comments = [
        f"Extracted by gummel: a {verdict} fit, {error.rms:.3g} % rms over {error.readings} readings."
    ]
    for status, title in _TITLES.items():
        if named := [name for name, parameter in parameters.items() if parameter.status == status]:
            comments.append(f"{title}: {' '.join(named)}")
    last = StageRecord(
        name="joint fit",
        outcome="fitted",
        readings=error.readings,
        iterations=joint.solution.iterations,
        rms=error.rms,
    )
    result = Result(
        version=version("gummel"),
        model=card.model,
        type=readings.model.kinds[readings.polarity],
        verdict=verdict,
        error=error,
        noise=noise,
        warnings=[
            *assessment.fit_warnings(error, noise, sweeps),
            *assessment.parameter_warnings(parameters),
            *warnings,
        ],
        parameters=parameters,
        correlations={
            a: dict(zip(names, row, strict=True))
            for a, row in zip(names, fitted.correlation.tolist(), strict=True)
        },
        sweeps=sweeps,
        stages=[*records, last],
        outliers=assessment.outliers_of(readings),
        starts=Starts(tried=search.starts, agreeing=search.agreeing) if search.starts > 1 else None,
        # ngspice is the model here, so there is no second one to differ from it.
        ngspice=Verification(error=error, difference=Error(rms=0, max=0, readings=error.readings)),
        card="\n".join(
            [
                *(f"* {one_line(line)}" for line in comments),
                *map(wrapped, card.with_values(values, DIGITS)),
                "",
            ]
        ),
    )
    return Outcome(result, lambda final: device_report(final, readings, modelled))
