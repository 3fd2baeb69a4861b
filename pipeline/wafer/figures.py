"""Figures of merit: currents that are read straight from each die's curves, at one bias for all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gummel.datasets.summary import engineering
from gummel.models import Card
from gummel.models.solver import Bias, Floats, Solver
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.select.readings import Mask, Readings


@dataclass(frozen=True)
class Figure:
    """The size of a terminal's current or voltage at one bias point, over the current `over` if any."""

    name: str
    unit: str
    meaning: str
    bias: Bias
    terminal: int
    over: int | None = None

    def _of(self, currents: Floats, voltages: Floats) -> Floats:
        value = (voltages if self.unit == "V" else currents)[..., self.terminal]
        with np.errstate(all="ignore"):
            return np.abs(value if self.over is None else value / currents[..., self.over])

    def simulated(self, responses: Floats) -> Floats:
        """From what a solver gives at this bias, over (..., terminals)."""
        by_voltage, level = self.bias.by_voltage[0], self.bias.level[0]
        return self._of(np.where(by_voltage, responses, level), np.where(by_voltage, level, responses))

    def modelled(self, card: Card) -> float | None:
        """For a die that has no reading at this bias."""
        value = float(self.simulated(Solver(card.model, card.polarity, self.bias).solve(card.all_values))[0])
        return value if 0 < value < np.inf else None

    def measured(self, readings: Readings) -> float | None:
        bias, own = readings.bias, self.bias
        tolerance = np.where(own.by_voltage, 2e-4, 2e-3 * np.abs(own.level))
        same = ((bias.by_voltage == own.by_voltage) & (np.abs(bias.level - own.level) <= tolerance)).all(
            axis=1
        )
        same &= np.abs(bias.celsius - own.celsius) < 2
        for name in own.instance.keys() & bias.instance.keys():
            same &= bias.instance[name] == own.instance[name]
        same &= readings.points_of(readings.kept)
        values = self._of(readings.currents[same], readings.voltages[same])
        values = values[np.isfinite(values) & (values > 0)]
        return float(values[0]) if len(values) else None


def _at(readings: Readings, point: int, name: str, unit: str, terminal: str, over: str = "") -> Figure:
    bias, terminals = readings.bias[np.array([point])], readings.model.terminals
    levels = [
        f"{'v' if by_voltage else 'i'}{t} {engineering(float(f'{level:.4g}'), 'V' if by_voltage else 'A')}"
        for t, by_voltage, level in zip(terminals, bias.by_voltage[0], bias.level[0], strict=True)
        if level
    ]
    below = terminals.index(over) if over else None
    return Figure(name, unit, f"measured at {', '.join(levels)}", bias, terminals.index(terminal), below)


def _part_way(size: Floats, points: Mask, share: float) -> int:
    """The point that lies this share of the way up the decades."""
    indices = np.flatnonzero(points)
    height = np.log(size[indices])
    return int(indices[np.abs(height - height.min() - share * np.ptp(height)).argmin()])


def _preferring(points: Mask, *wishes: Mask | np.bool_) -> Mask:
    for wish in wishes:
        points = points & wish if (points & wish).any() else points
    return points


def _bipolar(readings: Readings, usable: Mask) -> Iterator[Figure]:
    ic, ib = readings.i("c"), readings.i("b")
    forward = usable & (ic > 0) & readings.points_of(FAMILIES["bjt"].regions["forward"](readings))
    if (points := _preferring(forward, ib > 0, readings.bias.by_voltage.all(axis=1))).any():
        middle = _part_way(ic, points, 0.6)
        yield _at(readings, middle, "Ic", "A", "c")
        if ib[middle] > 0:
            yield _at(readings, middle, "beta", "", "c", "b")
        yield _at(readings, _part_way(ic, points, 1), "Ic_high", "A", "c")


def _field_effect(readings: Readings, usable: Mask) -> Iterator[Figure]:
    current, vds = readings.i("d"), readings.v("d", "s")
    if (points := usable & (current > 0) & (vds > 0) & readings.bias.by_voltage.all(axis=1)).any():
        top = _part_way(current, points, 1)
        yield _at(readings, top, "Id_on", "A", "d")
        for values in readings.bias.instance.values():
            points &= values == values[top]
        if (linear := points & (vds < 2.1 * vds[points].min()) & (vds < vds[top] / 3)).any():
            yield _at(readings, _part_way(current, linear, 1), "Id_lin", "A", "d")
        saturated = np.flatnonzero(points & (vds > 0.99 * vds[top]))
        low = int(saturated[np.abs(np.log(10 * current[saturated] / current[top])).argmin()])
        if current[low] < current[top] / 2:
            yield _at(readings, low, "Id_low", "A", "d")


def _diode(readings: Readings, usable: Mask) -> Iterator[Figure]:
    current, by_voltage = readings.i("p"), readings.bias.by_voltage
    if (points := _preferring(usable & (current > 0), by_voltage.all(axis=1))).any():
        for suffix, share in (("", 0.6), ("_high", 1)):
            point = _part_way(current, points, share)
            if by_voltage[point].all():
                yield _at(readings, point, f"If{suffix}", "A", "p")
            else:
                yield _at(readings, point, f"Vf{suffix}", "V", "n" if by_voltage[point, 0] else "p")


def choose_figures(readings: Readings, celsius: float) -> list[Figure]:
    """The first says whether a die is fast or slow. C-V curves alone give none."""
    usable = readings.points_of(readings.kept) & (np.abs(readings.bias.celsius - celsius) < 2)
    choose = {"bjt": _bipolar, "diode": _diode}.get(readings.model.name, _field_effect)
    return [figure for figure in choose(readings, usable) if figure.measured(readings)]
