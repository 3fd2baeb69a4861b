"""Errors of the models."""


class CardError(ValueError):
    """A card, a parameter or a bias makes no sense for the model."""


class SimulationError(RuntimeError):
    """ngspice is missing, or gave no solution."""
