"""Derives from a model's equations all that is compiled: Newton steps, sensitivities, small signal.

Every terminal has the same equation whether a voltage or a current is forced on it; a 0 or 1 among
the inputs picks which. So one compiled function serves all the points of all sweeps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from types import SimpleNamespace

from symengine import Symbol, cse, expand, log, sympify

from gummel.models.devices.junction import larger, smaller, when
from gummel.models.model import Branch, Expr, Model


@dataclass(frozen=True)
class Variant:
    """A model without the parts that are off, and without temperature scaling where none is needed."""

    model: Model
    off: frozenset[str]
    at_nominal: bool

    @cached_property
    def unknowns(self) -> tuple[Branch, ...]:
        return self.model.unknowns(SimpleNamespace(**{s: s not in self.off for s in self.model.switches}))

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The internal nodes, those behind the terminals first."""
        return tuple(dict.fromkeys((*self.model.terminals, *(n for pair in self.unknowns for n in pair))))

    @cached_property
    def columns(self) -> Mapping[str, int]:
        """Where each input of a compiled function stands. The unknowns come first."""
        names = [f"u{index}" for index in range(len(self.nodes))]
        names += [f"{role}_{t}" for role in ("by_voltage", "level", "series") for t in self.model.terminals]
        names += ["T", "polarity", *self.model.by_name]
        return {name: index for index, name in enumerate(names)}


def _inverse(matrix: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """By cofactors, which need no pivot that could be zero at some points."""
    size = len(matrix)

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Expr:
        if not rows:
            return 1
        return sum(
            (-1) ** k * matrix[rows[0]][column] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, column in enumerate(columns)
        )

    def without(index: int) -> tuple[int, ...]:
        return tuple(k for k in range(size) if k != index)

    scale = 1 / minor(tuple(range(size)), tuple(range(size)))
    return [
        [(-1) ** (i + j) * minor(without(j), without(i)) * scale for j in range(size)] for i in range(size)
    ]


def _dot(left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
    return sum(a * b for a, b in zip(left, right, strict=True))


def _tangent(expressions: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """By the chain rule through the common subexpressions, so that each is differentiated once."""
    steps, results = cse(expressions)
    values: dict[Expr, Expr] = {}
    slopes, distance = dict(direction), Symbol("distance")

    def slope_of(expression: Expr) -> Expr:
        # Along a line rather than as a sum of partials, lest a piecewise multiply its unused arm by zero.
        rates = {x: Symbol(f"rate of {x}") for x in expression.free_symbols if x in slopes}
        moved = expression.xreplace({x: x + distance * rate for x, rate in rates.items()})
        known = {x: values[x] for x in expression.free_symbols if x in values}
        slope = moved.diff(distance).xreplace({distance: 0})
        return slope.xreplace(known | {rate: slopes[x] for x, rate in rates.items()})

    for name, expression in steps:
        if not expression.is_Relational:
            slopes[name] = slope_of(expression)
        values[name] = expression.xreplace(values)
    return [slope_of(result) for result in results]


class Derivation:
    """Each public method gives the outputs of one compiled function, and the parameters it covers."""

    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self.symbols = {name: Symbol(name) for name in variant.columns}
        self.unknowns = list(self.symbols.values())[: len(variant.nodes)]
        p = SimpleNamespace(**(self.symbols | dict.fromkeys(variant.off, 0)))
        if variant.at_nominal:
            p.TNOM = p.T
        self.potential = self._potentials()
        self.equations = variant.model.equations(
            p, lambda a, b: expand(self.potential[a] - self.potential[b])
        )

        inflow = self._into_nodes(self.equations.currents)
        inner = [inflow[node] for node in variant.nodes[len(variant.model.terminals) :]]
        # These are zero once solved. Added here, they keep Kirchhoff's law exact at any tolerance.
        inflow[variant.model.terminals[0]] += sum(inner)
        self.mismatch, self.response = [], []
        for terminal in variant.model.terminals:
            by_voltage, level, series = (
                self.symbols[f"{r}_{terminal}"] for r in ("by_voltage", "level", "series")
            )
            current = inflow[terminal]
            voltage = self.potential[terminal] + (self._resistance(terminal) + series) * current
            self.mismatch.append(when(by_voltage > 0, voltage, current) - level)
            self.response.append(when(by_voltage > 0, current, voltage))
        self.mismatch += inner

    def _potentials(self) -> dict[str, Expr]:
        """The last unknown is the first branch's first node; the branch voltages give all others."""
        branches = list(zip(self.variant.unknowns, self.unknowns, strict=False))
        potential = {branches[0][0][0]: self.unknowns[-1]}
        for (a, b), voltage in branches:
            if a in potential:
                potential[b] = potential[a] - voltage
            else:
                potential[a] = potential[b] + voltage
        return potential

    def _into_nodes(self, branches: Mapping[Branch, Expr]) -> dict[str, Expr]:
        total = dict.fromkeys(self.variant.nodes, sympify(0))
        for (a, b), flow in branches.items():
            total[a] += flow
            total[b] -= flow
        return total

    def _resistance(self, terminal: str) -> Expr:
        return sympify(self.equations.resistances.get(terminal, 0))

    def _parameters_in(self, expressions: Sequence[Expr]) -> list[str]:
        used = set().union(*(sympify(expression).free_symbols for expression in expressions))
        return [
            p.name
            for p in self.variant.model.parameters
            if self.symbols[p.name] in used and not p.instance and p.name != "TNOM"
        ]

    @cached_property
    def _inverse_jacobian(self) -> list[list[Expr]]:
        return _inverse([[row.diff(u) for u in self.unknowns] for row in self.mismatch])

    def _knee(self, branch: Branch) -> Expr:
        """The junction voltage above which the exponential outruns Newton's tangent."""
        saturation, slope = self.equations.junctions[branch]
        return slope * log(1e-4 / saturation + 10)

    def _shift_of_unknowns(self, name: str) -> list[Expr]:
        """By the implicit function theorem."""
        change = [row.diff(self.symbols[name]) for row in self.mismatch]
        return [-_dot(row, change) for row in self._inverse_jacobian]

    def start(self) -> tuple[list[Expr], list[str]]:
        """The unknowns if no current flowed, with each junction at most at its knee."""
        pairs = zip(self.variant.unknowns, self.unknowns, strict=False)
        guesses = [smaller(u, self._knee(b)) if b in self.equations.junctions else u for b, u in pairs]
        return [*guesses, self.unknowns[-1]], []

    def step(self) -> tuple[list[Expr], list[str]]:
        """Newton's step. Above its knee, a junction rises only by the logarithm of it."""
        steps = [-_dot(row, self.mismatch) for row in self._inverse_jacobian]
        for index, branch in enumerate(self.variant.unknowns):
            if branch in self.equations.junctions:
                slope = self.equations.junctions[branch][1]
                free = larger(self._knee(branch) - self.unknowns[index], 2 * slope)
                steps[index] = when(
                    steps[index] > free, free + slope * log(1 + (steps[index] - free) / slope), steps[index]
                )
        return steps, []

    def responses(self) -> tuple[list[Expr], list[str]]:
        """At each terminal, the quantity that is not forced."""
        return self.response, []

    def response_slopes(self) -> tuple[list[Expr], list[str]]:
        names = self._parameters_in(self.mismatch)
        shifts = {name: self._shift_of_unknowns(name) for name in names}
        outputs = []
        for response in self.response:
            gradient = [response.diff(u) for u in self.unknowns]
            outputs += [response.diff(self.symbols[name]) + _dot(gradient, shifts[name]) for name in names]
        return outputs, names

    def unknown_slopes(self) -> tuple[list[Expr], list[str]]:
        names = self._parameters_in(self.mismatch)
        return [shift for name in names for shift in self._shift_of_unknowns(name)], names

    def linear(self) -> tuple[list[Expr], list[str]]:
        """The nodal matrices G and C, then the resistances, which SPICE holds constant in small signal."""
        nodes = self.variant.nodes

        def by_node(flow: Expr, node: str) -> Expr:
            pairs = zip(self.variant.unknowns, self.unknowns, strict=False)
            return sum(((a == node) - (b == node)) * flow.diff(u) for (a, b), u in pairs if node in (a, b))

        currents, charges = (
            self._into_nodes(self.equations.currents),
            self._into_nodes(self.equations.charges),
        )
        conductance = {(i, j): by_node(currents[i], j) for i in nodes for j in nodes}
        capacitance = {(i, j): by_node(charges[i], j) for i in nodes for j in nodes}
        for branch, value in self.equations.capacitances.items():
            for i in branch:
                for j in branch:
                    capacitance[i, j] += value if i == j else -value
        resistances = map(self._resistance, self.variant.model.terminals)
        return [sympify(x) for x in (*conductance.values(), *capacitance.values(), *resistances)], []

    def linear_tangent(self) -> tuple[list[Expr], list[str]]:
        """The derivative of `linear` along one direction, whose components are further inputs.

        All partial derivatives at once would take minutes to compile for a level-3 MOSFET.
        """
        entries, _ = self.linear()
        names = self._parameters_in(entries)
        variables = [*self.unknowns, *(self.symbols[name] for name in names)]
        return _tangent(entries, {x: self.direction(index) for index, x in enumerate(variables)}), names

    def direction(self, index: int) -> Expr:
        return Symbol(f"direction{index}")
