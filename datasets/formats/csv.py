"""Read plain tables: a line of headings, then a row for each point."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gummel.datasets.errors import DataError
from gummel.datasets.formats.csv_cells import Table, find_headings, read_table
from gummel.datasets.formats.csv_headings import IGNORE, Heading, si_unit
from gummel.datasets.measurement import Column, Matrix, Measurement
from gummel.datasets.sources import find_curves, find_forced, find_swept
from gummel.datasets.text import overflow_flags, quote

UNRECOGNISED = "unrecognised columns"  # a key of the metadata
TEMPERATURE_DRIFT = 3.0  # K, the most within one measurement

_ELEMENT = re.compile(r"(.+)_([1-9][0-9]?)_([1-9][0-9]?)")


def recognises(text: str, given: Mapping[str, Heading]) -> bool:
    lines = [line for line in text[:65536].split("\n") if line.strip()]
    found = find_headings(lines, given)
    return found is not None and any(re.match(r"\W*[0-9]", line) for line in lines[found[0] + 1 :][:3])


def _known_columns(table: Table) -> dict[str, int]:
    """The index of each column that has a meaning."""
    known: dict[str, int] = {}
    for index, heading in enumerate(table.headings):
        if not heading.is_known or heading.name == IGNORE:
            continue
        if not (heading.role or heading.name[0] == "v" or any(table.cells(index))):
            continue  # a reading may be left out, a bias may not
        name = heading.name
        if not heading.role and heading.is_quantity and name[0] == "i":
            name = name[:2]  # ids flows into the drain, as id does
        if name in known:
            first, second = sorted((known[name], index), key=lambda k: table.headings[k].renamed)
            if (
                not table.headings[second].renamed
                or not table.is_constant(second)
                or table.is_constant(first)
            ):
                both = " and ".join(quote(table.headings[k].text) for k in (first, second))
                raise DataError(f"the columns {both} both mean {name}; drop one with --column NAME=ignore")
            index = first  # a supply's setting yields to the voltage measured at the terminal
        known[name] = index
    return known


def _temperature(table: Table, index: int) -> float:
    heading, values = table.headings[index], table.numbers(index)
    if heading.unit.lower().removeprefix("°").removeprefix("deg").strip() not in ("", "c", "k"):
        raise DataError(f"the column {quote(heading.text)} should be in °C or K")
    if not np.isfinite(values).all() or np.ptp(values) > TEMPERATURE_DRIFT:
        raise DataError(
            f"the column {quote(heading.text)} holds several temperatures; give each its own file"
        )
    mean = float(values.mean() if np.ptp(values) else values[0])
    return round(mean - 273.15, 9) if heading.unit.lower().endswith("k") else mean


def _device(table: Table, index: int) -> str:
    if not table.is_constant(index):
        raise DataError("the table holds several devices; give each its own file")
    return re.sub(r"^'(?=[=+@'-])", "", table.cells(index)[0])


def _quantities(table: Table, known: Mapping[str, int]) -> tuple[dict[str, Column], str]:
    """The columns with their roles, and the name of the swept one."""
    headings = {name: table.headings[index] for name, index in known.items()}
    values = {name: table.numbers(index) for name, index in known.items()}
    if "id" in values and not (headings["id"].unit or headings["id"].renamed) and len(table.rows) > 2:
        numbered = values["id"][0] in (0, 1) and np.all(values["id"][1:] == values["id"][:-1] + 1)
        if numbered:
            raise DataError("the column 'id' looks like row numbers; give --column id=ignore or id=id")
    guessed = find_forced({name: values[name] for name in values if si_unit(name)})
    if all(heading.role for heading in headings.values()):
        guessed = set()
    for name, heading in headings.items():
        if heading.role in ("swept", "forced"):  # the terminal's other quantity is then its reading
            guessed = {other for other in guessed if other[1:2] != name[1:2] or other[0] == name[0]}
    forced = {
        name: values[name]
        for name, heading in headings.items()
        if heading.role in ("swept", "forced") or (not heading.role and name in guessed)
    }
    for name, column in forced.items():
        for row in np.flatnonzero(overflow_flags(column)):
            raise DataError(f"line {table.rows[row][0]}: the forced {name} has no finite value")
    columns = {
        name: Column(column, si_unit(name) or headings[name].unit, name in forced, overflow_flags(column))
        for name, column in values.items()
    }
    swept = next((name for name, heading in headings.items() if heading.role == "swept"), "")
    if forced and not swept and not all(heading.role for heading in headings.values()):
        swept = find_swept(forced)
    return columns, swept


def _counts(table: Table, index: int, most: int) -> NDArray[np.int64]:
    values = table.numbers(index)
    for row in np.flatnonzero(~((values >= 0) & (values <= most) & (values == np.round(values)))):
        raise DataError(
            f"line {table.rows[row][0]}: {quote(table.headings[index].text)} needs a whole number"
        )
    return values.astype(np.int64)


def _matrices(table: Table, parts: Mapping[tuple[str, str], int], biases: int) -> dict[str, Matrix]:
    """Gather columns such as `s_2_1 (S re)`, and the reference impedances `s_2 (z0 re)`."""

    def values(name: str, kind: str) -> NDArray[np.complex128]:
        if (name, f"{kind} re") not in parts or (name, f"{kind} im") not in parts:
            raise DataError(f"the columns {name} ({kind} re) and {name} ({kind} im) are both needed")
        pairs = [table.numbers(parts[name, f"{kind} {part}"]) for part in ("re", "im")]
        return np.stack(pairs, axis=-1).view(np.complex128).reshape(biases, -1)

    shapes: dict[tuple[str, str], int] = {}
    for name, unit in parts:
        if (match := _ELEMENT.fullmatch(name)) and not unit.startswith("z0 "):
            key = (match[1], unit[:-3])
            shapes[key] = max(shapes.get(key, 0), int(match[2]), int(match[3]))
    matrices = {}
    for (name, kind), size in shapes.items():
        ports = range(1, size + 1)
        elements = np.array([[values(f"{name}_{row}_{column}", kind) for column in ports] for row in ports])
        z0 = [values(f"{name}_{k}", "z0")[0, 0] if (f"{name}_{k}", "z0 re") in parts else 50 for k in ports]
        matrices[name] = Matrix(elements.transpose(2, 3, 0, 1), kind, np.array(z0, complex))
    return matrices


def _over_frequency(flat: Measurement, table: Table, parts: Mapping[tuple[str, str], int]) -> Measurement:
    """Fold a table with a row for each bias and frequency."""
    if "frequency" not in flat.columns:
        raise DataError("complex columns need a column of frequency")
    hertz = flat.columns["frequency"].values
    rows = len(hertz)
    columns = {name: column for name, column in flat.columns.items() if name != "frequency"}
    count = int(np.argmax(np.append(hertz[1:], hertz[0]) == hertz[0])) + 1
    repeats = [np.repeat(column.values[::count], count)[:rows] for column in columns.values()]
    steady = map(lambda a, b: np.array_equal(a, b.values, equal_nan=True), repeats, columns.values())
    if rows % count or not np.array_equal(hertz[count:], hertz[:-count]) or not all(steady):
        raise DataError(f"line {table.rows[-1][0]}: each bias needs the same {count} frequencies")
    return replace(
        flat,
        columns={
            key: replace(c, values=c.values[::count], flags=c.flags[::count]) for key, c in columns.items()
        },
        swept=flat.swept if flat.swept in columns else "",
        curve=flat.curve[::count],
        frequency=hertz[:count],
        matrices=_matrices(table, parts, rows // count),
    )


def _keep_others(table: Table, indices: list[int], columns: dict[str, Column]) -> dict[str, str]:
    """Columns without a meaning: numbers that vary stay as columns without unit, the rest is metadata."""
    metadata = {"comments": "\n".join(table.comments)} if table.comments else {}
    names = []
    for index in indices:
        heading, cells = table.headings[index], table.cells(index)
        if not any(cells):
            continue
        name = heading.text or f"column {index + 1}"
        names += [] if heading.name == IGNORE else [name]
        if table.is_constant(index):
            metadata[name] = cells[0]
            continue
        try:
            if heading.is_known or heading.name == IGNORE or name.lower() in columns:
                raise DataError(name)
            columns[name.lower()] = Column(table.numbers(index), "")
        except DataError:
            metadata[name] = "\n".join(cells)
    return metadata | ({UNRECOGNISED: ", ".join(names)} if names else {})


def read(text: str, name: str, given: Mapping[str, Heading]) -> Measurement:
    table = read_table(text, given)
    parts = {(h.name, h.unit): k for k, h in enumerate(table.headings) if h.unit.endswith((" re", " im"))}
    flags = {h.name: k for k, h in enumerate(table.headings) if h.unit == "flags"}
    for index in (*parts.values(), *flags.values()):
        table.headings[index] = Heading(table.headings[index].text, IGNORE)
    known = _known_columns(table)
    used = {*known.values(), *parts.values(), *flags.values()}
    labels = {
        key: known.pop(key)
        for key in ("temperature", "device", "curve")
        if key in known and not table.headings[known[key]].role
    }
    columns, swept = _quantities(table, known)
    forced = {key: column.values for key, column in columns.items() if column.forced}
    if not parts and not (forced and columns.keys() - forced.keys() - {"frequency"}):
        raise DataError(
            f"needs a forced and a measured quantity, but has only {', '.join(columns) or 'empty columns'};"
            " say what the other columns hold with --column NAME=MEANING"
        )
    for key in flags.keys() & columns.keys():
        marks = _counts(table, flags[key], 255).astype(np.uint8)
        columns[key] = replace(columns[key], flags=columns[key].flags | marks)
    if "curve" in labels:
        curve = np.unique(_counts(table, labels["curve"], 2**31), return_inverse=True)[1]
    else:
        curve = find_curves(forced, swept) if swept else np.zeros(len(table.rows), np.int64)
    metadata = _keep_others(table, [k for k in range(len(table.headings)) if k not in used], columns)
    flat = Measurement(
        name,
        columns,
        swept=swept,
        curve=curve,
        device=_device(table, labels["device"]) if "device" in labels else "",
        temperature=_temperature(table, labels["temperature"]) if "temperature" in labels else None,
        metadata=metadata,
    )
    return _over_frequency(flat, table, parts) if parts else flat
