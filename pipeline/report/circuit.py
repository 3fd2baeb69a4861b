"""The report of a circuit's identification."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gummel.datasets.summary import engineering
from gummel.pipeline.identify.linear import LinearSubject
from gummel.pipeline.identify.outcome import Identified
from gummel.pipeline.identify.targets import Target
from gummel.pipeline.inputs import FREQUENCY
from gummel.pipeline.optimize.problem import Floats
from gummel.pipeline.report.network_figures import dots_and_line, frequency_axis, network_figures
from gummel.pipeline.report.page import Figure, axis, colour, figure, render_page
from gummel.pipeline.report.result_view import result_view
from gummel.pipeline.result import Result

MOST_CURVES = 30
_UNITS = {"time": "s", "temp": "°C", "v": "V", "i": "A"}


def _unit(name: str) -> str:
    return _UNITS.get(name) or _UNITS.get(name[:1], "")


def _spans_decades(values: Floats) -> bool:
    sizes = np.abs(values)
    return bool((values.min() > 0 or values.max() < 0) and np.median(sizes) < 0.03 * sizes.max())


def _curves(target: Target) -> list[tuple[str, Any]]:
    """The readings that share the other forced values. Sources that move along with the axis do not count."""
    changes = {name: np.count_nonzero(np.diff(values)) for name, values in target.forced.items()}
    stepped = [
        n
        for n, count in changes.items()
        if n != target.axis and 0 < count < min(MOST_CURVES, len(target.x) / 2)
    ]
    keys = np.column_stack([np.zeros(len(target.x)), *(target.forced[name] for name in stepped)])
    levels, numbers = np.unique(keys, axis=0, return_inverse=True)
    return [
        (
            ", ".join(f"{n} {engineering(x, _unit(n))}" for n, x in zip(stepped, level[1:], strict=True))
            or target.quantity,
            np.flatnonzero(numbers.ravel() == number),
        )
        for number, level in enumerate(levels)
    ]


def _figure(target: Target, modelled: Floats) -> Figure:
    log_y = target.unit in ("A", "V") and target.analysis != "transient" and _spans_decades(target.measured)
    log_x = target.analysis == "DC" and _spans_decades(target.x)
    x = np.abs(target.x) if log_x else target.x
    measured, model = (np.abs(y) if log_y else y for y in (target.measured, modelled))
    curves, traces = _curves(target), []
    for number, (name, rows) in enumerate(curves):
        dots, line = ({"x": x[rows], "y": y[rows]} for y in (measured, model))
        traces += dots_and_line(name, colour(number, len(curves)), dots, line)
    along = (
        frequency_axis(x)
        if target.axis == FREQUENCY
        else axis(target.axis or "row", _unit(target.axis), log=log_x)
    )
    up = axis(f"|{target.quantity}|" if log_y else target.quantity, target.unit, log=log_y)
    return figure(f"{target.analysis}: {target.quantity}", traces, along, up, target.measurement)


def _figures(found: Identified) -> Iterator[Figure]:
    subject = found.subject
    if isinstance(subject, LinearSubject):
        for sweep, modelled in zip(subject.sweeps, subject.matrices(found.values), strict=True):
            yield from network_figures(sweep.frequency, sweep.s, modelled, sweep.name)
        return
    for target, values in zip(subject.targets, found.modelled, strict=True):
        if len(values) > 1:
            yield _figure(target, values)


def circuit_report(found: Identified, result: Result) -> str:
    # An undetermined unknown has no default to return to, so it stays in the table with its value.
    listed = {
        name: p.model_copy(update={"status": "not_determined"}) if p.status == "undetermined" else p
        for name, p in result.parameters.items()
    }
    view = result_view(result)
    view["result"] = result.model_copy(update={"parameters": listed})
    pairs = zip(found.subject.targets, found.modelled, strict=True)
    return render_page(
        "circuit.html",
        title=found.subject.source.title or "Identified circuit",
        figures=list(_figures(found)),
        worst=found.summary,
        deviations={(d.target.measurement, d.target.quantity): d for d in found.deviations},
        single=[
            (target, float(values[0]))
            for target, values in pairs
            if len(values) == 1 and found.result.q is None
        ],
        engineering=engineering,
        **view,
    )
