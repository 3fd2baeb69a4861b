"""Errors of the pipeline."""

from gummel.datasets import Measurement


class InputError(ValueError):
    """The measurements, the recipe or an option cannot give a card. The message says why."""


class FitError(RuntimeError):
    """The fit ran, and the model does not describe the data. No card is written."""


def place_of(measurement: Measurement) -> str:
    """How a message names it."""
    return measurement.origin.source or measurement.name
