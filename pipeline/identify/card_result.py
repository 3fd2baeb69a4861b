"""The result and the report of a user's card."""

from contextlib import suppress

import numpy as np

from gummel.datasets.text import one_line
from gummel.models import SimulationError
from gummel.models.user_card import wrapped
from gummel.pipeline.determine import Determined
from gummel.pipeline.device_result import card_comments, device_result, fitted_parameters
from gummel.pipeline.engines import Outcome
from gummel.pipeline.identify.card_fit import CardFit
from gummel.pipeline.identify.card_stages import CardStages
from gummel.pipeline.joint import Joint
from gummel.pipeline.report.device import device_report
from gummel.pipeline.result import Error, ParameterResult, StageRecord, Verification

DIGITS = 9
UNFINISHED = "The joint fit was still gaining when it stopped. Start again from this card to go on."


def _parameters(
    stages: CardStages, fitted: Determined, values: dict[str, float]
) -> dict[str, ParameterResult]:
    card, bias = stages.bench.card, stages.readings.bias
    dropped = [name for name in stages.seeds if name not in values and name not in stages.on_card]
    defaults = (
        stages.bench.probe(card.with_values(values), bias[np.zeros(1, int)], dropped)[0] if dropped else {}
    )
    shared = {name: float(column[0]) for name, column in bias.instance.items() if not np.ptp(column)}
    limits = stages.recipe.parameters
    described = {
        name: ParameterResult(
            value=value,
            status="undetermined" if name in stages.seeds else "fixed",
            settled_by=limits[name].settled_by if name in limits else "",
        )
        for name, value in {**stages.seeds, **defaults, **values, **shared, **stages.bench.instance}.items()
    }
    return fitted_parameters(fitted, described)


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
    parameters = _parameters(stages, fitted, values)
    result = device_result(card.model, joint, fitted, stages.family, records, modelled, parameters)
    if not (joint.solution.converged or fitted.solution.converged):
        warnings = [UNFINISHED, *warnings]
    comments = [f"* {one_line(line)}" for line in card_comments(result, "start")]
    result = result.model_copy(
        update={
            "warnings": [*result.warnings, *warnings],
            # ngspice is the model here, so there is no second one to differ from it.
            "ngspice": Verification(
                error=result.error, difference=Error(rms=0, max=0, readings=result.error.readings)
            ),
            "card": "\n".join([*comments, *map(wrapped, card.with_values(values, DIGITS)), ""]),
        }
    )
    return Outcome(result, lambda final: device_report(final, readings, modelled))
