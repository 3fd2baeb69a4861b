"""Linear circuits: netlists, their equations and their S-parameters."""

from gummel.models.circuits.descriptor import descriptor_system
from gummel.models.circuits.netlist import Netlist
from gummel.models.circuits.parser import parse_netlist, read_netlist
from gummel.models.circuits.source import NetlistError

__all__ = ["Netlist", "NetlistError", "descriptor_system", "parse_netlist", "read_netlist"]
