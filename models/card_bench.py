"""Decks that put a user's card under measured biases.

Points of one device share an instance, and a counting DC sweep steps through them. That is about ten times
faster than an instance for each point, whose time goes into reading the deck.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gummel.models.circuits.source import Statement
from gummel.models.deck_runs import (
    ACCURATE,
    Line,
    Vectors,
    by_frequency,
    index_sweep,
    run_deck,
    single_frequencies,
    stepped,
)
from gummel.models.errors import SimulationError
from gummel.models.small_signal import Complexes
from gummel.models.solver import Bias, Floats
from gummel.models.user_card import UserCard

Indices = NDArray[np.intp]
LANE = 100  # points for each instance
FREQUENCIES_AT_ONCE = 30  # every instance of a deck is solved at all its frequencies
_PIN_NAMES = {"a": "p", "anode": "p", "k": "n", "cathode": "n", "drain": "d", "gate": "g", "source": "s"}
_PIN_NAMES |= {"bulk": "b", "body": "b", "collector": "c", "base": "b", "emitter": "e"}


def _groups(keys: Floats) -> Iterator[Indices]:
    numbers = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return (np.flatnonzero(numbers == number) for number in range(numbers.max(initial=-1) + 1))


@dataclass(frozen=True)
class CardBench:
    """`instance` holds what stands on every element's line, beside what the bias gives for each point."""

    card: UserCard
    terminals: tuple[str, ...]
    instance: Mapping[str, float]
    time_limit: float

    def pins(self) -> list[str]:
        """The terminal at each pin: by name where the names tell, else in SPICE's order."""
        count = min(len(self.card.pins), len(self.terminals))
        named = [_PIN_NAMES.get(pin, pin) for pin in self.card.pins]
        return (
            named[:count]
            if sorted(named[:count]) == sorted(self.terminals[:count])
            else list(self.terminals[:count])
        )

    def _element(self, k: int, bias: Bias, point: int) -> str:
        nodes = [f"{terminal}_{k}" for terminal in self.pins()]
        nodes += ["0"] * (len(self.card.pins) - len(nodes))  # a substrate, or a thermal pin at ambient
        values = {name: float(column[point]) for name, column in bias.instance.items()} | dict(self.instance)
        geometry = " ".join(f"{name}={value:.9g}" for name, value in values.items() if value)
        return f"{self.card.element}{k} {' '.join(nodes)} {self.card.name} {geometry}"

    def _run(
        self, card: Sequence[Statement], lines: list[str], celsius: float, analyses: int = 1
    ) -> list[Vectors]:
        circuit = [statement for statement in card if statement.keyword != ".temp"]
        deck: list[Line] = [f"{ACCURATE} gmin=1e-18", *circuit, f".options temp={celsius!r}", *lines]
        return run_deck(deck, self.time_limit, analyses).plots

    def probe(
        self, card: Sequence[Statement], bias: Bias, names: Sequence[str]
    ) -> tuple[dict[str, float], str]:
        """ngspice's own values of these model parameters, where it tells them, and its log."""
        lines = [self._element(0, bias, 0), *(f"v{t} {t}_0 0 0" for t in self.terminals)]
        asks = [f"print @{self.card.name}[{name}]".lower() for name in names]
        if not re.fullmatch(r"[\w.]+", self.card.name + "".join(names), re.ASCII):
            asks = []
        run = run_deck([*card, *lines, ".op", ".control", "op", *asks, ".endc"], self.time_limit, 0)
        found = re.findall(r"^@\S+\[(\w+)\] = (-?\d[\d.e+-]*)\s*$", run.log, re.MULTILINE)
        return {name.upper(): float(value) for name, value in found}, run.log

    def dc(self, bias: Bias) -> Callable[[Sequence[Statement]], Floats]:
        """For any card, what `Solver.solve` gives."""
        decks = []
        for group in _groups(bias.celsius[:, None]):
            keys = np.column_stack([bias.by_voltage, *bias.instance.values()])[group]
            sites = [group[site] for site in _groups(keys)]
            lanes = [lane for site in sites for lane in np.array_split(site, -(-len(site) // LANE))]
            length = max(2, *map(len, lanes))
            lines, reads = index_sweep(length), []
            for k, lane in enumerate(lanes):
                lines.append(self._element(k, bias, lane[0]))
                levels = np.pad(bias.level[lane], ((0, length - len(lane)), (0, 0)), "edge").T.tolist()
                for column, terminal in enumerate(self.terminals):
                    node, by_voltage = f"{terminal}_{k}", bias.by_voltage[lane[0], column]
                    nodes, kind = (f"{node} 0", "v") if by_voltage else (f"0 {node}", "i")
                    vector = f"i(b{node})" if by_voltage else f"v({node})"
                    lines += [stepped(node, nodes, kind, levels[column]), f".save {vector}"]
                    reads.append((lane, column, vector, -1 if by_voltage else 1))
            decks.append((lines, float(bias.celsius[group[0]]), length, reads))

        def responses(card: Sequence[Statement]) -> Floats:
            result = np.empty(bias.level.shape)
            for lines, celsius, length, reads in decks:
                (plot,) = self._run(card, lines, celsius)
                for lane, column, vector, sign in reads:
                    if len(plot[vector]) < length:
                        raise SimulationError("ngspice found no solution at one of the bias points")
                    result[lane, column] = sign * plot[vector][: len(lane)]
            return result

        return responses

    def _small_signal_lines(self, k: int, bias: Bias, point: int, driven: int) -> Iterator[str]:
        yield self._element(k, bias, point)
        for column, terminal in enumerate(self.terminals):
            node, level, ac = f"{terminal}_{k}", float(bias.level[point, column]), int(column == driven)
            yield f".save i(v{node})"
            if bias.by_voltage[point, column]:
                yield f"v{node} {node} 0 dc {level!r} ac {ac}"
            else:  # a bias tee: open for DC, and a short for the signal
                yield from (f"i{node} 0 {node} {level!r}", f"r{node} {node} {node}t 1e18 ac=1e-5")
                yield f"v{node} {node}t 0 dc 0 ac {ac}"

    def admittances(
        self, card: Sequence[Statement], bias: Bias, frequency: Floats, driven: Indices
    ) -> Complexes:
        """The currents (points, terminals) for one volt at each point's `driven` terminal."""
        result = np.empty(bias.level.shape, complex)
        batch = np.unique(frequency, return_inverse=True)[1] // FREQUENCIES_AT_ONCE
        for group in _groups(np.column_stack([bias.celsius, batch])):
            hertz, row = np.unique(frequency[group], return_inverse=True)
            lines = [
                line for k, p in enumerate(group) for line in self._small_signal_lines(k, bias, p, driven[p])
            ]
            lines += single_frequencies(hertz.tolist())
            sweep = by_frequency(self._run(card, lines, float(bias.celsius[group[0]]), len(hertz)))
            for k, point in enumerate(group):
                result[point] = [-sweep[f"i(v{terminal}_{k})"][row[k]] for terminal in self.terminals]
        return result
