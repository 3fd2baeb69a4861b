"""The family of each model."""

from gummel.pipeline.direct import bjt, diode, fet

FAMILIES = {"diode": diode.FAMILY, "bjt": bjt.FAMILY, "mos1": fet.MOS1, "mos3": fet.MOS3, "jfet": fet.JFET}
