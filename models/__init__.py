"""Device physics: model cards, and their currents and admittances under bias."""

from gummel.models.bias_point import OperatingPoint, operating_point
from gummel.models.card import Card
from gummel.models.dialects import card_text
from gummel.models.errors import CardError, SimulationError
from gummel.models.spice_text import parse_card, read_card

__all__ = [
    "Card",
    "CardError",
    "OperatingPoint",
    "SimulationError",
    "card_text",
    "operating_point",
    "parse_card",
    "read_card",
]
