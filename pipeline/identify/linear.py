"""A linear netlist against measured S-parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gummel.datasets import Measurement
from gummel.models.circuits.lines import Complexes
from gummel.models.circuits.netlist import Netlist, Unknown
from gummel.models.circuits.scattering import Circuit
from gummel.models.circuits.source import Statement
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.identify.targets import Target, check_names, each_target, within
from gummel.pipeline.inputs import FREQUENCY, Ranges
from gummel.pipeline.optimize import Problem, Variable
from gummel.pipeline.optimize.problem import Floats
from gummel.pipeline.rf.scattering import band_text, best_matrix, is_valid
from gummel.pipeline.select.gather import OVERFLOW, listed
from gummel.pipeline.select.readings import Indices

LEAST_SIZE = 1e-4  # −80 dB: below it, an error counts against this and not against |S|
_UNITS = {"r": "Ω", "c": "F", "l": "H", "g": "S"}


@dataclass(frozen=True, eq=False)
class Sweep:
    """One bias point, with the circuit ended in the references that it was measured against."""

    name: str
    frequency: Floats
    s: Complexes
    circuit: Circuit
    invalid: int

    def targets(self) -> Iterator[Target]:
        ports, forced = self.s.shape[1], {FREQUENCY: self.frequency}
        left_out = {OVERFLOW: self.invalid} if self.invalid else {}
        for j, k in product(range(ports), repeat=2):
            name, s = f"S{j + 1}{'_' * (ports > 9)}{k + 1}", self.s[:, j, k]
            yield Target(
                self.name,
                "S-parameters",
                name,
                FREQUENCY,
                forced,
                s,
                np.abs(s).clip(LEAST_SIZE),
                "",
                left_out,
            )


def _sweep(measurement: Measurement, netlist: Netlist, ranges: Ranges) -> Sweep | None:
    matrix, frequency, where = best_matrix(measurement), measurement.frequency, place_of(measurement)
    if matrix is None or frequency is None:
        return None
    if len(matrix.z0) != len(netlist.ports):
        raise InputError(
            f"{where}: is a {len(matrix.z0)}-port, but {netlist.source.name} is a {len(netlist.ports)}-port"
        )
    columns = {name: column.values for name, column in measurement.columns.items()}
    biases = np.flatnonzero(within(columns, measurement.biases, ranges))
    if len(biases) > 1:
        moving = [
            n for n, column in measurement.columns.items() if column.forced and np.ptp(column.values[biases])
        ]
        steps = [f"{name} from {columns[name].min():g} to {columns[name].max():g}" for name in moving]
        raise InputError(
            f"{where}: has {len(biases)} bias points ({', '.join(steps)}), "
            "and a linear circuit describes one: choose it with --range NAME=LO:HI"
        )
    if not len(biases):
        return None
    s, inside = matrix.values[biases[0]], within({FREQUENCY: frequency}, len(frequency), ranges)
    kept = inside & is_valid(s) & (frequency >= 0)
    if not kept.any():
        raise InputError(
            f"{where}: no valid reading lies in the range; its frequencies are {band_text(frequency)}"
        )
    return Sweep(
        measurement.name, frequency[kept], s[kept], Circuit(netlist, matrix.z0), int((inside & ~kept).sum())
    )


def _flat(arrays: Sequence[Complexes]) -> Complexes:
    """Over (frequencies, ports, ports, …) each, to the targets' order."""
    return np.concatenate([np.moveaxis(a, 0, 2).reshape(-1, *a.shape[3:]) for a in arrays])


class LinearSubject:
    is_complex = True

    def __init__(self, netlist: Netlist, measurements: Sequence[Measurement], ranges: Ranges) -> None:
        check_names(list(ranges), [FREQUENCY, *(name for m in measurements for name in m.columns)], "column")
        found = [(measurement, _sweep(measurement, netlist, ranges)) for measurement in measurements]
        self.sweeps = [sweep for _, sweep in found if sweep]
        unused = listed([place_of(measurement) for measurement, sweep in found if not sweep])
        if not self.sweeps:
            raise InputError(f"{unused}: there are no S-parameters{' in the range' if ranges else ''}")
        self.netlist, self.source = netlist, netlist.source
        self.statements: Sequence[Statement] = netlist.source.statements
        self.unknowns: Sequence[Unknown] = netlist.unknowns
        self.targets: Sequence[Target] = [target for sweep in self.sweeps for target in sweep.targets()]
        notices = [f"Not used, as there are no S-parameters in the range: {unused}."] if unused else []
        notices += [
            f"{sweep.name} has other references than the netlist's ports, and is compared at its own."
            for sweep in self.sweeps
            if (sweep.circuit.z0 != [port.z0 for port in netlist.ports]).any()
        ]
        self.warnings: Sequence[str] = [*netlist.warnings, *notices]
        self._measured = _flat([sweep.s for sweep in self.sweeps])
        self._scale = 1 / np.concatenate([target.size for target in self.targets])

    def problem(self, values: Floats, free: Indices, variables: Sequence[Variable]) -> Problem:
        def evaluate(moved: Floats) -> tuple[Floats, Callable[[], Floats]]:
            now = values.copy()
            now[free] = moved
            solved = [sweep.circuit.solve(sweep.frequency, now.tolist()) for sweep in self.sweeps]
            errors = (_flat([s for s, _ in solved]) - self._measured) * self._scale

            def jacobian() -> Floats:
                slopes = _flat([later() for _, later in solved])[:, free] * self._scale[:, None]
                return np.stack([slopes.real, slopes.imag], axis=1).reshape(-1, len(free))

            return errors.view(float), jacobian

        return Problem(variables, evaluate)

    def matrices(self, values: Floats) -> list[Complexes]:
        return [sweep.circuit.s_parameters(sweep.frequency, values.tolist()) for sweep in self.sweeps]

    def modelled(self, values: Floats) -> list[NDArray[Any]]:
        return each_target(self.targets, _flat(self.matrices(values)))

    def described(self, index: int) -> tuple[str, str]:
        users = [
            ("s" if key == "td" else _UNITS.get(element.kind, ""), element.name)
            for element in self.netlist.elements
            for key, value in element.values.items()
            if self.netlist.formulas.unknown_in(value) == index
        ]
        return (users[0][0] if users else ""), listed([name for _, name in users])
