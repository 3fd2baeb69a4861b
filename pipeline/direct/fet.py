"""How the sweeps of MOSFETs and JFETs are recognised, and which readings their models cannot describe."""

from dataclasses import replace

import numpy as np

from gummel.pipeline.direct import fet_starts
from gummel.pipeline.direct.family import Family
from gummel.pipeline.direct.fet_starts import channel_of
from gummel.pipeline.select.readings import Kind, Mask, Readings
from gummel.pipeline.select.wiring import wire_transistor

WEAK_INVERSION = 8.0  # 1/V: gm/id above this is not the square law's, but within 0.25 V of threshold


def _polarity(readings: Readings) -> int:
    """An n-channel conducts more as its gate rises. Only where the gate stays put does vds decide."""
    channel = channel_of(readings)
    known = np.isfinite(channel.current + channel.vgs)
    vgs, conductance = readings.v("g", "s")[known], np.log(channel.current / channel.vds.clip(1e-6))[known]
    if known.any() and np.ptp(vgs) > 0.05:
        level = np.round(readings.v("d", "s")[known], 2)
        same_vds = np.unique(level, return_inverse=True)[1]
        mean_gate = np.bincount(same_vds, vgs) / np.bincount(same_vds)
        if trend := float(np.sum((vgs - mean_gate[same_vds]) * conductance)):
            return 1 if trend > 0 else -1
    return 1 if np.nansum(readings.v("d", "s")) >= 0 else -1


def _weak_inversion_limit(readings: Readings) -> np.ndarray:
    """For each point, the current up to which its device's transfer curves still rise exponentially."""
    channel = channel_of(readings)
    run = np.diff(channel.vgs)
    with np.errstate(all="ignore"):
        steep = (np.diff(readings.curve) == 0) & (np.diff(np.log(channel.current)) / run > WEAK_INVERSION)
    steep &= np.abs(run) > 1e-3
    sizes = np.column_stack([np.zeros(len(readings.curve)), *readings.bias.instance.values()])
    device = np.unique(sizes, axis=0, return_inverse=True)[1].ravel()
    limit = np.zeros(len(device))
    for index in np.unique(device[1:][steep]):
        here = steep & (device[1:] == index)
        limit[device == index] = np.fmin(channel.current[1:], channel.current[:-1])[here].max()
    return limit


def _beyond_model(readings: Readings, floor_given: bool) -> Readings:
    currents = readings.kind == Kind.CURRENT
    drain, source = readings.is_at(Kind.CURRENT, "d"), readings.is_at(Kind.CURRENT, "s")
    readings = readings.without(source & readings.points_of(drain)[readings.point], "the drain current again")
    leakage = currents & ~drain & ~source
    if readings.model.name == "jfet":
        leakage &= (np.maximum(readings.v("g", "s"), readings.v("g", "d")) < 0.2)[readings.point]
    readings = readings.without(leakage, "gate or bulk leakage, which the model lacks")
    gate = (readings.kind == Kind.CAPACITANCE) & ((readings.terminal == 1) | (readings.other == 1))
    if readings.model.name != "jfet":
        readings = readings.without(gate, "a gate capacitance, which follows from TOX and is not fitted")
    if floor_given:
        return readings

    channel = channel_of(readings)
    through = drain | source
    readings = readings.without(
        through & (channel.vds < 1e-3)[readings.point], "at vds = 0, where nothing flows"
    )
    readings = readings.without(through & np.isnan(channel.current)[readings.point], "flows against vds")
    limit = _weak_inversion_limit(readings)[readings.point]
    if readings.model.name == "mos3":
        # Level 3 has one straight subthreshold slope, and no leakage for it to end in.
        return readings.without(through & (np.abs(readings.value) < 1e-4 * limit), "deep below the threshold")
    return readings.without(
        through & (np.abs(readings.value) <= limit), "subthreshold, which the model lacks"
    )


def _sweep(readings: Readings, points: Mask) -> str:
    moving = [np.ptp(np.nan_to_num(readings.v(terminal, "s")[points])) for terminal in "gd"]
    return "transfer curves" if moving[0] >= moving[1] else "output curves"


def _strong(readings: Readings) -> Mask:
    """Readings of at least 1 % of their device's largest."""
    size = np.where(readings.kept & (readings.kind == Kind.CURRENT), np.abs(readings.value), 0)
    if "W" in readings.bias.instance and "L" in readings.bias.instance:
        size = size * (readings.bias.instance["L"] / readings.bias.instance["W"])[readings.point]
    strong: Mask = (size >= 0.01 * size.max()) | (readings.kind == Kind.VOLTAGE)
    return strong


def _above_threshold(readings: Readings) -> Mask:
    above: Mask = ~(channel_of(readings).current <= _weak_inversion_limit(readings))[readings.point]
    return above


def _largest(readings: Readings) -> Mask:
    """The DC readings of the device whose smaller dimension is largest."""
    instance = readings.bias.instance
    if "W" not in instance or "L" not in instance:
        return np.ones(len(readings.point), bool)
    size = 1 / (1 / instance["L"] + 0.3 / instance["W"])[readings.point]
    largest: Mask = size == size[readings.kept & (readings.kind <= Kind.VOLTAGE)].max(initial=0)
    return largest


JFET = Family(
    wire=wire_transistor,
    junctions=(("g", "s"), ("g", "d")),
    polarity=_polarity,
    drive=lambda readings: np.full(len(readings.curve), np.nan),
    beyond_model=_beyond_model,
    sweep=_sweep,
    usual=fet_starts.usual,
    regions={"strong": _strong},
    starts={
        "square-law": fet_starts.square_law,
        "gate-current": fet_starts.gate_current,
        "junctions": fet_starts.gate_junctions,
        "thermal": fet_starts.jfet_thermal,
    },
)
MOS1 = replace(
    JFET,
    junctions=(("b", "s"), ("b", "d")),
    regions={"strong": _strong, "largest": _largest, "above-threshold": _above_threshold},
    starts={
        "square-law": fet_starts.square_law,
        "geometry": fet_starts.geometry,
        "junctions": fet_starts.bulk_junctions,
    },
    always_written=("VTO", "KP", "GAMMA", "PHI"),
)
MOS3 = replace(
    MOS1, starts={**MOS1.starts, "level-3": fet_starts.level_3, "small-channel": fet_starts.small_channel}
)
