"""The measured side of a deck: tables whose headings are the deck's sources and ngspice's vectors."""

import csv
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from gummel.datasets import Flag, Measurement
from gummel.datasets.limits import read_text
from gummel.datasets.text import OVERFLOW_FROM, SI_EXPONENTS, parse_number, quote
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.identify.plan import split_names
from gummel.pipeline.optimize.problem import Floats

# A sign, v or i, the part of a complex value, and one or two names.
VECTOR = re.compile(r"(-?)([vi])(db|m|p|r|i|)\(([^\s(),]+)(?:,([^\s(),]+))?\)")
IGNORE = "ignore"
_STARTS_WITH_NUMBER = re.compile(
    r'[\s"]*[-+]?[\d.,]+(e[-+]?\d+)?[a-zµ]?"?([\s,;]+"?[-+]?\.?\d|\s*$)', re.IGNORECASE
)
_COMMENT = re.compile(r"\s*([*!%]|#(?![A-Z/]{3}))")  # but not a spreadsheet's #DIV/0!
_ALIASES = {
    "": IGNORE,
    "t": "time",
    "f": "frequency",
    "freq": "frequency",
    "temperature": "temp",
    "temp-sweep": "temp",
}


@dataclass(frozen=True)
class Table:
    """`forced` holds sources, `time`, `frequency` and `temp`; `read` holds vectors, NaN where not read."""

    name: str
    place: str
    forced: Mapping[str, Floats]
    read: Mapping[str, Floats]


def _cells(line: str) -> list[str]:
    if ";" in line or "\t" in line.strip():
        cells = next(csv.reader([line], delimiter=";" if ";" in line else "\t"))
        return [cell.strip() for cell in cells]
    if "(" in line:
        return split_names(line.replace('"', ""))
    return [cell.strip(' "') for cell in line.split(",")] if "," in line else line.split()


def _is_vector(heading: str) -> bool:
    """`V (mV)` is a lab file's heading with its unit."""
    return bool(VECTOR.fullmatch(heading)) and not re.fullmatch(r"v\(m?v\)|i\([mµunp]?a\)", heading)


def _row(line: str, names: list[str], place: str) -> list[float]:
    """A reading may be missing, but not what was set."""
    cells, row = _cells(line), []
    if len(cells) < len(names) or any(cells[len(names) :]):
        raise InputError(f"{place}: has {len(cells)} cells under {len(names)} headings")
    for name, cell in zip(names, cells, strict=False):
        value = parse_number(cell.replace(",", ".") if cell and name != IGNORE else "nan", SI_EXPONENTS)
        if value is None or not (name == IGNORE or VECTOR.fullmatch(name) or abs(value) < OVERFLOW_FROM):
            raise InputError(
                f"{place}: {quote(cell)} under {name} is no number; --column {name}=ignore drops a column"
            )
        row.append(value if abs(value) < OVERFLOW_FROM else np.nan)
    return row


def read_table(path: Path, renamed: Mapping[str, str]) -> Table | None:
    """None for a file that is no such table. `renamed` maps headings to what they mean."""
    with path.open("rb") as file:
        if file.read(4) == b"\x89HDF":
            return None
    text = enumerate(read_text(path).split("\n"), 1)
    lines = [(number, line) for number, line in text if line.strip(' \t,;"')]
    renamed = {old.lower().replace(" ", ""): new.lower() for old, new in renamed.items()}

    def headings(line: str) -> list[str]:
        names = (
            cell.lower().replace(" ", "") for cell in _cells(line[:100_000].lstrip("#*!% ").rstrip(",;"))
        )
        return [renamed.get(name) or _ALIASES.get(name, name) for name in names]

    above = takewhile(lambda entry: not _STARTS_WITH_NUMBER.match(entry[1]), lines)
    found = [k for k, (_, line) in enumerate(above) if any(map(_is_vector, headings(line)))]
    if not found:
        return None
    (heading_line, heading), *body = lines[found[-1] :]
    names = headings(heading)
    rows = [_row(line, names, f"{path}, line {number}") for number, line in body if not _COMMENT.match(line)]
    if not rows:
        raise InputError(f"{path}: has headings, but no rows")
    values = np.array(rows).T
    columns = {name: column for name, column in zip(names, values, strict=True) if name != IGNORE}
    for name in (name for name, count in Counter(names).items() if count > 1 and name != IGNORE):
        if not np.array_equal(columns[name], values[names.index(name)]):  # wrdata repeats the sweep
            raise InputError(f"{path}, line {heading_line}: two different columns are called {name}")
    read = {name: column for name, column in columns.items() if VECTOR.fullmatch(name)}
    return Table(path.stem, str(path), {n: column for n, column in columns.items() if n not in read}, read)


def table_of(measurement: Measurement) -> Table:
    """A forced `vc` is the deck's source Vc. A read `ic` is -i(vc), and a read `vb` is v(b)."""
    columns, place = measurement.columns, place_of(measurement)
    sound = np.ones(measurement.biases, bool)
    for column in columns.values():
        sound &= (column.flags & (Flag.COMPLIANCE | (Flag.OVERFLOW if column.forced else 0))) == 0
    forced = {name: column.values[sound] for name, column in columns.items() if column.forced}
    read = {}
    for name, column in columns.items():
        sources = [source for source in forced if source[0] == "v" and source[1:2] == name[1:2]]
        values = np.where(column.flags & Flag.OVERFLOW, np.nan, column.values)[sound]
        if not column.forced and name[0] == "i" and sources:
            read[f"-i({min(sources, key=lambda source: source[1:] != name[1:])})"] = values
        elif not column.forced and name[0] == "v" and len(name) in (2, 3):
            read[f"v({','.join(name[1:])})"] = values
    if not read:
        raise InputError(
            f"{place}: has nothing to compare with a deck. Head a table's columns as v(out) or i(vcc)"
        )
    if measurement.temperature is not None:
        forced["temp"] = np.full(sound.sum(), measurement.temperature)
    return Table(measurement.name, place, forced, read)
