"""What an identification aims at, and the circuit that it asks, whichever simulator solves it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gummel.models.circuits.netlist import Unknown
from gummel.models.circuits.source import Source, Statement
from gummel.pipeline.errors import InputError
from gummel.pipeline.identify.plan import Weight
from gummel.pipeline.inputs import FREQUENCY, Ranges
from gummel.pipeline.optimize import Problem, Variable
from gummel.pipeline.optimize.problem import Floats
from gummel.pipeline.select.gather import listed
from gummel.pipeline.select.readings import Indices, Mask


@dataclass(frozen=True, eq=False)
class Target:
    """One measured quantity along `axis`. `forced` holds that and whatever else was set, at each reading.

    A reading's relative error is its difference over `size`.
    """

    measurement: str
    analysis: str
    quantity: str
    axis: str
    forced: Mapping[str, Floats]
    measured: NDArray[Any]
    size: Floats
    unit: str = ""
    left_out: Mapping[str, int] = field(default_factory=dict)

    @property
    def x(self) -> Floats:
        return self.forced.get(self.axis, np.arange(1.0, len(self.size) + 1))


class Subject(Protocol):
    """A circuit with its targets. `is_complex` says that each reading has two residuals, side by side."""

    source: Source
    statements: Sequence[Statement]  # that are written back
    unknowns: Sequence[Unknown]
    targets: Sequence[Target]
    warnings: Sequence[str]
    is_complex: bool

    def problem(self, values: Floats, free: Indices, variables: Sequence[Variable]) -> Problem:
        """Relative errors of all readings, as the unknowns at `free` move and the rest keep `values`."""

    def modelled(self, values: Floats) -> list[NDArray[Any]]:
        """For each target. Where there is no solution, an error says why."""

    def described(self, index: int) -> tuple[str, str]:
        """An unknown's unit and meaning, as far as the circuit tells."""


def between(values: Floats, low: float | None, high: float | None) -> Mask:
    """Ends included, also where they have been rounded in a file."""
    inside = np.ones(len(values), bool)
    if low is not None:
        inside &= values >= low - 1e-9 * abs(low)
    if high is not None:
        inside &= values <= high + 1e-9 * abs(high)
    return inside


def within(columns: Mapping[str, Floats], count: int, ranges: Ranges) -> Mask:
    """A column that is missing restricts nothing."""
    inside = np.ones(count, bool)
    for name, ends in ranges.items():
        if name.lower() in columns:
            inside &= between(columns[name.lower()], *ends)
    return inside


def check_names(names: Sequence[str], known: Sequence[str], what: str) -> None:
    for name in names:
        if name.lower() not in (candidate.lower() for candidate in known):
            raise InputError(
                f"there is no {what} {name!r}; there are {listed(list(dict.fromkeys(known)), 30) or 'none'}"
            )


def chosen(targets: Sequence[Target], names: Sequence[str], ranges: Ranges) -> Mask:
    """The readings of the named quantities or measurements, or of all, that lie in the ranges."""
    check_names(names, [n for t in targets for n in (t.quantity, t.measurement)], "quantity or measurement")
    check_names(list(ranges), [name for target in targets for name in target.forced], "swept quantity")
    wanted = {name.lower() for name in names}
    return np.concatenate(
        [
            within(t.forced, len(t.size), ranges)
            & (not wanted or bool(wanted & {t.quantity.lower(), t.measurement.lower()}))
            for t in targets
        ]
    )


def weights_of(targets: Sequence[Target], weights: Sequence[Weight]) -> Floats:
    x = np.concatenate([target.x for target in targets])
    product = np.ones(len(x))
    for weight in weights:
        here = chosen(targets, weight.targets, {}) & between(x, weight.low, weight.high)
        if not here.any():
            hint = "; megahertz is meg, since m is a thousandth" if targets[0].axis == FREQUENCY else ""
            raise InputError(f"no reading lies in the range of the weight {weight.value:g}{hint}")
        product[here] *= weight.value
    return product


def each_target(targets: Sequence[Target], values: NDArray[Any]) -> list[NDArray[Any]]:
    """Values of all readings, cut into those of each target."""
    return np.split(values, np.cumsum([len(target.size) for target in targets])[:-1])
