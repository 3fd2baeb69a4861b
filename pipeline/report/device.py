"""The report of a device's extraction."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from gummel.models import Card
from gummel.models.solver import Floats
from gummel.pipeline.assessment import relative_errors
from gummel.pipeline.report.bipolar_rf import bipolar_rf_figures
from gummel.pipeline.report.curves import curve_labels, spans_decades
from gummel.pipeline.report.page import Figure, axis, colour, render_page
from gummel.pipeline.report.result_view import result_view
from gummel.pipeline.result import Result, SweepRecord
from gummel.pipeline.select.readings import Kind, Readings

MOST_IN_LEGEND = 10
_GREY = "#9aa5b1"


def _figure(readings: Readings, modelled: Floats, index: int, record: SweepRecord) -> Figure:
    """Readings as dots and the model as lines, above their relative differences."""
    series = readings.series[index]
    measurement = readings.measurements[series.source]
    here = np.flatnonzero(readings.series_index == index)
    numbers = readings.curve[readings.point[here]]
    curves = [here[numbers == number] for number in np.unique(numbers)]
    swept = measurement.columns.get(measurement.swept)
    x = np.zeros(len(modelled))
    rows = readings.row[readings.point[here]]
    x[here] = swept.values[rows] if swept else rows + 1
    x = np.where(np.abs(x) < 1e30, x, np.nan)
    log_x = swept is not None and swept.unit == "A" and spans_decades(swept.values, 1.5)
    decades = 2.5 if "output" in record.sweep else 1.5
    log_y = series.kind == Kind.CURRENT and spans_decades(readings.value[here], decades)
    x = np.abs(x) if log_x else x
    measured, model = (np.abs(y) if log_y else series.sign * y for y in (readings.value, modelled))
    percent = 100 * relative_errors(modelled, readings.value)

    traces: list[dict[str, Any]] = []
    names = curve_labels(measurement, [readings.row[readings.point[curve]] for curve in curves])
    for number, (curve, name) in enumerate(zip(curves, names, strict=True)):
        used, shade = curve[readings.kept[curve]], colour(number, len(curves))
        group = {"name": name, "legendgroup": str(number), "showlegend": False}
        dots = {**group, "x": x[used], "mode": "markers", "marker": {"color": shade, "size": 4}}
        traces += [
            {**dots, "y": measured[used], "showlegend": 1 < len(curves) <= MOST_IN_LEGEND},
            {
                **group,
                "x": x[curve],
                "y": model[curve],
                "mode": "lines",
                "line": {"color": shade, "width": 1.2},
            },
            {**dots, "y": percent[used], "yaxis": "y2", "marker": {"color": shade, "size": 3}},
        ]
    left = here[~readings.kept[here]]
    marker = {"symbol": "x-thin", "size": 5, "line": {"color": _GREY, "width": 1}}
    traces.insert(
        0,
        {"x": x[left], "y": measured[left], "text": list(readings.reason[left]), "name": "left out"}
        | {"mode": "markers", "marker": marker, "showlegend": False},
    )

    # The axis follows the measurement, since the model may run far off where it was not fitted.
    shown = measured[here][np.isfinite(measured[here]) & (measured[here] != 0)]
    shown = np.log10(shown) if log_y else shown
    margin = 0.05 * np.ptp(shown) if len(shown) else 0
    y_axis = axis(f"|{series.name}|" if log_y else series.name, series.kind.unit, log=log_y)
    y_axis |= {"domain": [0.3, 1]} | (
        {"range": [shown.min() - margin, shown.max() + margin]} if margin else {}
    )
    x_axis = axis(measurement.swept or "point", swept.unit if swept else "", log=log_x) | {"anchor": "y2"}
    error = f"{record.error.rms:.3g} % rms" if record.error else "not used"
    return {
        "title": f"{record.sweep}: {series.name}",
        "note": f"{error} · {measurement.name}",
        "data": traces,
        "layout": {"xaxis": x_axis, "yaxis": y_axis, "yaxis2": axis("error", "%") | {"domain": [0, 0.22]}},
    }


def curve_figures(result: Result, readings: Readings, modelled: Floats) -> Iterator[Figure]:
    for index, record in enumerate(result.sweeps):
        if record.error:
            yield _figure(readings, modelled, index, record)


def _rf_figures(result: Result, readings: Readings) -> list[Figure]:
    if result.model != "bjt":
        return []
    values = {name: p.value for name, p in result.parameters.items() if p.status != "undetermined"}
    return list(bipolar_rf_figures(readings, Card(readings.model, values, readings.polarity)))


def device_report(result: Result, readings: Readings, modelled: Floats) -> str:
    return render_page(
        "device.html",
        title=f"{result.type} {'diode' if result.type == 'd' else result.model} card".removeprefix("d "),
        figures=list(curve_figures(result, readings, modelled)),
        rf_figures=_rf_figures(result, readings),
        left_out=Counter(readings.reason[~readings.kept]).most_common(),
        devices=", ".join(sorted({m.device for m in readings.measurements} - {""})),
        temperatures=", ".join(f"{celsius:g} °C" for celsius in np.unique(readings.bias.celsius.round(1))),
        **result_view(result),
    )
