"""The levels that a linear, logarithmic or listed sweep goes through."""

import numpy as np

from gummel.instruments.roles import Array
from gummel.sweeps.document import Document, Place
from gummel.sweeps.plan_tables import MOST_POINTS, SweepTable
from gummel.sweeps.units import Quantity, engineering


def in_unit(document: Document, place: Place, given: Quantity | None, unit: str) -> float:
    with document.at(*place):
        if given is None:
            raise ValueError("is missing")
        return given.to(unit)


def tidy(levels: Array, scale: float) -> Array:
    """Without the dust of rounding, so that 0.3 V - 3 × 0.1 V is zero."""
    return np.array([float(f"{x:.12g}") if abs(x) > 1e-12 * scale else 0.0 for x in levels])


def sweep_levels(document: Document, place: Place, sweep: SweepTable, unit: str) -> Array:
    if sweep.values is not None:
        if others := sorted(sweep.model_fields_set - {"values", "compliance"}):
            raise document.error((*place, others[0]), "cannot stand beside values")
        return np.array(
            [in_unit(document, (*place, "values", k), x, unit) for k, x in enumerate(sweep.values)]
        )
    start = in_unit(document, (*place, "start"), sweep.start, unit)
    stop = in_unit(document, (*place, "stop"), sweep.stop, unit)
    if start == stop:
        raise document.error((*place, "stop"), "equals start; a constant belongs under hold")
    if (sweep.step is None) == (sweep.points is None):
        raise document.error(place, "needs either step or points")
    if sweep.spacing == "log":
        if sweep.points is None or np.sign(start) != np.sign(stop):
            raise document.error(place, "a log sweep needs points, and a start and stop on one side of zero")
        return tidy(np.geomspace(start, stop, sweep.points), 0)
    points = sweep.points
    if points is None:
        step = abs(in_unit(document, (*place, "step"), sweep.step, unit))
        span = abs(stop - start)
        if step * MOST_POINTS < span:
            raise document.error((*place, "step"), f"gives more than {MOST_POINTS} points")
        points = round(span / step) + 1
        if abs((points - 1) * step - span) > 1e-6 * min(step, span):
            cause = f"{engineering(step, unit)} does not divide the span of {engineering(span, unit)}"
            raise document.error((*place, "step"), cause)
    return tidy(np.linspace(start, stop, points), max(abs(start), abs(stop)))
