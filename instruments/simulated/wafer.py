"""A wafer whose dies differ: a radial trend, random spread, and some that are dead or hard to contact."""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gummel.models import Card

Die = tuple[int, int]


@dataclass(frozen=True)
class Structure:
    """A device, or the "open" or "short" `dummy`, with the matrix output at each terminal."""

    pins: Mapping[str, int] = field(default_factory=dict)
    instance: Mapping[str, float] = field(default_factory=dict)
    dummy: str = ""


@dataclass(frozen=True)
class Wafer:
    """`radii` holds each die's distance from the centre, as a share of the wafer's radius.

    A parameter is multiplied by 1 + radial·radius², and by a log-normal factor whose logarithm has the
    standard deviation `spread`. `dead` dies are open. A `poor_contact` mends at the second touchdown.
    """

    nominal: Card
    radii: Mapping[Die, float]
    subsites: Sequence[Sequence[Structure]] = ((Structure(),),)
    radial: Mapping[str, float] = field(default_factory=dict)
    spread: Mapping[str, float] = field(default_factory=dict)
    correlation: Mapping[tuple[str, ...], float] = field(default_factory=dict)
    dead: Collection[Die] = ()
    shorted: Collection[Die] = ()
    poor_contact: Collection[Die] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        for name in (*self.radial, *self.spread):
            if not self.nominal[name]:
                raise ValueError(f"{name} is 0 in the card, so it cannot vary by a share of itself")
        for die in (*self.dead, *self.shorted, *self.poor_contact):
            if die not in self.radii:
                raise ValueError(f"the wafer has no die {die[0]},{die[1]}")
        for die in self.radii:
            self.card(die)  # is refused now if a value leaves its range

    def card(self, die: Die) -> Card:
        """The truth about a die."""
        random = np.random.default_rng([self.seed, zlib.crc32(repr(die).encode())])
        draws = dict(zip(self.spread, self._mixing() @ random.standard_normal(len(self.spread)), strict=True))
        values = dict(self.nominal.values)
        for name in {**self.radial, **self.spread}:
            trend = 1 + self.radial.get(name, 0) * self.radii[die] ** 2
            values[name] = (
                self.nominal[name] * trend * math.exp(self.spread.get(name, 0) * draws.get(name, 0))
            )
        return replace(self.nominal, values=values)

    def _mixing(self) -> np.ndarray:
        names = list(self.spread)
        matrix = np.eye(len(names))
        for pair, value in self.correlation.items():
            if len(pair) != 2 or len(set(pair) & set(names)) != 2:
                raise ValueError(
                    f"a correlation needs two parameters that have a spread, not {' '.join(pair)}"
                )
            first, second = map(names.index, pair)
            matrix[first, second] = matrix[second, first] = value
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise ValueError("these correlations cannot all hold at once") from None
