"""How a bipolar transistor's sweeps are recognised, and which readings Gummel-Poon cannot describe."""

import numpy as np

from gummel.pipeline.direct import bjt_starts
from gummel.pipeline.direct.family import Family, junction_start, thermal_start
from gummel.pipeline.select.bipolar_rf import wire_bipolar
from gummel.pipeline.select.readings import Kind, Mask, Readings

ACTIVE = 0.35  # V of vce, from which the second junction's current is lost beside the first's
SATURATED = 0.45  # V across the second junction
STEEPEST = 90.0  # 1/V: twice the slope of ln I of an ideal junction at −15 °C


def _polarity(readings: Readings) -> int:
    """The base current of an npn flows in. Without it, a conducting npn has its base above a terminal."""
    base = readings.i("b")
    if np.nanmax(np.abs(base), initial=0) > 0:
        ranks = np.log(np.abs(base[np.abs(base) > 0]))
        return 1 if np.sum(np.sign(base[np.abs(base) > 0]) * (ranks - ranks.min() + 1) ** 2) >= 0 else -1
    current = np.nan_to_num(np.fmax(np.abs(readings.i("c")), np.abs(readings.i("e"))))
    vbe, vbc = readings.v("b", "e"), readings.v("b", "c")
    # Of the two junctions, the forward one is that nearer to 0.7 V, or the only one with any bias.
    driving = np.where(np.abs(np.abs(vbe) - 0.7) < np.abs(np.abs(vbc) - 0.7), vbe, vbc)
    return 1 if np.nansum(np.sign(driving) * current) >= 0 else -1


def _active(readings: Readings, emitter: str, collector: str) -> Mask:
    across, second = readings.v(collector, emitter), readings.v("b", collector)
    return ((across >= ACTIVE) & ~(second > SATURATED)) | ((second <= 0.02) & (across > 0))


def _drive(readings: Readings) -> np.ndarray:
    return np.maximum(readings.v("b", "e"), readings.v("b", "c"))


def _after_a_jump(readings: Readings) -> Mask:
    """In a Gummel plot, the points from a step on that no junction can make: it oscillates or latches."""
    drive = _drive(readings)[readings.point]
    size = np.where(readings.kept & (readings.kind == Kind.CURRENT), np.abs(readings.value), np.nan)
    with np.errstate(all="ignore"):
        rise, run = np.diff(np.log(size), append=0), np.diff(drive, append=0)
        steepest = STEEPEST * 258 / (readings.bias.celsius[readings.point] + 273)
        jumps = readings.joins_next & (rise * np.sign(run) > steepest * np.abs(run) + 0.5) & (size > 1e-7)
    same_sign = readings.value * np.roll(readings.value, -1) > 0
    spoilt = np.zeros(len(readings.curve), bool)
    for index in np.flatnonzero(jumps & same_sign):
        curve = readings.curve == readings.curve[readings.point[index]]
        if "Gummel" in _sweep(readings, curve) and abs(run[index]) > 1e-3:
            spoilt |= curve & (_drive(readings) >= max(drive[index], drive[index + 1]))
    return spoilt[readings.point]


def _avalanche_onset(readings: Readings) -> float:
    """The vcb from which some output curve's base current falls for good. In the model it is flat."""
    vcb, base, onset = readings.v("c", "b"), readings.i("b"), np.inf
    telling = readings.points_of(readings.kept & readings.is_at(Kind.CURRENT, "b")) & (vcb > 0.15)
    for curve in np.unique(readings.curve[telling]):
        points = np.flatnonzero(telling & (readings.curve == curve))
        points = points[np.argsort(vcb[points])]
        if len(points) >= 6 and np.ptp(readings.v("b", "e")[points]) < 0.005 and base[points[:3]].min() > 0:
            holds = np.flatnonzero(base[points] > 0.9 * np.median(base[points[:3]]))
            if holds[-1] < len(points) - 2:
                onset = min(onset, vcb[points[holds[-1] + 1]])
    return max(onset, 0.4)


def _substrate_conducts(readings: Readings) -> Mask:
    """The collector's current, where a recorded substrate voltage opens the junction below it."""
    forward = readings.polarity * (readings.quantity("vs") - readings.quantity("vc"))
    mask: Mask = readings.is_at(Kind.CURRENT, "c") & (forward > 0.35) & (readings.polarity > 0)
    return mask


def _sum_of_the_others(readings: Readings) -> Mask:
    """Of three known currents the largest says nothing new."""
    size = np.where(readings.bias.by_voltage, np.nan, np.abs(readings.bias.level))
    currents = readings.kind == Kind.CURRENT
    size[readings.point[currents], readings.terminal[currents]] = np.abs(readings.value[currents])
    collector, emitter = size[:, 0], size[:, 2]
    largest = np.where(emitter >= collector, 2, 0)
    redundant = np.isfinite(size[readings.point]).all(axis=1) & (readings.terminal == largest[readings.point])
    mask: Mask = currents & redundant
    return mask


def _beyond_model(readings: Readings, floor_given: bool) -> Readings:
    is_dc = readings.kind <= Kind.VOLTAGE
    drive = _drive(readings)[readings.point]
    readings = readings.without(is_dc & (drive < 0.03), "both junctions are off, and only leakage flows")
    readings = readings.without(_substrate_conducts(readings), "the substrate junction conducts")
    readings = readings.without(_after_a_jump(readings), "past a jump in the curve, as from oscillation")
    readings = readings.without(_sum_of_the_others(readings), "the sum of the other two currents")
    if not floor_given:
        avalanche = (readings.v("c", "b") >= _avalanche_onset(readings))[readings.point]
        readings = readings.without(is_dc & avalanche, "avalanche, which the model lacks")
        transport = readings.is_at(Kind.CURRENT, "c") | readings.is_at(Kind.CURRENT, "e")
        shorted = np.abs(readings.v("c", "e"))[readings.point] < 0.005
        readings = readings.without(transport & shorted, "at vce = 0, where large currents cancel")
    return readings


def _sweep(readings: Readings, points: Mask) -> str:
    vce = readings.v("c", "e")[points]
    direction = "reverse" if np.nansum(vce) < 0 else "forward"
    emitter, collector = ("c", "e") if direction == "reverse" else ("e", "c")
    drive, other = (np.nan_to_num(readings.v("b", t)[points]) for t in (emitter, collector))
    is_output = (
        np.ptp(np.nan_to_num(vce)) > 0.01 and np.ptp(other) > 0.01 and np.ptp(drive) <= np.ptp(other) / 2
    )
    is_fed = not readings.bias.by_voltage[points, 1].all() and np.ptp(readings.bias.level[points, 1]) == 0
    return f"{direction} output curves" if is_output or is_fed else f"{direction} Gummel plot"


def _low_current(readings: Readings) -> Mask:
    """The points in the lower two thirds of the decades that the larger current spans."""
    current = np.fmax(np.abs(readings.i("c")), np.abs(readings.i("e")))
    logarithm = np.log(np.where(current > 0, current, np.nan))
    if np.isnan(logarithm).all():
        return np.ones(len(readings.point), bool)
    low: Mask = ~(logarithm > (np.nanmin(logarithm) + 2 * np.nanmax(logarithm)) / 3)[readings.point]
    return low


FAMILY = Family(
    wire=wire_bipolar,
    junctions=(("b", "e"), ("b", "c")),
    polarity=_polarity,
    drive=lambda readings: np.where(readings.bias.by_voltage.all(axis=1), _drive(readings), np.nan),
    beyond_model=_beyond_model,
    sweep=_sweep,
    usual=bjt_starts.usual,
    regions={
        "forward": lambda readings: _active(readings, "e", "c")[readings.point],
        "reverse": lambda readings: _active(readings, "c", "e")[readings.point],
        "low-current": _low_current,
        "base-emitter": lambda readings: readings.is_at(Kind.CAPACITANCE, "b", "e"),
        "base-collector": lambda readings: readings.is_at(Kind.CAPACITANCE, "b", "c"),
    },
    starts={
        "forward": bjt_starts.forward,
        "reverse": bjt_starts.reverse,
        "saturation": bjt_starts.saturation,
        "crowding": bjt_starts.crowding,
        "quasi-saturation": bjt_starts.quasi_saturation,
        "emitter-junction": junction_start(("b", "e"), ("CJE", "VJE", "MJE")),
        "collector-junction": junction_start(("b", "c"), ("CJC", "VJC", "MJC")),
        "transit": bjt_starts.transit,
        "thermal": thermal_start,
    },
)
