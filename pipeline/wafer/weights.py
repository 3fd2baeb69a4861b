"""The leading die's weights, for all dies.

Weights that follow each die's own misfit settle on one compromise here and on another there, which would
pass for process spread.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.balance import balanced, dc_parts
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.select.readings import Kind, Mask, Readings

Group = tuple[str, Kind]


def _groups(readings: Readings, recipe: Recipe) -> dict[Group, Mask]:
    parts = dc_parts(readings, FAMILIES[readings.model.name], recipe)
    groups = {
        (name, kind): part & (readings.kind == kind)
        for name, part in parts.items()
        for kind in (Kind.CURRENT, Kind.VOLTAGE)
    }
    return groups | {
        ("", kind): readings.kept & (readings.kind == kind) for kind in Kind if kind > Kind.VOLTAGE
    }


def _factor(after: Floats, before: Floats) -> float:
    return float(np.median(after[before > 0] / before[before > 0])) if (before > 0).any() else 1.0


@dataclass(frozen=True)
class Weights:
    """`factors` are those of each group's weight and null."""

    recipe: Recipe
    factors: Mapping[Group, tuple[float, float]]

    def on(self, readings: Readings) -> Readings:
        weight, null = readings.weight.copy(), readings.null.copy()
        for group, mask in _groups(readings, self.recipe).items():
            of_weight, of_null = self.factors.get(group, (1, 1))
            weight[mask] *= of_weight
            null[mask] *= of_null
        return replace(readings, weight=weight, null=null)


def weights_of(readings: Readings, values: Mapping[str, float], recipe: Recipe) -> Weights:
    weighted = balanced(readings, values, FAMILIES[readings.model.name], recipe)
    factors = {
        group: (
            _factor(weighted.weight[mask], readings.weight[mask]),
            _factor(weighted.null[mask], readings.null[mask]),
        )
        for group, mask in _groups(readings, recipe).items()
    }
    return Weights(recipe, factors)
