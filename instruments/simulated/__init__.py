"""Instruments that speak their own languages on loopback sockets, around one simulated device."""

from gummel.instruments.simulated.circuit import Fixture
from gummel.instruments.simulated.device import CardDevice, Resistor
from gummel.instruments.simulated.faults import Fault
from gummel.instruments.simulated.lab import Lab
from gummel.instruments.simulated.simulator import Noise

__all__ = ["CardDevice", "Fault", "Fixture", "Lab", "Noise", "Resistor"]
