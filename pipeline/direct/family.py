"""What the pipeline must know about a kind of device, beside its equations and its recipe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from gummel.datasets import Measurement
from gummel.models.devices.junction import thermal_voltage
from gummel.models.model import ZERO_CELSIUS, Branch, Model
from gummel.models.solver import Floats
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.direct.depletion import fit_depletion
from gummel.pipeline.select.readings import Kind, Mask, Readings
from gummel.pipeline.select.wiring import Wired

Values = Mapping[str, float]
# From the readings of a stage and the values so far, to sets of start values. The best fit among them wins.
Start = Callable[[Readings, Mask, Values], list[dict[str, float]]]


@dataclass(frozen=True)
class Family:
    """The hooks of one kind of device.

    `drive` is the junction voltage in which its currents are exponential, and NaN where there is none.
    `sweep` names a curve by its bias points.
    `beyond_model` leaves out what the model cannot describe; it is told whether the user gave a floor.
    `always_written` are on the card even at their default, lest SPICE derive them from others.
    `usual` gives likely values for the DC parameters that every real device has, beside the fitted values.
    """

    wire: Callable[[Measurement, Model], Wired]
    junctions: tuple[Branch, ...]
    polarity: Callable[[Readings], int]
    drive: Callable[[Readings], Floats]
    beyond_model: Callable[[Readings, bool], Readings]
    sweep: Callable[[Readings, Mask], str]
    starts: Mapping[str, Start]
    regions: Mapping[str, Callable[[Readings], Mask]] = field(default_factory=dict)
    always_written: tuple[str, ...] = ()
    usual: Callable[[Readings, Values], Values] = lambda readings, values: {}


def vt_at(readings: Readings, points: Mask) -> float:
    return float(thermal_voltage(np.median(readings.bias.celsius[points]) + ZERO_CELSIUS))


def line(x: Floats, y: Floats) -> tuple[float, float]:
    """Slope and intercept by medians of the two halves, which a few wild points do not move."""
    order = np.argsort(x)
    half = len(x) // 2
    low, high = order[:half], order[len(x) - half :]
    run = x[high] - x[low]
    distinct = run > 1e-3 * np.ptp(x)
    slope = float(np.median((y[high] - y[low])[distinct] / run[distinct])) if distinct.any() else 0.0
    return slope, float(np.median(y - slope * x))


def junction_start(junction: Branch, names: tuple[str, str, str]) -> Start:
    """The zero-bias capacitance, the potential and the grading of one junction."""

    def start(readings: Readings, chosen: Mask, values: Values) -> list[dict[str, float]]:
        chosen = chosen & readings.is_at(Kind.CAPACITANCE, *junction)
        if not chosen.any():
            return []
        law = fit_depletion(readings.v(*junction)[readings.point[chosen]], readings.value[chosen])
        return [dict(zip(names, (law.capacitance, law.potential, law.grading), strict=True))]

    return start


def thermal_start(readings: Readings, chosen: Mask, values: Values) -> list[dict[str, float]]:
    """EG from the slope of ln(measured / modelled current) over 1/kT. Three temperatures also give XTI."""
    currents = chosen & (readings.kind == Kind.CURRENT)
    celsius = readings.bias.celsius[readings.point[currents]]
    if not currents.any() or np.ptp(celsius) < 5:
        return []
    modelled = DeviceFit(readings, currents).modelled(values)
    with np.errstate(all="ignore"):
        excess = np.log(readings.value[currents] / modelled)
    kelvin = celsius + ZERO_CELSIUS
    coldness = (kelvin / (values["TNOM"] + ZERO_CELSIUS) - 1) / thermal_voltage(kelvin)
    usable = np.isfinite(excess) & (np.abs(coldness) > 0.3)
    correction = float(np.median(excess[usable] / coldness[usable])) if usable.any() else 0.0
    return [{"EG": values["EG"] + correction, "XTI": values["XTI"], "XTB": 0.0}]
