"""The stages of each bias in order: direct extraction, refinement, sharing and standard errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gummel.models.rf_fet import ELEMENTS, RI
from gummel.models.two_port import Floats
from gummel.pipeline.assessment import FAIR, error_of
from gummel.pipeline.rf.choices import Choices
from gummel.pipeline.rf.confidence import confidences
from gummel.pipeline.rf.direct import Direct, extract_directly
from gummel.pipeline.rf.dummies import Warn
from gummel.pipeline.rf.judgement import VAGUE, Extracted, relative_differences
from gummel.pipeline.rf.points import Point, on_one_grid
from gummel.pipeline.rf.refinement import refine, refine_together
from gummel.pipeline.rf.starts import corrected_for_delay
from gummel.pipeline.select.gather import listed

_BATCH = 16  # biases at once, whose arrays still fit the processor's cache
_NOTHING = np.zeros(len(ELEMENTS), bool)
_NEGLIGIBLE = np.array([element.negligible for element in ELEMENTS])


def _refined(point: Point, direct: Direct, start: Floats, choices: Choices) -> Extracted:
    fit = refine(point, (start, direct.values), choices.fixed)
    (confidence,) = confidences([point], [fit], choices.free, _NOTHING)
    if np.any(confidence.stderr > np.maximum(VAGUE * fit.values, _NEGLIGIBLE)):
        # Where the data leave an element open, they may allow more than one minimum.
        fit = refine(point, (fit.values, direct.values), choices.fixed, thorough=True)
        (confidence,) = confidences([point], [fit], choices.free, _NOTHING)
    return Extracted(point, direct, replace(fit, slopes=None), confidence)  # they are large


def _shared(biases: list[Extracted], choices: Choices, warn: Warn) -> list[Extracted]:
    """A bias that the circuit cannot describe must not pull at the others' elements."""
    errors = [error_of(relative_differences(one.differences, one.point.s)).rms for one in biases]
    together = [index for index, error in enumerate(errors) if error <= FAIR]
    if apart := [f"({one.point.label})" for index, one in enumerate(biases) if index not in together]:
        warn(f"Nothing is shared at {listed(apart, 2)}, where the fit is poor.")
    if not together:
        return biases
    points = [biases[index].point for index in together]
    fits = refine_together(points, [biases[index].fit for index in together], choices.free, choices.shared)
    found = dict(
        zip(
            together,
            zip(fits, confidences(points, fits, choices.free, choices.shared), strict=True),
            strict=True,
        )
    )
    return [
        Extracted(one.point, one.direct, *found[k]) if k in found else one for k, one in enumerate(biases)
    ]


def extract_points(points: Sequence[Point], choices: Choices, warn: Warn) -> list[Extracted]:
    found, with_ri = {}, choices.count > RI
    grids = on_one_grid(points)
    for group in (grid[start : start + _BATCH] for grid in grids for start in range(0, len(grid), _BATCH)):
        frequency, s = points[group[0]].frequency, np.array([points[index].s for index in group])
        direct = extract_directly(frequency, s, with_ri, choices.fixed)
        for index, paper, start in zip(group, direct, corrected_for_delay(direct, s, with_ri), strict=True):
            found[index] = _refined(points[index], paper, start, choices)
    biases = [found[index] for index in range(len(points))]
    return _shared(biases, choices, warn) if choices.shared.any() else biases
