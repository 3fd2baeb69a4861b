"""A page of default plots for any measurements."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gummel.datasets import Column, Flag, Matrix, Measurement
from gummel.datasets.summary import engineering, flagged_points
from gummel.pipeline.report.curves import curve_labels, spans_decades
from gummel.pipeline.report.page import Figure, axis, colour, figure, render_page

MOST_BIASES = 7  # in a plot over frequency

Values = NDArray[np.float64]
Trace = dict[str, Any]


def _valid(column: Column) -> Values:
    return np.where(np.isfinite(column.values) & (column.flags & Flag.OVERFLOW == 0), column.values, np.nan)


def _magnitude(values: Values) -> Values:
    return np.where(values == 0, np.nan, np.abs(values))


def _bias_label(measurement: Measurement, names: Iterable[str], point: int) -> str:
    columns = measurement.columns
    return ", ".join(
        f"{name} {engineering(columns[name].values[point], columns[name].unit)}" for name in names
    )


def _varying(measurement: Measurement) -> list[str]:
    """The sources that move by more than a value read back wavers."""

    def moves(values: Values, unit: str) -> bool:
        least = max(2e-3 * np.abs(values).max(initial=0), 1e-3 if unit == "V" else 0)
        return len(values) > 1 and bool(np.ptp(values) > least)

    columns = measurement.columns.items()
    return [
        name
        for name, column in columns
        if column.forced
        and (name == measurement.swept or moves(column.values[np.isfinite(column.values)], column.unit))
    ]


def _curves(measurement: Measurement) -> list[tuple[str, NDArray[np.intp]]]:
    """Each curve's label and points."""
    curves = [np.flatnonzero(measurement.curve == number) for number in np.unique(measurement.curve)]
    return list(zip(curve_labels(measurement, curves), curves, strict=True))


def _line(x: Values, y: Values, name: str, shade: str) -> Trace:
    mode = "lines+markers" if len(x) <= 120 else "lines"
    return {
        "x": x,
        "y": y,
        "name": name,
        "mode": mode,
        "line": {"color": shade, "width": 1.5},
        "marker": {"size": 3},
    }


def _marks(x: Values, y: Values, name: str, symbol: str) -> Trace:
    marker = {"symbol": symbol, "size": 8, "color": "#c1121f"}
    return {"x": x, "y": y, "name": name, "mode": "markers", "marker": marker, "showlegend": True}


def _over_bias(measurement: Measurement, series: dict[str, Values], unit: str, log: bool) -> Figure:
    swept = measurement.columns.get(measurement.swept)
    x = _valid(swept) if swept else np.arange(1.0, measurement.biases + 1)
    log_x = swept is not None and swept.unit == "A" and spans_decades(x, 2)
    x = _magnitude(x) if log_x else x
    series = {name: _magnitude(values) if log else values for name, values in series.items()}
    curves = _curves(measurement)
    lines = [
        (
            x[points],
            y[points],
            name if len(curves) == 1 else label if len(series) == 1 else f"{name}, {label}",
        )
        for name, y in series.items()
        for label, points in curves
    ]
    traces = [_line(*line, colour(index, len(lines))) for index, line in enumerate(lines)]
    shown = np.array(list(series.values()))
    if (limited := flagged_points(measurement, Flag.COMPLIANCE)).any():
        traces.append(
            _marks(np.tile(x[limited], len(series)), shown[:, limited].ravel(), "compliance", "circle-open")
        )
    lost = np.zeros(len(x), bool)
    for name in series.keys() & measurement.columns.keys():
        lost |= np.isnan(_valid(measurement.columns[name]))
    if lost.any():  # these have no value, so they stand at the top
        top = shown[np.isfinite(shown)].max() if np.isfinite(shown).any() else 1.0
        traces.append(_marks(x[lost], np.full(lost.sum(), top), "overflow", "triangle-up-open"))
    x_name = measurement.swept or "point"
    return figure(
        f"{', '.join(series)} against {x_name}",
        traces,
        axis(f"|{x_name}|" if log_x else x_name, swept.unit if swept else "", log=log_x),
        axis(", ".join(f"|{name}|" if log else name for name in series), unit, log=log),
    )


def _column_figures(measurement: Measurement) -> Iterator[Figure]:
    curves = [points for _, points in _curves(measurement)]
    columns = measurement.columns
    read = {name: _valid(column) for name, column in columns.items() if not column.forced}
    read.pop(measurement.swept, None)
    largest_first = sorted(read, key=lambda name: (columns[name].unit != "A", -np.nansum(np.abs(read[name]))))
    read = {name: read[name] for name in largest_first}

    def is_exponential(name: str) -> bool:
        largest = max(curves, key=lambda points: np.nansum(np.abs(read[name][points])))
        return columns[name].unit == "A" and spans_decades(read[name][largest], 3)

    logarithmic = [name for name in read if is_exponential(name)]
    if logarithmic and len(curves) == 1:  # a Gummel plot shows its currents together
        logarithmic = [name for name in read if columns[name].unit == "A"]
        yield _over_bias(measurement, {name: read[name] for name in logarithmic}, "A", log=True)
    for name, values in read.items():
        if name in logarithmic and len(curves) > 1:
            yield _over_bias(measurement, {name: values}, "A", log=True)
        is_transfer = (
            measurement.swept.startswith("vg") and name == "id"
        )  # the threshold shows on a linear axis
        if name not in logarithmic or is_transfer:
            yield _over_bias(measurement, {name: values}, columns[name].unit, log=False)


def _views(matrix: Matrix) -> list[tuple[str, str, Values]]:
    """The name, the unit and the values of each way to look at a matrix."""
    values = np.where(np.abs(matrix.values) < 1e30, matrix.values, np.nan)
    if matrix.kind != "S" and not values.imag.any():
        return [
            ("value", {"V": "V", "I": "A", "C": "F", "G": "S", "R": "Ω"}.get(matrix.kind, ""), values.real)
        ]
    size = _magnitude(np.abs(values))
    unit = {"S": "dB", "Y": "S", "Z": "Ω"}.get(matrix.kind, "")
    return [
        ("magnitude", unit, 20 * np.log10(size) if unit == "dB" else size),
        ("phase", "°", np.angle(values, deg=True)),
    ]


def _matrix_figures(measurement: Measurement, name: str, hertz: Values) -> Iterator[Figure]:
    matrix = measurement.matrices[name]
    ports = range(matrix.values.shape[2])
    elements = {
        f"{matrix.kind}{i + 1}{j + 1}" if len(ports) > 1 else name: (i, j) for j in ports for i in ports
    }
    x = axis("frequency", "Hz", log=bool(hertz.min() > 0 and hertz.max() >= 100 * hertz.min()))
    x |= {"exponentformat": "SI"} | ({"dtick": 1} if x["type"] == "log" else {})
    biases = np.unique(np.linspace(0, measurement.biases - 1, MOST_BIASES).round().astype(int))
    note = f"{len(biases)} of {measurement.biases} biases" if len(biases) < measurement.biases else ""
    limited = flagged_points(measurement, Flag.COMPLIANCE)
    labels = [
        (_bias_label(measurement, _varying(measurement), bias) or f"bias {bias + 1}")
        + (" (compliance)" if limited[bias] else "")
        for bias in biases
    ]
    for view, unit, values in _views(matrix):
        y = axis(
            view, unit, log=unit not in ("dB", "°") and bool(np.all(values > 0)) and spans_decades(values, 3)
        )
        if len(hertz) == 1:
            series = {label: values[:, 0, i, j] for label, (i, j) in elements.items()}
            traces = _over_bias(measurement, series, unit, log=False)
            yield figure(
                f"{name}: {view}", traces["data"], traces["layout"]["xaxis"], y, engineering(hertz[0], "Hz")
            )
        elif measurement.biases == 1:
            lines = [
                _line(hertz, values[0, :, i, j], label, colour(index, len(elements)))
                for index, (label, (i, j)) in enumerate(elements.items())
            ]
            yield figure(f"{name}: {view}", lines, x, y, "compliance" if limited[0] else "")
        else:
            for element, (i, j) in elements.items():
                lines = [
                    _line(hertz, values[bias, :, i, j], label, colour(index, len(biases)))
                    for index, (bias, label) in enumerate(zip(biases, labels, strict=True))
                ]
                yield figure(
                    f"{name}: {element} {view}" if len(ports) > 1 else f"{name}: {view}", lines, x, y, note
                )


def _figures(measurement: Measurement) -> Iterator[Figure]:
    if not measurement.points:
        return
    if (hertz := measurement.frequency) is not None:
        has_s = any(matrix.kind == "S" for matrix in measurement.matrices.values())
        for name, matrix in measurement.matrices.items():
            if matrix.kind == "S" or matrix.values.shape[2] == 1 or not has_s:
                yield from _matrix_figures(measurement, name, hertz)
    if measurement.biases > 1 or not measurement.matrices:
        yield from _column_figures(measurement)


def _section(measurement: Measurement) -> dict[str, Any]:
    varying, temperature = _varying(measurement), measurement.temperature
    fixed = [name for name, column in measurement.columns.items() if column.forced and name not in varying]
    facts = [
        ("Device", measurement.device),
        ("Temperature", None if temperature is None else f"{temperature:g} °C"),
        ("Points", measurement.points),
        ("Fixed", _bias_label(measurement, fixed, 0) if measurement.biases else ""),
        ("In compliance", int(flagged_points(measurement, Flag.COMPLIANCE).sum()) or None),
        ("Overflowed", int(flagged_points(measurement, Flag.OVERFLOW).sum()) or None),
    ]
    return {"name": measurement.name, "facts": facts, "figures": list(_figures(measurement))}


def plot_page(measurements: Sequence[Measurement], title: str, refresh: float | None = None) -> str:
    """A self-contained HTML page. Once open, it reloads itself every `refresh` seconds."""
    sections = [_section(measurement) for measurement in measurements]
    points = sum(measurement.points for measurement in measurements)
    return render_page("plot.html", title=title, refresh=refresh, sections=sections, points=points)
