"""Read runs, lab files and folders, telling their formats by content."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from gummel.datasets.errors import DataError
from gummel.datasets.files import PathLike, unique
from gummel.datasets.formats import csv, mdm, touchstone_reader
from gummel.datasets.formats.csv_cells import is_only_words, looks_like_table
from gummel.datasets.formats.csv_headings import IGNORE, Heading, meanings, si_unit
from gummel.datasets.formats.touchstone_bias import Pattern
from gummel.datasets.measurement import Measurement, Origin
from gummel.datasets.store import (
    PARTS_SUFFIX,
    is_unfinished,
    read_run,
    run_attributes,
    run_files,
    run_is_complete,
    save,
)
from gummel.datasets.text import decode

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HEAD = 65536  # bytes that tell a format
_TABLES = (".csv", ".tsv")
_UNSUPPORTED = {
    r"\.(cti|citi|mdf|mdif)": "CITI and MDIF files cannot be read",
    r"\.(xlsx?|ods)": "spreadsheets cannot be read; save the sheet as CSV",
    r"\.(h5|hdf5)": "the run is damaged: it does not begin as an HDF5 file does",
}
# What may lie beside measurements, and may quote their numbers.
_DOCUMENTS = re.compile(r"\.(html?|json|toml|ya?ml|xml|svg|md|rst|pdf|lib|cir|sp|mod|py|ipynb|m|js|log)")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def is_run(path: PathLike) -> bool:
    path = Path(path)
    return is_unfinished(path) or (path.is_file() and _head(path).startswith(_HDF5))


def _unsupported(path: Path) -> str | None:
    return next(
        (why for suffix, why in _UNSUPPORTED.items() if re.fullmatch(suffix, path.suffix.lower())), None
    )


def _may_be_measurement(path: Path) -> bool:
    """By name or by content, so that a damaged file is read, and refused, rather than skipped."""
    if path.suffix.lower() in _TABLES:
        return not is_only_words(decode(_head(path)))
    if path.suffix.lower() == ".mdm" or _unsupported(path) or touchstone_reader.SUFFIX.fullmatch(path.suffix):
        return True
    if _DOCUMENTS.fullmatch(path.suffix.lower()) or not path.is_file():
        return False
    text = decode(head := _head(path))
    if head.startswith(_HDF5) or mdm.recognises(text) or touchstone_reader.recognises(text):
        return True
    return "\0" not in text and (csv.recognises(text, {}) or looks_like_table(text))


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if path.name.startswith((".", "~$")):  # hidden, or a spreadsheet's lock
            continue
        if path.suffix == PARTS_SUFFIX and path.is_dir():
            if is_unfinished(run := path.with_suffix("")):
                yield run
        elif path.is_dir():
            if not path.is_symlink():
                yield from _walk(path)
        elif _may_be_measurement(path):
            yield path


def _sources(inputs: tuple[PathLike, ...]) -> list[Path]:
    """Each run and lab file once, however often the inputs name it."""
    found: dict[Path, Path] = {}
    for path in map(Path, inputs):
        if is_unfinished(path) or path.is_file():
            paths = [path]
        elif not path.is_dir():
            raise DataError(f"{path}: no such file or folder")
        elif not (paths := list(_walk(path))):
            raise DataError(f"{path}: the folder holds no measurement (an HDF5 run, MDM, Touchstone or CSV)")
        for source in paths:
            found.setdefault(source.resolve(), source)
    return list(found.values())


def input_files(*inputs: PathLike) -> list[Path]:
    """The files that `load` reads, in its order."""
    return [file for source in _sources(inputs) for file in run_files(source)]


def _renamed(measurement: Measurement, given: Mapping[str, Heading]) -> Measurement:
    """Apply `columns` to a format that states its own units and roles."""
    for name in measurement.metadata.get(csv.UNRECOGNISED, "").lower().split(", "):
        if name in given and given[name].name != IGNORE:
            raise DataError(
                f"--column {name}: was imported without a meaning; import its table again with it"
            )
    if not given.keys() & measurement.columns.keys():
        return measurement
    names = {name: given[name].name if name in given else name for name in measurement.columns}
    columns = {}
    for name, column in measurement.columns.items():
        if names[name] == IGNORE:
            continue
        if name in given and (
            si_unit(names[name]) != column.unit or given[name].exponent() or given[name].role
        ):
            raise DataError(
                f"--column {name}={given[name].text}: can only rename this column, in {column.unit}"
            )
        if names[name] in columns:
            raise DataError(f"--column: two columns would be called {names[name]}")
        columns[names[name]] = column
    swept = names.get(measurement.swept, "")
    return replace(measurement, columns=columns, swept=swept if swept in columns else "")


def _read_lab_file(path: Path, given: Mapping[str, Heading], pattern: Pattern | None) -> Measurement:
    data = path.read_bytes()
    text, suffix = decode(data), path.suffix.lower()
    if not text.strip():
        raise DataError("the file is empty")
    if mdm.recognises(text) or (suffix == ".mdm" and not csv.recognises(text, given)):
        measurement = _renamed(mdm.read(text, path.stem), given)
    elif touchstone_reader.SUFFIX.fullmatch(suffix) or touchstone_reader.recognises(text):
        measurement = _renamed(touchstone_reader.read(text, path.stem, suffix, pattern), given)
    elif csv.recognises(text, given) or (
        not _unsupported(path) and "\0" not in text and (suffix in _TABLES or looks_like_table(text))
    ):
        measurement = csv.read(text, path.stem, given)
    else:
        raise DataError(
            _unsupported(path) or "not a format that gummel reads: an HDF5 run, MDM, Touchstone or CSV"
        )
    return replace(measurement, origin=Origin(path.name, hashlib.sha256(data).hexdigest()))


def _read(path: Path, given: Mapping[str, Heading], pattern: Pattern | None) -> list[Measurement]:
    stored = read_run(path) if is_run(path) else None
    try:
        return (
            [_read_lab_file(path, given, pattern)]
            if stored is None
            else [_renamed(one, given) for one in stored]
        )
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _read_all(
    paths: list[Path], given: Mapping[str, Heading], pattern: Pattern | None
) -> list[list[Measurement]]:
    """The measurements of each source. A sweep of Touchstone files stands at its first file."""
    found = [_read(path, given, pattern) for path in paths]
    points = [
        index
        for index, path in enumerate(paths)
        if not is_run(path) and touchstone_reader.SERIES in found[index][0].metadata
        if touchstone_reader.VERSION in found[index][0].metadata
    ]
    sweeps = touchstone_reader.join_sweeps([(str(paths[k].resolve().parent), found[k][0]) for k in points])
    for number, index in enumerate(points):
        found[index] = [sweeps[number]] if number in sweeps else []
    return found


def load(
    *inputs: PathLike, columns: Mapping[str, str] | None = None, pattern: str | None = None
) -> list[Measurement]:
    """Read every measurement of the inputs: HDF5 runs, finished or not, lab files and folders.

    `columns` says what a file's columns mean, such as {"vbat": "vds"}. A lab file's measurement is named
    after the file. A name that an earlier input has taken gets a number. `pattern` says where the names of
    Touchstone files hold their bias, such as "dut_{vgs}_{vds}".
    """
    given, names = meanings(columns or {}), Pattern(pattern) if pattern else None
    sources = _read_all(_sources(inputs), given, names)
    if names and not names.matched:
        raise DataError(f"--pattern {pattern}: fits the name of no Touchstone file among the inputs")
    for name in sorted(given.keys() - given.matched):
        present = dict.fromkeys(column for found in sources for one in found for column in one.columns)
        raise DataError(
            f"--column {name}: no input has such a column; they have {', '.join(present) or 'none'}"
        )
    measurements: list[Measurement] = []
    taken: set[str] = set()
    for found in sources:
        clashes = taken & {measurement.name for measurement in found}
        taken |= {measurement.name for measurement in found}
        for measurement in found:
            if measurement.name in clashes:
                measurement = replace(measurement, name=unique(measurement.name, taken))
                taken.add(measurement.name)
            measurements.append(measurement)
    return measurements


def incomplete_runs(*inputs: PathLike) -> list[Path]:
    return [path for path in _sources(inputs) if is_run(path) and not run_is_complete(path)]


def import_files(
    *inputs: PathLike, out: PathLike, columns: Mapping[str, str] | None = None, pattern: str | None = None
) -> list[Measurement]:
    """Gather the inputs into the new run `out`, and return its measurements.

    A run that is the only input passes on its attributes, so this also merges an interrupted run.
    """
    first, *others = _sources(inputs)
    complete = not incomplete_runs(*inputs)
    attributes = run_attributes(first) if is_run(first) and not others else {}
    measurements = load(*inputs, columns=columns, pattern=pattern)
    save(out, measurements, attributes, complete=complete)
    return measurements
