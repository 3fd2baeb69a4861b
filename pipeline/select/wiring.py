"""Works out from a measurement's column names what was forced on each terminal and what was read."""

from dataclasses import dataclass, field

import numpy as np

from gummel.datasets import Flag, Measurement
from gummel.datasets.notes import UNRECOGNISED
from gummel.models.model import Model
from gummel.models.solver import Floats
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.select.readings import Indices, Kind, Mask, Series

QUASI_STATIC = 1e3  # Hz, for a capacitance whose test frequency is not recorded
# Extrapolating from a fifth of fT errs by under 2 % for a beta of 30 or more.
SPOT_SHARE = 0.2


@dataclass(frozen=True)
class Read:
    series: Series
    values: Floats
    overflow: Mask | bool = False
    frequency: Floats | float = QUASI_STATIC
    rows: Indices | slice = field(default_factory=lambda: slice(None))  # the bias points that have a value


@dataclass(frozen=True)
class Wired:
    by_voltage: Mask  # (terminals,)
    level: Floats  # (points, terminals)
    reads: list[Read] = field(default_factory=list)


def read_column(measurement: Measurement, series: Series) -> Read:
    column = measurement.columns[series.name]
    overflow = ((column.flags & Flag.OVERFLOW) > 0) | ~np.isfinite(column.values)
    frequency = SPOT_SHARE * np.abs(column.values) if series.kind == Kind.TRANSIT_FREQUENCY else QUASI_STATIC
    return Read(series, series.sign * column.values, overflow, frequency)


def wrong_device(measurement: Measurement, model: Model, cause: str) -> InputError:
    letters = {
        letter for name in measurement.columns if name[0] in "vi" and len(name) <= 3 for letter in name[1:]
    }
    if {"g", "d"} <= letters:
        likely = "a MOSFET or a JFET: try --model mos3, mos1 or jfet"
    elif {"b", "c"} <= letters:
        likely = "a bipolar transistor: try --model bjt"
    else:
        likely = "a diode (--model diode), or columns that need --column NAME=MEANING"
    return InputError(
        f"{place_of(measurement)}: this is no measurement for the {model.name} model, as {cause}. "
        f"Its columns ({', '.join(measurement.columns)}) suggest {likely}"
    )


def _missing_bias(measurement: Measurement, model: Model, terminal: str) -> InputError:
    cause = f"it gives neither v{terminal} nor a forced i{terminal}"
    if not any(name[0] in "vi" and _terminals_named(name, model) for name in measurement.columns):
        return wrong_device(measurement, model, cause)
    name = f"v{terminal}{model.terminals[2]}"
    others = measurement.metadata.get(UNRECOGNISED)
    return InputError(
        f"{place_of(measurement)}: {cause}. Give a fixed bias with --set {name}=VOLTS"
        + (
            f", or name its column with --column NAME={name}; these have no meaning: {others}"
            if others
            else ""
        )
    )


def _terminals_named(name: str, model: Model) -> str:
    """`vbe` gives `be`. A column that belongs to none of the model's terminals gives nothing."""
    letters = name[1:]
    if name in ("ids", "ice"):
        return letters[0]
    fits = len(set(letters)) == len(letters) <= 2 and set(letters) <= set(model.terminals)
    return letters if fits else ""


def _potentials(measurement: Measurement, model: Model, is_dc: bool) -> dict[str, Floats]:
    """The forced voltages against ground. A floating pair is anchored so that the rest is unbiased."""
    forced = {
        letters: column.values
        for name, column in measurement.columns.items()
        if column.forced and name[0] == "v" and (letters := _terminals_named(name, model))
    }
    known = {letters: values for letters, values in forced.items() if len(letters) == 1}
    pairs = {letters: values for letters, values in forced.items() if len(letters) == 2}
    while pairs:
        linked = next((pair for pair in pairs if set(pair) & set(known)), None)
        if linked is None:
            linked = next(iter(pairs))
            anchor = "b" if model.name == "bjt" and not is_dc and "b" in linked else linked[1]
            known[anchor] = next(iter(known.values()), np.zeros(measurement.biases))
        a, b, difference = linked[0], linked[1], pairs.pop(linked)
        if a not in known:
            known[a] = known[b] + difference
        known.setdefault(b, known[a] - difference)
    return known


def _reads(measurement: Measurement, model: Model, by_voltage: dict[str, bool]) -> list[Read]:
    index = model.terminals.index
    found = []
    for name, column in measurement.columns.items():
        letters = "" if column.forced else _terminals_named(name, model)
        if name[0] == "i" and len(letters) == 1 and by_voltage[letters]:
            found.append(Series(name, Kind.CURRENT, index(letters)))
        elif name[0] == "v" and [by_voltage[letter] for letter in letters] in ([False], [False, True]):
            found.append(Series(name, Kind.VOLTAGE, *map(index, letters)))
        elif name[0] == "c" and len(letters) == 2:
            found.append(Series(name, Kind.CAPACITANCE, index(letters[0]), index(letters[1])))
        elif name == "ft" and model.name == "bjt":
            found.append(Series(name, Kind.TRANSIT_FREQUENCY, index("b"), index("c")))
    return [read_column(measurement, series) for series in found]


def wire_transistor(measurement: Measurement, model: Model) -> Wired:
    """An emitter or source that no column names is grounded, and a bulk is tied to the source."""
    output, control, common = model.terminals[:3]
    columns = measurement.columns
    foreign = ("vg", "vgs", "vd", "vds") if model.name == "bjt" else ("ve", "vbe", "vc", "vce")
    if strange := [name for name in foreign if name in columns]:
        raise wrong_device(measurement, model, f"that has no {strange[0]}")

    is_dc = any(name[0] in "vi" and not column.forced for name, column in columns.items())
    fed = {
        t: columns[f"i{t}"].values for t in model.terminals if f"i{t}" in columns and columns[f"i{t}"].forced
    }
    known = _potentials(measurement, model, is_dc)
    if not (fed or known):
        return Wired(np.ones(len(model.terminals), bool), np.zeros((measurement.biases, 0)))
    if is_dc and (missing := [t for t in (control, output) if t not in known and t not in fed]):
        raise _missing_bias(measurement, model, missing[0])

    zero = np.zeros(measurement.biases)
    if not is_dc and model.name == "bjt":  # the other junction of a C-V sweep is at zero bias
        for terminal in (output, common):
            if f"cb{terminal}" not in columns and f"c{terminal}b" not in columns:
                known.setdefault(terminal, known.get("b", zero))
    known.setdefault(common, zero if is_dc or model.name == "bjt" else known.get(output, zero))
    level = np.column_stack(
        [fed.get(t, known.get(t, known[common] if is_dc else zero)) for t in model.terminals]
    )
    by_voltage = {terminal: terminal not in fed for terminal in model.terminals}
    if not any(by_voltage.values()):
        raise InputError(
            f"{place_of(measurement)}: every terminal is fed a current, so no voltage is defined"
        )
    return Wired(np.array(list(by_voltage.values())), level, _reads(measurement, model, by_voltage))
