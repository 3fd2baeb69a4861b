"""Errors of the pipeline."""


class InputError(ValueError):
    """The measurements, the recipe or an option cannot give a card. The message says why."""


class FitError(RuntimeError):
    """The fit ran, and the model does not describe the data. No card is written."""
