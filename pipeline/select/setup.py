"""What `--set` says of the bench and not of the device: a fixed bias, a resistor before a terminal."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gummel.datasets import Column, Measurement
from gummel.models.model import Model
from gummel.models.solver import Floats
from gummel.pipeline.errors import InputError

_SERIES = re.compile(r"SERIES[._](.*)")


def _is_bias(name: str, model: Model) -> bool:
    letters = name[1:].lower()
    fits = 0 < len(set(letters)) == len(letters) <= {"V": 2, "I": 1}.get(name[:1], 0)
    return fits and set(letters) <= set(model.terminals) and name not in model.by_name


def is_setup_key(name: str, model: Model) -> bool:
    """Whether an upper-case key of `--set` is TEMP, a bias such as VCE, or a resistor such as SERIES.B."""
    return name == "TEMP" or bool(_SERIES.fullmatch(name)) or _is_bias(name, model)


def series_resistances(model: Model, fixed: Mapping[str, float]) -> Floats:
    """Ohms between each terminal and its source."""
    ohms = np.zeros(len(model.terminals))
    for name, value in fixed.items():
        if match := _SERIES.fullmatch(name):
            if match[1].lower() not in model.terminals or value < 0:
                choices = ", ".join(f"series.{terminal}" for terminal in model.terminals)
                raise InputError(f"--set {name.lower()}: needs 0 Ω or more, for one of {choices}")
            ohms[model.terminals.index(match[1].lower())] = value
    return ohms


def _lacks(measurement: Measurement, name: str, model: Model) -> bool:
    """Whether no source of the measurement sets one of the bias's terminals."""
    driven = {
        letter
        for other, column in measurement.columns.items()
        if column.forced and _is_bias(other.upper(), model)
        for letter in other[1:]
    }
    reference = set(model.terminals[2:3]) if len(name) == 3 else set()  # grounded, unless a column says more
    return name not in measurement.columns and bool(set(name[1:]) - driven - reference)


def _is_capacitance(measurement: Measurement) -> bool:
    return {column.unit for column in measurement.columns.values() if not column.forced} - {""} == {"F"}


def with_fixed_biases(
    measurements: Sequence[Measurement], model: Model, fixed: Mapping[str, float], warn: Callable[[str], None]
) -> list[Measurement]:
    """Each bias becomes a forced column where it is missing; in C-V sweeps only if there are no others."""
    found = list(measurements)
    for key in (key for key in fixed if _is_bias(key, model)):
        name = key.lower()
        if len(model.terminals) == 2:
            raise InputError(f"--set {name}: a diode's only bias is the one that is swept")
        lacking = [index for index, one in enumerate(found) if _lacks(one, name, model)]
        if not lacking:
            warn(f"--set {name} has no effect: every file gives that bias itself.")
        for index in [k for k in lacking if not _is_capacitance(found[k])] or lacking:
            column = Column(np.full(found[index].biases, fixed[key]), "V" if name[0] == "v" else "A", True)
            found[index] = replace(found[index], columns={**found[index].columns, name: column})
    return found
