"""Start values for MOSFETs and JFETs, from the square law that they share."""

from dataclasses import dataclass

import numpy as np

from gummel.models.devices.junction import CHARGE
from gummel.models.devices.mos import OXIDE
from gummel.models.devices.mos3 import SILICON
from gummel.models.solver import Floats
from gummel.pipeline.direct.depletion import fit_depletion
from gummel.pipeline.direct.family import Values, junction_start, line, vt_at
from gummel.pipeline.select.readings import Kind, Mask, Readings

Starts = list[dict[str, float]]
SAMPLES = 200  # points that the search for the threshold looks at


@dataclass(frozen=True)
class Channel:
    """Each bias point, seen from the end that acts as the source. Without a current, that is NaN."""

    vgs: Floats
    vds: Floats
    vbs: Floats
    current: Floats

    def __getitem__(self, points: np.ndarray) -> "Channel":
        return Channel(self.vgs[points], self.vds[points], self.vbs[points], self.current[points])


def channel_of(readings: Readings) -> Channel:
    vds = readings.v("d", "s")
    lowest = np.minimum(vds, 0)
    vbs = readings.v("b", "s") - lowest if "b" in readings.model.terminals else np.zeros(len(vds))
    current = np.sign(vds) * np.where(np.isnan(readings.i("d")), -readings.i("s"), readings.i("d"))
    return Channel(readings.v("g", "s") - lowest, np.abs(vds), vbs, np.where(current > 0, current, np.nan))


def _square_law(drive: Floats, vds: Floats) -> Floats:
    pinched: Floats = np.minimum(vds, drive.clip(0))
    return pinched * (drive - pinched / 2)


def _conducting(readings: Readings, chosen: Mask, values: Values) -> Channel:
    """The points well above the threshold, with the current of one square."""
    whole = channel_of(readings)
    squares = readings.instance("W", values) / readings.instance("L", values) if "W" in values else 1.0
    channel = Channel(whole.vgs, whole.vds, whole.vbs, whole.current / squares)
    channel = channel[readings.points_of(chosen) & np.isfinite(channel.current + channel.vgs)]
    return channel[channel.current >= 3e-3 * channel.current.max(initial=0)]


def _best_shift(channel: Channel, drives: Floats) -> int:
    """The row of gate drives under which the square law's ratio to the current varies least."""
    ratio = np.log(_square_law(drives, channel.vds).clip(1e-12) / channel.current)
    return int(np.abs(ratio - np.median(ratio, axis=1, keepdims=True)).clip(max=1).mean(axis=1).argmin())


def _threshold(channel: Channel) -> float:
    channel = channel[np.arange(0, len(channel.vgs), -(-len(channel.vgs) // SAMPLES))]
    top = float(np.median(channel.vgs))
    reach = max(np.ptp(channel.vgs), 1.0)
    candidates = top - np.geomspace(0.01, 3, 120) * reach
    return float(candidates[_best_shift(channel, channel.vgs - candidates[:, None])])


def square_law(readings: Readings, chosen: Mask, values: Values) -> Starts:
    """The threshold by search. Then square law / current is linear in the gate drive and in vds.

    Its rise with the drive is shared between the mobility and the resistances, which act alike.
    """
    everywhere = _conducting(readings, chosen, values)
    if len(everywhere.vgs) < 3 or np.ptp(everywhere.vgs) < 0.01:
        return []
    nearest = np.abs(everywhere.vbs) <= np.abs(everywhere.vbs).min() + 0.05
    channel = everywhere[nearest] if nearest.sum() >= 3 else everywhere
    threshold = _threshold(channel)
    channel = channel[channel.vgs > threshold]
    drive = channel.vgs - threshold
    ratio = _square_law(drive, channel.vds) / channel.current
    slope, intercept = line(drive, ratio)
    gain = 1 / max(intercept, 0.3 * float(np.median(ratio)))
    degradation = max(slope * gain, 0.02 / drive.max())
    flat = channel.vds > drive
    modulation = (
        -line(channel.vds[flat], np.log(ratio / (1 + degradation * drive))[flat])[0] if flat.sum() > 3 else 0
    )
    start = {"LAMBDA": max(modulation, 0.02 / channel.vds.max())}

    if "W" not in values:
        resistance = degradation / gain / 2
        return [start | {"VTO": threshold, "BETA": gain / 2, "RD": resistance, "RS": resistance}]
    squares = np.median(
        (readings.instance("W", values) / readings.instance("L", values))[readings.points_of(chosen)]
    )
    resistance = degradation / (gain * squares) / (4 if "THETA" in values else 2)
    start |= {"VTO": readings.polarity * threshold, "KP": gain, "RD": resistance, "RS": resistance}
    start["THETA"] = degradation / 2
    if np.ptp(everywhere.vbs) > 0.1:
        rise = np.sqrt((0.7 - everywhere.vbs).clip(0)) - np.sqrt(0.7)
        gammas = np.geomspace(0.02, 4, 40)
        gamma = gammas[_best_shift(everywhere, everywhere.vgs - threshold - gammas[:, None] * rise)]
        start |= {"GAMMA": float(gamma), "PHI": 0.7}
    elif "THETA" in values:  # level 3's bulk charge lowers the saturation current even at vbs = 0
        start["GAMMA"] = 0.3
    return [start]


def _swing(readings: Readings, chosen: Mask) -> float | None:
    """The steepest part of the transfer curves, in volts of gate for each e-fold of current."""
    channel = channel_of(readings)
    logarithm = np.where(readings.points_of(chosen), np.log(channel.current), np.nan)
    run = np.diff(channel.vgs)
    along = (np.diff(readings.curve) == 0) & (np.abs(run) > 1e-3) & np.isfinite(np.diff(logarithm))
    slopes = np.diff(logarithm)[along] / run[along]
    return 1 / float(np.quantile(slopes, 0.98)) if len(slopes) and np.quantile(slopes, 0.98) > 0 else None


def level_3(readings: Readings, chosen: Mask, values: Values) -> Starts:
    """NFS from the swing, and the doping that gives the output slope. The rest start at small effects.

    VMAX changes the form of the length modulation, so there is a start with it and one without.
    """
    channel, points = _conducting(readings, chosen, values), readings.points_of(chosen)
    if len(channel.vgs) < 3:
        return []
    cox, vds = OXIDE / values["TOX"], float(channel.vds.max())
    length = float(readings.instance("L", values)[points].min())
    drive = max(float(channel.vgs.max()) - readings.polarity * values["VTO"], 0.1)
    modulation = square_law(readings, chosen, values) or [{"LAMBDA": 0.01}]
    pinched = min(modulation[0]["LAMBDA"] * vds, 0.3) * length
    ideality = (_swing(readings, chosen) or 0.04) / vt_at(readings, points)
    start = {
        "NFS": np.clip(ideality - 1 - values["GAMMA"] / 1.7, 0.05, 2) * cox / (CHARGE * 1e4),
        "ETA": 0.01 / vds * cox * length**3 / 8.15e-22,
        "NSUB": 2 * SILICON * 1e-6 / CHARGE * values["KAPPA"] * vds / pinched**2,
        "KAPPA": values["KAPPA"],
    }
    velocity = values["UO"] * 1e-4 * drive / length
    return [start | {"VMAX": 3 * velocity}, start | {"VMAX": 0.5 * velocity}, start]


def small_channel(readings: Readings, chosen: Mask, values: Values) -> Starts:
    """Both terms start small. The sharing of bulk charge peaks in XJ, so there is a start on either side."""
    length, width = (
        float(readings.instance(name, values)[readings.points_of(chosen)].min()) for name in "LW"
    )
    narrow = {"DELTA": 0.01 * OXIDE / values["TOX"] * width / (np.pi / 2 * SILICON)}
    return [narrow | {"XJ": share * length} for share in (0.03, 0.3)] if values["NSUB"] else [narrow]


def geometry(readings: Readings, chosen: Mask, values: Values) -> Starts:
    """The losses of length and width show only between devices that differ in them."""
    points = readings.points_of(chosen)
    start = {
        loss: 0.0
        for loss, name in (("LD", "L"), ("WD", "W"))
        if np.ptp(readings.instance(name, values)[points])
    }
    return [start] if start else []


def gate_junctions(readings: Readings, chosen: Mask, values: Values) -> Starts:
    start: dict[str, float] = {}
    for end, name in (("s", "CGS"), ("d", "CGD")):
        for found in junction_start(("g", end), (name, "PB", "M"))(readings, chosen, values):
            start |= {name: found[name], "PB": found["PB"]}
    return [start] if start else []


def gate_current(readings: Readings, chosen: Mask, values: Values) -> Starts:
    here = chosen & readings.is_at(Kind.CURRENT, "g")
    if not here.any():
        return []
    points, vt = readings.point[here], vt_at(readings, readings.points_of(here))
    law = sum(np.exp(np.minimum(readings.v("g", end)[points] / vt, 200)) for end in "ds")
    return [{"IS": float(np.quantile(np.abs(readings.value[here]) / law, 0.8))}]


def bulk_junctions(readings: Readings, chosen: Mask, values: Values) -> Starts:
    """With the areas known, C(0) = CJ·area + CJSW·perimeter over all sweeps. Without, CBD and CBS."""
    start: dict[str, float] = {}
    sizes, totals = [], []
    for end in "ds":
        across = chosen & readings.is_at(Kind.CAPACITANCE, "b", end)
        for series in np.unique(readings.series_index[across]):
            here = across & (readings.series_index == series)
            points = readings.point[here]
            law = fit_depletion(readings.v("b", end)[points], readings.value[here])
            area, perimeter = (readings.instance(f"{n}{end.upper()}", values)[points[0]] for n in "AP")
            start |= {"PB": law.potential, "MJ": law.grading}
            if not area:
                start[f"CB{end.upper()}"] = law.capacitance
            sizes.append((area, perimeter))
            totals.append(law.capacitance)
    if sizes:
        terms = np.array(sizes) / np.array(totals)[:, None]
        peaks = terms.max(axis=0)
        shares = np.linalg.lstsq(terms / np.where(peaks > 0, peaks, 1), np.ones(len(terms)))[0].clip(0.1)
        start |= {"CJ": shares[0] / peaks[0]} if peaks[0] else {}
        start |= {"CJSW": shares[1] / peaks[1], "MJSW": 0.7 * start["MJ"]} if peaks[1] else {}
    return [start] if start else []


def jfet_thermal(readings: Readings, chosen: Mask, values: Values) -> Starts:
    """The drift of the square law's two numbers between the coldest and the hottest sweeps."""
    celsius = readings.bias.celsius[readings.point]
    cold, hot = celsius[chosen].min(), celsius[chosen].max()
    ends = [square_law(readings, chosen & (celsius == end), values) for end in (cold, hot)]
    if hot - cold < 5 or not all(ends):
        return []
    (first,), (last,) = ends
    exponent = np.log(last["BETA"] / first["BETA"]) / np.log((hot + 273.15) / (cold + 273.15))
    return [{"TCV": (first["VTO"] - last["VTO"]) / (hot - cold), "BEX": float(exponent)}]


def usual(readings: Readings, values: Values) -> Values:
    """The resistances are judged by the channel's least. A recipe takes those that its model has."""
    channel = channel_of(readings)[readings.points_of(readings.kept & (readings.kind <= Kind.VOLTAGE))]
    if not np.isfinite(channel.current + channel.vgs).any():
        return {}
    threshold = values["VTO"] * (readings.polarity if "W" in values else 1)
    volts = np.minimum(channel.vds, (channel.vgs - threshold).clip(0.1))
    resistance = 0.05 / float(np.nanmax(channel.current / volts.clip(1e-3)))
    return {"RD": resistance, "RS": resistance, "LAMBDA": 0.02, "GAMMA": 0.5, "PHI": 0.7, "THETA": 0.05}
