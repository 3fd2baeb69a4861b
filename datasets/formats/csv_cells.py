"""Find the table in a CSV file, and read its cells as numbers."""

import csv
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from gummel.datasets.errors import DataError
from gummel.datasets.formats.csv_headings import KNOWN_NAMES, Heading, interpret, si_unit
from gummel.datasets.text import SI_EXPONENTS, parse_number, quote

_COMMENT = ("#", "%", "!", "//")
_MOST_TITLE_LINES = 8  # a longer preamble is an instrument's set-up, which may hold part of the bias
_STARTS_NUMBER = re.compile(r"[+−-]?[.,]?[0-9]")
_UNIT = re.compile(r"([afpnuμmkMG]?(V|A|F|Hz))?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

Row = tuple[int, list[str]]


@dataclass
class Table:
    headings: list[Heading]
    rows: list[Row]
    delimiter: str
    comments: list[str]

    def cells(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def is_constant(self, index: int) -> bool:
        """Whether the column has one value, given on the first row only or on every row."""
        first, *others = self.cells(index)
        return not any(others) or all(cell == first for cell in others)

    @cached_property
    def _decimal_comma(self) -> bool:
        cells = [
            (line, cell)
            for index, heading in enumerate(self.headings)
            if heading.is_quantity or heading.role or heading.name == "temperature"
            for (line, _), cell in zip(self.rows, self.cells(index), strict=True)
        ]
        commas = [(line, cell) for line, cell in cells if "," in cell]
        grouped = self.delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)
        if commas and (grouped or any("." in cell for _, cell in cells)):
            line, cell = commas[0]
            raise DataError(
                f"line {line}: the comma in {quote(cell)} may mark decimals or thousands; use points"
            )
        return bool(commas)

    def numbers(self, index: int) -> NDArray[np.float64]:
        """A column in SI units. A value on the first row alone holds for all rows."""
        heading, cells = self.headings[index], self.cells(index)
        cells = cells if any(cells[1:]) else cells[:1]
        scale, base = heading.exponent(), si_unit(heading.name)
        suffixes = SI_EXPONENTS | {prefix + base: power for prefix, power in SI_EXPONENTS.items()}
        if scale:  # 5m under (mA) is doubtful, 5 mA is not
            suffixes = {"": 0} | {prefix + base: power - scale for prefix, power in SI_EXPONENTS.items()}
        elif heading.name == "temperature":
            suffixes = {"": 0, "C": 0, "°C": 0}
        values = []
        for (line, _), cell in zip(self.rows, cells, strict=False):
            value = parse_number(cell.replace(",", ".") if self._decimal_comma else cell, suffixes, scale)
            if value is None:
                cause = f"{quote(cell)} is not a number" if cell else "the value is missing"
                raise DataError(f"line {line}, column {quote(heading.text)}: {cause}")
            values.append(value)
        return np.resize(np.array(values), len(self.rows))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.split(r"\s+(?![\s(\[])", line.strip())
    if '"' in line:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            pass  # the cells are then found to be no numbers, with their line
    return [cell.strip() for cell in line.split(delimiter)]


def _is_numeric(cells: list[str]) -> bool:
    return sum(bool(_STARTS_NUMBER.match(cell)) for cell in cells) >= 2


def _is_data(line: str) -> bool:
    return any(_is_numeric(_split(line, delimiter)) for delimiter in "\t;, ")


def looks_like_table(text: str) -> bool:
    """Whether the text has rows of nothing but numbers, whatever they mean."""
    rows = (re.split(r"[\s,;]+", line.strip(' \t,;"')) for line in text[:65536].split("\n"))
    numeric = (row for row in rows if len(row) > 1)
    return sum(all(parse_number(cell, SI_EXPONENTS) is not None for cell in row) for row in numeric) >= 3


def is_only_words(text: str) -> bool:
    """Whether the text is a list of notes or names, with no row of numbers and no heading that we know."""
    lines = [line for line in text.split("\n") if line.strip()]
    return (
        len(lines) > 1 and "\0" not in text and not any(map(_is_data, lines)) and not find_headings(lines, {})
    )


def _join_quoted(lines: list[str]) -> list[tuple[int, str]]:
    """Number the lines, keeping a quoted cell that holds line breaks in one piece."""
    joined: list[tuple[int, str]] = []
    is_open = False
    for number, line in enumerate(lines, 1):
        if is_open:
            joined[-1] = (joined[-1][0], f"{joined[-1][1]} {line}")
            is_open = line.count('"') % 2 == 0
        elif line.strip(' \t,;"\xa0'):
            joined.append((number, line))
            starts_cell = re.search(r'(^|[,;\t]) *"[^"]*(""[^"]*)*$', line)
            is_open = line.count('"') % 2 == 1 and bool(starts_cell) and not line.startswith(_COMMENT)
    if is_open:
        raise DataError(f"line {joined[-1][0]}: a quotation mark is never closed")
    return joined


def find_headings(lines: list[str], given: Mapping[str, Heading]) -> tuple[int, str, list[Heading]] | None:
    """The index, the delimiter and the headings of the first line that names two quantities."""
    titles = 0
    for index, line in enumerate(lines):
        is_comment = line.lstrip().startswith(_COMMENT)
        if is_comment and not (index + 1 < len(lines) and _is_data(lines[index + 1])):
            continue
        for delimiter in "\t;, ":
            cells = _split(line.lstrip("#%!/ ") if is_comment else line, delimiter)
            headings = [interpret(cell, given) for cell in cells]
            known = sum(heading.is_quantity or bool(heading.role) for heading in headings)
            if known >= 2 and (delimiter != " " or 2 * known > len(cells)):
                return index, delimiter, headings
        titles += not is_comment
        if titles > _MOST_TITLE_LINES:
            break
    return None


def _no_headings(lines: list[tuple[int, str]]) -> DataError:
    first = next((k for k, (_, text) in enumerate(lines) if _is_data(text) and text[0] not in _COMMENT), 0)
    line, text = lines[max(first - 1, 0)] if lines else (1, "")
    return DataError(
        f"line {line}: expected the headings of at least two quantities, found {quote(text)}. Name the"
        f" columns above the table, or use --column NAME=MEANING; a meaning is {KNOWN_NAMES}"
    )


def _apply_units(headings: list[Heading], cells: list[str]) -> list[Heading] | None:
    """The headings with the units of the row below them, if it is a row of units."""
    if any(_STARTS_NUMBER.match(cell) for cell in cells):
        return None
    found = []
    for heading, cell in zip(headings, chain(cells, repeat("")), strict=False):
        unit = unicodedata.normalize("NFKC", cell).strip("()[]- ")
        if heading.is_quantity and not _UNIT.fullmatch(unit):
            return None
        found.append(replace(heading, unit=heading.unit or unit))
    return found


def read_table(text: str, given: Mapping[str, Heading]) -> Table:
    lines = _join_quoted(text.split("\n"))
    if any(line.startswith(("DataName", "SetupTitle")) for _, line in lines):
        raise DataError(
            "EasyEXPERT exports are not supported; save a plain table with a column for each bias"
        )
    if not (found := find_headings([line for _, line in lines], given)):
        raise _no_headings(lines)
    at, delimiter, headings = found
    comments = [line.strip("#%!/ \t,;") for _, line in lines[:at]]
    rows = []
    for number, line in lines[at + 1 :]:
        if line.lstrip().startswith(_COMMENT) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?]|#)", line):
            comments.append(line.strip("#%!/ \t,;"))
        else:
            rows.append((number, _split(line, delimiter)))
    if rows and (with_units := _apply_units(headings, rows[0][1])):
        headings, rows = with_units, rows[1:]
    if not rows:
        raise DataError(f"line {lines[at][0]}: no rows follow the headings")
    is_ragged = len(rows) > 1 and not any(rows[1][1][len(headings) - 1 :])
    for number, cells in rows:
        if extra := [cell for cell in cells[len(headings) :] if cell]:
            if not (is_ragged and number == rows[0][0] and not headings[-1].is_known):
                raise DataError(f"line {number}: {len(cells)} values under {len(headings)} headings")
            comments += extra  # notes typed after the first row's constants
    return Table(headings, rows, delimiter, comments)
