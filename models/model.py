"""What a device model is: terminals, parameters, and equations that are written once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any

Expr = Any  # a symengine expression or a number
Branch = tuple[str, str]


@dataclass(frozen=True)
class Parameter:
    """A SPICE parameter with its default, and the values for which the equations hold."""

    name: str
    default: float
    unit: str
    meaning: str
    low: float = 0.0
    high: float = inf
    zero_is_infinite: bool = False  # SPICE writes VAF=0 for "no Early effect"
    instance: bool = False  # belongs on the element's line, not on the card
    follows: str = ""  # the parameter whose value is its default


@dataclass(frozen=True)
class Equations:
    """An n-type device between its internal nodes. A branch runs from its first node to its second.

    Each terminal reaches the internal node of its own name through its resistance. `capacitances`
    are for models that define no charge. `junctions` gives the saturation current and the n·kT/q of
    each unknown that drives an exponential, by which the solver limits its steps.
    """

    currents: Mapping[Branch, Expr]
    resistances: Mapping[str, Expr]
    junctions: Mapping[Branch, tuple[Expr, Expr]]
    charges: Mapping[Branch, Expr] = field(default_factory=dict)
    capacitances: Mapping[Branch, Expr] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Model:
    """A compact model.

    `equations(p, v)` takes the parameters as attributes, with `p.T` and `p.TNOM` in kelvin and
    `p.polarity`, and `v(a, b)`, the voltage between two internal nodes. `unknowns(p)` names the
    branches whose voltages are solved for; they span the internal nodes. A parameter in `switches`
    arrives as a plain 0 when it is off, so Python's `if` may ask for it. `complete` adds the defaults
    that depend on other parameters.
    """

    name: str
    element: str
    kinds: Mapping[int, str]  # the card's type for each polarity
    terminals: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    unknowns: Callable[[Any], tuple[Branch, ...]]
    equations: Callable[[Any, Callable[[str, str], Expr]], Equations]
    level: int | None = None
    switches: tuple[str, ...] = ()
    complete: Callable[[Mapping[str, float]], Mapping[str, float]] = dict

    @cached_property
    def by_name(self) -> Mapping[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def defaults(self) -> Mapping[str, float]:
        return {parameter.name: parameter.default for parameter in self.parameters}

    @cached_property
    def instance(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters if parameter.instance)

    @cached_property
    def leaders(self) -> Mapping[str, str]:
        """For each parameter whose default is another's value, that other."""
        return {parameter.name: parameter.follows for parameter in self.parameters if parameter.follows}


POSITIVE = 1e-300  # as a lower limit, it excludes zero
NOMINAL_CELSIUS = 27.0
ZERO_CELSIUS = 273.15
TNOM = Parameter("TNOM", NOMINAL_CELSIUS, "°C", "temperature at which the parameters hold", low=-273.0)
