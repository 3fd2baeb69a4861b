"""Figures of S-parameters, measured as dots against modelled as lines.

Frequencies are in Hz, and S is shaped (frequencies, ports, ports). Ports count from 0.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gummel.datasets.summary import engineering
from gummel.pipeline.report.page import Figure, axis, colour, figure

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Entries = Sequence[tuple[int, int]]

MOST_ENTRIES = 7  # in one figure: as many as there are distinct colours
_GRID: dict[str, Any] = {"gridcolor": "#dfe3e8", "linecolor": "#9aa5b1"}
_ROUND = {"margin": {"l": 40, "r": 40, "t": 36, "b": 36}, "showlegend": True}


def frequency_axis(frequency: Floats) -> dict[str, Any]:
    """Logarithmic where the points crowd at the low end."""
    positive = frequency[frequency > 0]
    log = len(positive) > 2 and bool(np.median(positive) < 0.15 * positive.max())
    return axis("frequency", "Hz", log=log) | {"exponentformat": "SI"}


def dots_and_line(
    name: str, shade: str, measured: dict[str, Any] | None, modelled: dict[str, Any] | None
) -> list[dict[str, Any]]:
    """Two traces under one entry of the legend. Each dict holds a trace's coordinates."""
    styles = (
        (measured, {"mode": "markers", "marker": {"color": shade, "size": 4}}),
        (modelled, {"mode": "lines", "line": {"color": shade, "width": 1.2}}),
    )
    traces = [{"name": name, "legendgroup": name, **style, **place} for place, style in styles if place]
    return [trace | {"showlegend": not index} for index, trace in enumerate(traces)]


def _traces(
    measured: Complexes, modelled: Complexes | None, entries: Entries, place: Any
) -> Iterator[dict[str, Any]]:
    """`place` gives a trace's coordinates from its values and the measured ones."""
    comma = "," if measured.shape[1] > 9 else ""
    for number, (j, k) in enumerate(entries):
        with np.errstate(all="ignore"):
            dots = place(measured[:, j, k], measured[:, j, k])
            line = None if modelled is None else place(modelled[:, j, k], measured[:, j, k])
        yield from dots_and_line(f"S{j + 1}{comma}{k + 1}", colour(number, len(entries)), dots, line)


def _labels(frequency: Floats) -> list[str]:
    return [engineering(float(f"{hertz:.4g}"), "Hz") for hertz in frequency]


def smith_figure(
    frequency: Floats, measured: Complexes, modelled: Complexes | None, entries: Entries
) -> Figure:
    """Reflections. Plotly's Smith chart ends at the unit circle, so larger ones go on a polar chart."""
    if any((np.abs(measured[:, j, k]) > 1.02).any() for j, k in entries):
        return polar_figure(frequency, measured, modelled, entries) | {"note": "reflections exceed 1"}
    labels = _labels(frequency)

    def place(s: Complexes, _: Complexes) -> dict[str, Any]:
        z = (1 + s) / (1 - s)
        return {"type": "scattersmith", "real": z.real, "imag": z.imag, "text": labels, "cliponaxis": False}

    layout = {"smith": {"realaxis": _GRID, "imaginaryaxis": _GRID}, **_ROUND}
    traces = list(_traces(measured, modelled, entries, place))
    return {"title": "Smith chart", "note": "", "data": traces, "layout": layout}


def polar_figure(
    frequency: Floats, measured: Complexes, modelled: Complexes | None, entries: Entries
) -> Figure:
    labels = _labels(frequency)

    def place(s: Complexes, _: Complexes) -> dict[str, Any]:
        return {"type": "scatterpolar", "r": np.abs(s), "theta": np.angle(s, deg=True), "text": labels}

    layout = {"polar": {"radialaxis": _GRID | {"nticks": 4}, "angularaxis": _GRID}, **_ROUND}
    traces = list(_traces(measured, modelled, entries, place))
    return {"title": "Polar chart", "note": "", "data": traces, "layout": layout}


def magnitude_figure(
    frequency: Floats, measured: Complexes, modelled: Complexes | None, entries: Entries
) -> Figure:
    traces = _traces(measured, modelled, entries, lambda s, _: {"x": frequency, "y": 20 * np.log10(abs(s))})
    return figure("Magnitude", list(traces), frequency_axis(frequency), axis("|S|", "dB"))


def phase_figure(
    frequency: Floats, measured: Complexes, modelled: Complexes | None, entries: Entries
) -> Figure:
    """The model takes the turn that is nearest to the unwrapped measurement."""

    def place(s: Complexes, reference: Complexes) -> dict[str, Any]:
        base = np.unwrap(np.angle(np.nan_to_num(reference)))
        return {"x": frequency, "y": np.degrees(base + np.angle(s * np.exp(-1j * base)))}

    traces = _traces(measured, modelled, entries, place)
    return figure("Phase", list(traces), frequency_axis(frequency), axis("phase", "°"))


def network_figures(
    frequency: Floats, measured: Complexes, modelled: Complexes | None = None, note: str = ""
) -> list[Figure]:
    """Smith and polar charts, magnitude and phase, for any number of ports. `note` joins each caption."""
    ports = measured.shape[1]
    entries = [(j, k) for k, j in product(range(ports), repeat=2)]
    reflections, transmissions = [e for e in entries if e[0] == e[1]], [e for e in entries if e[0] != e[1]]

    def groups(chosen: Entries, size: int = MOST_ENTRIES) -> list[Entries]:
        return [chosen[start : start + size] for start in range(0, len(chosen), size)]

    # A transistor's S21 would dwarf its S12 on one polar chart.
    kinds = [(smith_figure, group) for group in groups(reflections)]
    kinds += [(polar_figure, group) for group in groups(transmissions, 1 if ports == 2 else MOST_ENTRIES)]
    kinds += [(kind, group) for group in groups(entries) for kind in (magnitude_figure, phase_figure)]
    figures = [kind(frequency, measured, modelled, group) for kind, group in kinds]
    return [one | {"note": " · ".join(filter(None, (one["note"], note)))} for one in figures]
