"""A nonlinear deck against tables of its operating point, DC, AC and transient analyses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gummel.models import SimulationError
from gummel.models.circuits.netlist import Unknown
from gummel.models.circuits.source import Statement
from gummel.models.circuits.unknowns import with_values
from gummel.models.deck import Deck
from gummel.models.deck_runs import require_ngspice
from gummel.pipeline.errors import InputError
from gummel.pipeline.identify.analyses import TIME, analysis_of, jobs_for
from gummel.pipeline.identify.tables import VECTOR, Table
from gummel.pipeline.identify.targets import Target, check_names, within
from gummel.pipeline.inputs import FREQUENCY, Ranges
from gummel.pipeline.optimize import Problem, Variable
from gummel.pipeline.optimize.differences import by_differences
from gummel.pipeline.optimize.problem import Floats
from gummel.pipeline.select.gather import OVERFLOW
from gummel.pipeline.select.readings import Indices

# Shares of a range. A transient's own time steps move with the unknowns, which adds noise.
STEP, TRANSIENT_STEP = 1e-4, 1e-3


def _size(values: Floats, unit: str, analysis: str) -> Floats:
    """|y| + y_null, after Dobeš and others. A decibel and a degree count as the relative error they are."""
    if unit in ("dB", "°"):
        return np.full(len(values), 20 / np.log(10) if unit == "dB" else 180 / np.pi)
    peak, size = float(np.abs(values).max()) or 1.0, np.abs(values)
    if analysis == "transient":  # an oscilloscope's noise is a share of its screen
        return np.full(len(values), peak)
    one_sign = values.min() > 0 or values.max() < 0
    sizes: Floats = size + (0 if one_sign else 1e-2 * np.median(size[size > 0]) if size.any() else peak)
    return sizes + (1e-12 if unit == "A" else 1e-6)


def _axis(table: Table) -> str:
    """Time, frequency, or else the source that changes most often."""
    changes = {name: np.count_nonzero(np.diff(values)) for name, values in table.forced.items()}
    swept = [name for name in (TIME, FREQUENCY) if name in changes] or [n for n in changes if changes[n]]
    return max(swept, key=lambda name: changes[name], default="")


def _targets(table: Table) -> Iterator[Target]:
    analysis = analysis_of(table)
    for name, values in table.read.items():
        match, valid = VECTOR.fullmatch(name), np.isfinite(values)
        assert match
        unit = {"db": "dB", "p": "°"}.get(match[3], "V" if match[2] == "v" else "A")
        forced = {key: column[valid] for key, column in table.forced.items()}
        left_out = {} if valid.all() else {OVERFLOW: int((~valid).sum())}
        size = _size(values[valid], unit, analysis)
        yield Target(table.name, analysis, name, _axis(table), forced, values[valid], size, unit, left_out)


def _restricted(table: Table, ranges: Ranges, floor: float | None) -> Table:
    inside = within({**table.forced, **table.read}, len(next(iter(table.read.values()))), ranges)
    read = {name: values[inside] for name, values in table.read.items()}
    for name in read:
        if floor and name.lstrip("-").startswith("i(") and TIME not in table.forced:
            read[name] = np.where(np.abs(read[name]) >= floor, read[name], np.nan)
    read = {name: values for name, values in read.items() if np.isfinite(values).any()}
    if not read:
        raise InputError(f"{table.place}: no valid reading lies in the range")
    return replace(table, forced={name: values[inside] for name, values in table.forced.items()}, read=read)


class DeckSubject:
    is_complex = False

    def __init__(
        self, deck: Deck, tables: Sequence[Table], ranges: Ranges, floor: float | None, time_limit: float
    ) -> None:
        check_names(
            list(ranges), [name for table in tables for name in (*table.forced, *table.read)], "column"
        )
        self._tables = [_restricted(table, ranges, floor) for table in tables]
        self._jobs = [list(jobs_for(deck, table)) for table in self._tables]
        self._deck, self._time_limit, self.source = deck, time_limit, deck.source
        self.statements: Sequence[Statement] = (*deck.circuit, *deck.analyses)
        self.unknowns: Sequence[Unknown] = deck.unknowns
        self.targets: Sequence[Target] = [target for table in self._tables for target in _targets(table)]
        self.warnings: Sequence[str] = deck.warnings
        require_ngspice()

    def modelled(self, values: Floats) -> list[NDArray[Any]]:
        circuit, modelled = list(with_values(self._deck.circuit, self.unknowns, values.tolist())), []
        for table, jobs in zip(self._tables, self._jobs, strict=True):
            columns = {name: np.empty(len(measured)) for name, measured in table.read.items()}
            for job in jobs:
                for name, simulated in job.run(circuit, self._time_limit).items():
                    columns[name][job.rows] = simulated
            for name, measured in table.read.items():
                if name.lstrip("-")[1] == "p":  # the turn that is nearest to the measured phase
                    columns[name] += 360 * np.round(np.nan_to_num(measured - columns[name]) / 360)
                modelled.append(columns[name][np.isfinite(measured)])
        return modelled

    def problem(self, values: Floats, free: Indices, variables: Sequence[Variable]) -> Problem:
        measured = np.concatenate([target.measured for target in self.targets])
        size = np.concatenate([target.size for target in self.targets])

        def residuals(moved: Floats) -> Floats:
            now = values.copy()
            now[free] = moved
            try:
                errors: Floats = (np.concatenate(self.modelled(now)) - measured) / size
            except SimulationError:
                return np.full(len(size), np.nan)
            return errors

        transient = any(TIME in table.forced for table in self._tables)
        return by_differences(variables, residuals, TRANSIENT_STEP if transient else STEP)

    def described(self, index: int) -> tuple[str, str]:
        return "", ""
