"""What all dies have in common: the parameters that each is fitted with, and where these start.

Left to itself, a recipe keeps a weak parameter on one die and drops it on the next, and its neighbours
jump with it. Statistics of such cards describe the recipe rather than the wafer.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

from pydantic import Field

from gummel.datasets import Measurement
from gummel.models.solver import Floats
from gummel.pipeline.options import Options, Strict
from gummel.pipeline.result import Error, Result

Values = Mapping[str, float]


class DieFit(Strict):
    """`own` is a card with other parameters than the common ones.

    `key` is a hash of the settings and the die's data, and `origin` of the settings and the files.
    """

    key: str = ""
    origin: str = ""
    kind: Literal["common", "own", "failed"]
    reason: str = ""
    error: Error | None = None
    values: dict[str, float] = Field(default_factory=dict)
    stderr: dict[str, float] = Field(default_factory=dict)
    card: str = ""
    result: Result | None = None  # of a pilot only


@dataclass(frozen=True)
class Quantity:
    """`scale` is that of the recipe, and `low` and `high` bound a Monte Carlo draw."""

    unit: str
    meaning: str
    scale: str = "log"
    low: float = float("-inf")
    high: float = float("inf")


@dataclass(frozen=True)
class CloseLook:
    """One die in full: its result as ngspice has checked it, and its curves for the report."""

    result: Result
    curves: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Basis(ABC):
    """`values` are the leading die's. Those in `free` are fitted on each die, and the others held."""

    options: Options
    lead: Result
    values: Values
    free: Mapping[str, Quantity]
    figures: Mapping[str, Quantity]

    @abstractmethod
    def fit(self, measurements: Sequence[Measurement], name: str) -> DieFit:
        """One die's card, under this name."""

    @abstractmethod
    def card(self, values: Values, name: str, comments: Sequence[str], dialect: str) -> str:
        """The card with these values for the free parameters."""

    @abstractmethod
    def noise(self, measurements: Sequence[Measurement]) -> Floats:
        """The covariance of the free parameters that measuring this die again and again would show."""

    @abstractmethod
    def look(self, measurements: Sequence[Measurement]) -> CloseLook: ...

    def simulate(self, library: str, name: str, draws: int) -> dict[str, Floats]:
        """The figures in ngspice, on each of several readings of the library; none where it cannot tell."""
        return {}


def fitted_names(result: Result) -> set[str]:
    return {name for name, p in result.parameters.items() if p.status in ("fitted", "at_bound")}


def leading(pilots: Mapping[int, Result]) -> int:
    """The pilot that has the parameters of the majority, and values nearest to the median."""
    kind = Counter(result.type for result in pilots.values()).most_common(1)[0][0]
    alike = {index: result for index, result in pilots.items() if result.type == kind}
    usual = median(result.error.rms for result in alike.values())
    sound = {index: result for index, result in alike.items() if result.error.rms <= 2 * usual}
    votes = Counter(name for result in sound.values() for name in fitted_names(result))
    majority = {name for name, count in votes.items() if 2 * count >= len(sound)}
    middle = {name: median(r.parameters[name].value for r in sound.values()) for name in sorted(majority)}

    def distance(index: int) -> tuple[int, float]:
        own = sound[index].parameters
        apart = (abs(own[n].value - x) / (abs(own[n].value) + abs(x) or 1) for n, x in middle.items())
        return len(fitted_names(sound[index]) ^ majority), sum(apart)

    return min(sound, key=distance)
