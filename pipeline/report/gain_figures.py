"""A transistor's gains and cut-off frequencies, measured as dots against modelled as lines.

Frequencies are in Hz, and S refers to 50 Ω and is shaped (biases, frequencies, 2, 2).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gummel.datasets.summary import engineering
from gummel.models import two_port
from gummel.models.two_port import Complexes, Floats
from gummel.pipeline.report.network_figures import dots_and_line
from gummel.pipeline.report.page import COLOURS, Figure, axis, colour, figure

MOST_CURVES = 5


def spread_out(count: int, including: int | None = None) -> list[int]:
    """A few of many biases, evenly apart."""
    chosen = np.unique(np.linspace(0, count - 1, min(count, MOST_CURVES)).round().astype(int))
    if including is not None:
        chosen[np.abs(chosen - including).argmin()] = including
    return sorted(chosen.tolist())


def gain_figures(
    frequency: Floats, measured: Complexes, modelled: Complexes | None, labels: Sequence[str], note: str = ""
) -> list[Figure]:
    """h21, Mason's gain and K over frequency. `labels` name the biases, of which a few are shown."""
    shown, above = spread_out(len(measured)), frequency > 0
    x_axis = axis("frequency", "Hz", log=True) | {"exponentformat": "SI", "dtick": 1}

    def traces(quantity: Callable[[Complexes], Floats]) -> list[dict[str, Any]]:
        def place(s: Complexes | None, bias: int) -> dict[str, Any] | None:
            with np.errstate(all="ignore"):
                return None if s is None else {"x": frequency[above], "y": quantity(s[bias, above])}

        return [
            trace
            for number, bias in enumerate(shown)
            for trace in dots_and_line(
                labels[bias], colour(number, len(shown)), place(measured, bias), place(modelled, bias)
            )
        ]

    h21 = traces(lambda s: 20 * np.log10(two_port.current_gain(s)))
    mason = traces(lambda s: 10 * np.log10(two_port.unilateral_gain(s)))
    k = traces(two_port.stability)
    # K runs off wherever S12 or S21 vanishes, and only its neighbourhood of 1 matters.
    values = np.nan_to_num(np.concatenate([trace["y"] for trace in k]))
    k_axis = axis("K") | {"range": [max(min(values.min(), 0), -1), min(max(1.05 * values.max(), 1.2), 4)]}
    return [
        figure("Current gain", h21, x_axis, axis("|h21|", "dB"), note),
        figure("Mason's gain", mason, x_axis, axis("U", "dB"), note),
        figure("Stability factor", k, x_axis, k_axis, note),
    ]


def cutoff_figure(
    frequency: Floats,
    measured: Complexes,
    modelled: Complexes | None,
    x: Floats,
    x_axis: Mapping[str, Any],
    curve: Sequence[int] | None = None,
    spots: tuple[int, int] | None = None,
) -> Figure:
    """fT and fmax against `x`, which has a value for each bias.

    Lines break where `curve` changes. `spots` are the indices of the frequencies to extrapolate from.
    """
    spots = two_port.spot_indices(frequency, measured) if spots is None else spots
    dots = two_port.cutoff_frequencies(frequency, measured, spots)
    lines = None if modelled is None else two_port.cutoff_frequencies(frequency, modelled, spots)
    breaks = np.flatnonzero(np.diff([0] if curve is None else curve)) + 1
    traces = []
    for index, name in enumerate(("fT", "fmax")):
        line = lines and {"x": np.insert(x, breaks, np.nan), "y": np.insert(lines[index], breaks, np.nan)}
        traces += dots_and_line(name, COLOURS[index], {"x": x, "y": dots[index]}, line)
    origins = dict.fromkeys(engineering(float(f"{frequency[spot]:.3g}"), "Hz") for spot in spots)
    note = f"at −20 dB a decade from {' and '.join(origins)}"
    return figure("fT and fmax", traces, x_axis, axis("frequency", "Hz") | {"rangemode": "tozero"}, note)
