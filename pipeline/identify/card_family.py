"""Lets the wiring and the selection of our own models serve a user's card."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gummel.datasets import Measurement
from gummel.models.devices import MODELS
from gummel.models.model import Model, Parameter
from gummel.models.user_card import UserCard
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.direct.family import Family
from gummel.pipeline.errors import InputError
from gummel.pipeline.select.readings import Kind, Mask, Readings

_BY_ELEMENT = {"d": "diode", "q": "bjt", "m": "mos3", "j": "jfet", "z": "jfet"}
_GEOMETRY = {"W": "m", "L": "m", "AD": "m²", "AS": "m²", "PD": "m", "PS": "m", "NF": "", "M": ""}


def _vds_between(low: float, high: float, readings: Readings) -> Mask:
    vds = np.abs(readings.v("d", "s"))[readings.point]
    inside: Mask = (vds >= low) & (vds <= high)
    return inside


# At vds = 0 a reading is the instrument's offset, which no parameter can give.
_CHANNEL_REGIONS: Mapping[str, Callable[[Readings], Mask]] = {
    "linear": partial(_vds_between, 1e-3, 0.15),
    "biased": partial(_vds_between, 1e-3, np.inf),
}


def _base(card: UserCard, measurements: Sequence[Measurement]) -> str:
    """Our model with the same terminals. Of a subcircuit, the measurements tell."""
    if card.element != "x":
        return _BY_ELEMENT[card.element]
    if len(card.pins) < 2:
        raise card.device.place.error(f"{card.name} needs at least two nodes")
    has_gate = any(name[:2] == "vg" for measurement in measurements for name in measurement.columns)
    return "diode" if len(card.pins) == 2 else "mos3" if has_gate else "bjt"


def _instance_names(card: UserCard, base: str) -> list[str]:
    """What a file's header may put on the element's line."""
    if base != "mos3" or card.model == "vdmos":
        return []
    if card.element == "x":
        return [name for name in _GEOMETRY if card.declares(name)]
    return [name for name in _GEOMETRY if name != "NF" or card.model == "bsim4"]


def on_element(card: UserCard, model: Model, name: str) -> bool:
    """Whether `--set NAME` is meant for the element's line."""
    further = {"m": ("NRD", "NRS", "M"), "x": ()}.get(card.element, ("AREA",))
    return name in further or (name in model.by_name and model.by_name[name].instance)


def stand_in(card: UserCard, measurements: Sequence[Measurement]) -> tuple[Model, Family]:
    """A model that has the terminals and the geometry, but whose equations are never used."""
    base = _base(card, measurements)
    family, names = FAMILIES[base], _instance_names(card, base)
    geometry = [Parameter(n, float(n in "WL"), _GEOMETRY[n], "of the instance", instance=True) for n in names]

    def beyond_model(readings: Readings, floor_given: bool) -> Readings:
        """A user's model may well have gate charges, and a diode's leakage and breakdown."""
        usual = family.beyond_model(readings, floor_given)
        wanted = (readings.kind == Kind.CAPACITANCE) | (base == "diode" and floor_given)
        return replace(usual, reason=np.where(wanted, readings.reason, usual.reason))

    regions = {**family.regions, **(_CHANNEL_REGIONS if base in ("mos3", "jfet") else {})}
    model = replace(MODELS[base], parameters=tuple(geometry), complete=dict)
    return model, replace(family, beyond_model=beyond_model, regions=regions)


def check_suits(card: UserCard, readings: Readings) -> None:
    model, place = readings.model, card.device.place
    if card.polarity not in (0, readings.polarity):
        kind = model.kinds[readings.polarity]
        raise InputError(
            f"{place}: {card.name} is of type {card.kind}, but the measurements are those of a {kind}"
        )
    if len(card.pins) < len(model.terminals):
        kept = readings.points_of(readings.kept)
        if np.nanmax(np.abs(readings.v("b", "s")[kept]), initial=0) > 1e-3:
            raise InputError(
                f"{place}: {card.name} has no bulk terminal, but the bulk is biased: add --range vb=0:0"
            )
