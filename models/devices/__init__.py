"""The device models, a file each."""

from gummel.models.devices.bjt import BJT
from gummel.models.devices.diode import DIODE
from gummel.models.devices.jfet import JFET
from gummel.models.devices.mos1 import MOS1
from gummel.models.devices.mos3 import MOS3

MODELS = {model.name: model for model in (DIODE, BJT, MOS1, MOS3, JFET)}
