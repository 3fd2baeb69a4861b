"""Runs the written card in ngspice at the measured points."""

from dataclasses import replace

import numpy as np

from gummel.models import Card, card_text, ngspice, parse_card
from gummel.models.deck_runs import executable
from gummel.models.solver import Floats
from gummel.pipeline.assessment import error_of, relative_errors
from gummel.pipeline.device_fit import small_signal_value
from gummel.pipeline.result import Verification
from gummel.pipeline.select.readings import Kind, Readings


def _simulated(card: Card, readings: Readings) -> Floats:
    """The kept readings, as ngspice gives them."""
    kept = readings.kept
    points, point = np.unique(readings.point[kept], return_inverse=True)
    terminal, other, kind = readings.terminal[kept], readings.other[kept], readings.kind[kept]
    bias = readings.bias[points]
    response = ngspice.responses(card, bias)
    simulated: Floats = response[point, terminal] - np.where(other < 0, 0, bias.level[point, other])

    held = replace(
        bias, by_voltage=np.ones_like(bias.by_voltage), level=np.where(bias.by_voltage, bias.level, response)
    )
    for driven in np.unique(terminal[kind > Kind.VOLTAGE]):
        here = (kind > Kind.VOLTAGE) & (terminal == driven)
        frequency = readings.frequency[kept][here]
        column = ngspice.admittance_column(card, held[point[here]], frequency, card.model.terminals[driven])
        transfer = column[np.arange(len(column)), other[here]]
        simulated[here] = small_signal_value(kind[here], frequency, column[:, driven], transfer)
    return simulated


def verify(card: Card, readings: Readings, modelled: Floats) -> Verification | None:
    """Nothing where ngspice is not installed. The card goes through its text, with the digits written."""
    if executable() is None:
        return None
    instance = {name: value for name, value in card.values.items() if card.model.by_name[name].instance}
    simulated = _simulated(parse_card(card_text(card), instance), readings)
    measured = readings.value[readings.kept]
    ours, theirs = relative_errors(modelled[readings.kept], measured), relative_errors(simulated, measured)
    return Verification(error=error_of(theirs), difference=error_of(theirs - ours))
