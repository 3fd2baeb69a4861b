"""The layout of a run's HDF5 file, as docs/hdf5-format.md gives it."""

import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from gummel.datasets.errors import DataError
from gummel.datasets.hdf5_nodes import Node
from gummel.datasets.measurement import Column, Matrix, Measurement, Origin

FORMAT, VERSION = "gummel run", 1
T = TypeVar("T")

_NOT_IN_STRINGS = re.compile("[\0\ud800-\udfff]")


def _encode(text: str) -> NDArray[Any]:
    """Fixed-length text: other strings lie in a heap without checksum, whose damage can hang HDF5."""
    data = text.encode("utf-8", "surrogatepass")
    if _NOT_IN_STRINGS.search(text):
        return np.frombuffer(data, np.uint8)
    return np.array(data, h5py.string_dtype("utf-8", max(len(data), 1)))


def _json(value: object) -> NDArray[Any]:
    return _encode(json.dumps(value, ensure_ascii=False, default=str))


def _store(group: Any, key: str, values: NDArray[Any]) -> Any:
    checked = {"chunks": values.shape, "fletcher32": True} if values.size else {}
    return group.create_dataset(key, data=values, **checked)


def _store_named(group: Any, position: int, name: str, part: Column | Matrix) -> Any:
    key = name if re.fullmatch(r"[A-Za-z0-9_]{1,100}", name) else f"#{position}"
    dataset = _store(group, key, part.values)
    dataset.attrs.update(name=_encode(name), position=position, nodes=_json(list(part.nodes)))
    return dataset


def _write_measurement(group: Any, measurement: Measurement) -> None:
    group.attrs.update(
        name=_encode(measurement.name),
        swept=_encode(measurement.swept),
        device=_encode(measurement.device),
        source=_encode(measurement.origin.source),
        sha256=_encode(measurement.origin.sha256),
        metadata=_json(dict(measurement.metadata)),
    )
    if measurement.temperature is not None:
        group.attrs["temperature"] = float(measurement.temperature)
    _store(group, "curve", measurement.curve)
    if measurement.frequency is not None:
        _store(group, "frequency", measurement.frequency)
    columns, flags, matrices = map(group.create_group, ("columns", "flags", "matrices"))
    for position, (name, column) in enumerate(measurement.columns.items()):
        dataset = _store_named(columns, position, name, column)
        dataset.attrs.update(unit=_encode(column.unit), forced=int(column.forced))
        if column.compliance is not None:
            dataset.attrs["compliance"] = float(column.compliance)
        if column.flags.any():
            _store(flags, dataset.name.rpartition("/")[2], column.flags)
    for position, (name, matrix) in enumerate(measurement.matrices.items()):
        _store_named(matrices, position, name, matrix).attrs.update(kind=_encode(matrix.kind), z0=matrix.z0)


class _Sink(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one and may crash at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size or 0


def _fill(
    path: Path,
    items: Iterable[T],
    put: Callable[[Any, str, T], None],
    attributes: Mapping[str, str],
    complete: bool,
) -> None:
    # The 1.10 layout puts a checksum on the file's structure.
    with _Sink(path, "x+") as sink, h5py.File(sink, "w", libver=("v110", "v110")) as file:
        file.attrs.update(
            format=_encode(FORMAT),
            format_version=VERSION,
            complete=int(complete),
            attributes=_json(dict(attributes)),
        )
        group = file.create_group("measurements")
        count = 0
        for count, item in enumerate(items, 1):
            put(group, f"{count - 1:06}", item)
            if sink.failure:
                raise sink.failure
        group.attrs["count"] = count
    if sink.failure:
        raise sink.failure


def write(
    path: Path, measurements: Iterable[Measurement], attributes: Mapping[str, str], complete: bool
) -> None:
    def put(group: Any, key: str, measurement: Measurement) -> None:
        _write_measurement(group.create_group(key), measurement)

    _fill(path, measurements, put, attributes, complete)


def merge(path: Path, parts: Iterable[Path], attributes: Mapping[str, str], complete: bool) -> None:
    """Copy runs of one measurement each into one, checksums and all."""

    def put(group: Any, key: str, part: Path) -> None:
        with _opened(part) as file:
            h5py.h5o.copy(file.child("measurements").child("000000").id, b".", group.id, key.encode())

    _fill(path, parts, put, attributes, complete)


def _members(group: Node) -> list[tuple[str, Node]]:
    return sorted(((key, group.child(key)) for key in group.names()), key=lambda m: m[1].number("position"))


def _mapping(item: Node, key: str) -> dict[str, str]:
    return {name: str(value) for name, value in json.loads(item.text(key)).items()}


def _read_measurement(group: Node) -> Measurement:
    flags = group.child("flags")
    flagged = flags.names()
    columns = {
        dataset.text("name"): Column(
            dataset.array(),
            dataset.text("unit"),
            bool(dataset.number("forced")),
            flags.child(key).array() if key in flagged else np.zeros(0, np.uint8),
            dataset.optional_number("compliance"),
            tuple(json.loads(dataset.text("nodes"))),
        )
        for key, dataset in _members(group.child("columns"))
    }
    matrices = {
        dataset.text("name"): Matrix(
            dataset.array(),
            dataset.text("kind"),
            dataset.attribute("z0"),
            tuple(json.loads(dataset.text("nodes"))),
        )
        for _, dataset in _members(group.child("matrices"))
    }
    return Measurement(
        group.text("name"),
        columns,
        swept=group.text("swept"),
        curve=group.child("curve").array(),
        frequency=group.child("frequency").array() if "frequency" in group.names() else None,
        matrices=matrices,
        device=group.text("device"),
        temperature=group.optional_number("temperature"),
        origin=Origin(group.text("source"), group.text("sha256")),
        metadata=_mapping(group, "metadata"),
    )


@contextmanager
def _opened(path: Path) -> Iterator[Node]:
    try:
        # Files never change once they have their name, so they need no lock, which network drives may lack.
        with h5py.File(path, "r", locking=False) as file:
            root = Node(h5py.h5o.open(file.id, b"/"))
            if not root.has_attribute("format") or root.text("format") != FORMAT:
                raise DataError("this HDF5 file is not a gummel run")
            if (version := int(root.attribute("format_version"))) > VERSION:
                raise DataError(
                    f"format version {version} is newer than this release's {VERSION}; upgrade gummel"
                )
            yield root
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise type(error)(error.errno, "cannot be opened", str(path)) from None
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise DataError(f"{path}: the run is damaged or truncated ({error})") from error


def _entries(file: Node, positions: Iterable[int] | None = None) -> Iterator[Node]:
    group = file.child("measurements")
    count = int(group.attribute("count"))
    for position in range(count) if positions is None else positions:
        if not 0 <= position < count:
            raise DataError(f"has no measurement at position {position}")
        yield group.child(f"{position:06}")


def read_header(path: Path) -> tuple[dict[str, str], bool]:
    """The run's attributes, and whether it is complete."""
    with _opened(path) as file:
        return _mapping(file, "attributes"), bool(file.attribute("complete"))


def read(path: Path, positions: Iterable[int] | None = None) -> Iterator[Measurement]:
    """The measurements in order, or those at `positions`; one in memory at a time."""
    with _opened(path) as file:
        yield from map(_read_measurement, _entries(file, positions))


def read_labels(path: Path) -> Iterator[tuple[str, str, float | None, dict[str, str]]]:
    """Each measurement's name, device, temperature and metadata."""
    with _opened(path) as file:
        for item in _entries(file):
            celsius = item.optional_number("temperature")
            yield item.text("name"), item.text("device"), celsius, _mapping(item, "metadata")


def verify(path: Path) -> None:
    """Check every checksum, in a fraction of the time that `read` takes."""
    with _opened(path) as file:

        def check(name: bytes) -> None:
            if isinstance(item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
                item.read(h5py.h5s.ALL, h5py.h5s.ALL, np.empty(item.shape, item.dtype))

        h5py.h5o.visit(file.id, check)
