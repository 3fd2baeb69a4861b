"""The layout of a run's HDF5 file, as docs/hdf5-format.md gives it."""

import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from gummel.datasets import limits
from gummel.datasets.errors import DataError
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


def _attribute(item: Any, key: str) -> Any:
    """Fixed-length text is read directly, in a third of the time that `attrs` takes to find its type."""
    attribute = h5py.h5a.open(item.id, key.encode())
    kind = attribute.get_type()
    if isinstance(kind, h5py.h5t.TypeStringID) and not kind.is_variable_str() and attribute.shape == ():
        text = np.zeros((), f"S{kind.get_size()}")
        attribute.read(text, kind)
        return text[()]
    return item.attrs[key]


def _text(item: Any, key: str) -> str:
    value = _attribute(item, key)
    return value if isinstance(value, str) else bytes(value).decode("utf-8", "surrogatepass")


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
            group.copy(_child(_child(file, "measurements"), "000000"), key)

    _fill(path, parts, put, attributes, complete)


def _check_claim(array: Any) -> None:
    """What we write takes its full size in the file, and opens however large. Other claims are limited."""
    claimed = max(array.size or 0, math.prod(array.chunks or ()))
    size, stored = claimed * array.dtype.itemsize, array.id.get_storage_size() + 4096
    if size > stored:
        limits.check("stored values", claimed)
    if array.dtype.kind not in "biufc" or size > 1100 * stored:  # beyond what deflate can do
        raise DataError(f"{array.name} is no array of numbers, or claims more than the file holds")


def _child(group: Any, key: str) -> Any:
    """A member whose data lie in this file: a run must not make us read any other."""
    links, name = group.id.links, key.encode()
    if not links.exists(name) or links.get_info(name).type == h5py.h5l.TYPE_HARD:
        item = group[key]
        if not (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
            if isinstance(item, h5py.Dataset):
                _check_claim(item)
            return item
    raise DataError(f"{group.name}/{key} is a link or has external storage, which a run may not have")


def _members(group: Any) -> list[tuple[str, Any]]:
    return sorted(((key, _child(group, key)) for key in group), key=lambda pair: pair[1].attrs["position"])


def _number(item: Any, key: str) -> float | None:
    return float(item.attrs[key]) if h5py.h5a.exists(item.id, key.encode()) else None


def _mapping(item: Any, key: str) -> dict[str, str]:
    return {name: str(value) for name, value in json.loads(_text(item, key)).items()}


def _read_measurement(group: Any) -> Measurement:
    flags = _child(group, "flags")
    columns = {
        _text(dataset, "name"): Column(
            dataset[()],
            _text(dataset, "unit"),
            bool(dataset.attrs["forced"]),
            _child(flags, key)[()] if key in list(flags) else np.zeros(0, np.uint8),
            _number(dataset, "compliance"),
            tuple(json.loads(_text(dataset, "nodes"))),
        )
        for key, dataset in _members(_child(group, "columns"))
    }
    matrices = {
        _text(dataset, "name"): Matrix(
            dataset[()],
            _text(dataset, "kind"),
            dataset.attrs["z0"],
            tuple(json.loads(_text(dataset, "nodes"))),
        )
        for _, dataset in _members(_child(group, "matrices"))
    }
    return Measurement(
        _text(group, "name"),
        columns,
        swept=_text(group, "swept"),
        curve=_child(group, "curve")[()],
        frequency=_child(group, "frequency")[()] if "frequency" in list(group) else None,
        matrices=matrices,
        device=_text(group, "device"),
        temperature=_number(group, "temperature"),
        origin=Origin(_text(group, "source"), _text(group, "sha256")),
        metadata=_mapping(group, "metadata"),
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        # Files never change once they have their name, so they need no lock, which network drives may lack.
        with h5py.File(path, "r", locking=False) as file:
            if "format" not in file.attrs or _text(file, "format") != FORMAT:
                raise DataError("this HDF5 file is not a gummel run")
            if (version := int(file.attrs["format_version"])) > VERSION:
                raise DataError(
                    f"format version {version} is newer than this release's {VERSION}; upgrade gummel"
                )
            yield file
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise type(error)(error.errno, "cannot be opened", str(path)) from None
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise DataError(f"{path}: the run is damaged or truncated ({error})") from error


def read_header(path: Path) -> tuple[dict[str, str], bool]:
    """The run's attributes, and whether it is complete."""
    with _opened(path) as file:
        return _mapping(file, "attributes"), bool(file.attrs["complete"])


def read(path: Path) -> Iterator[Measurement]:
    """The measurements in order, one in memory at a time."""
    with _opened(path) as file:
        group = _child(file, "measurements")
        for index in range(int(group.attrs["count"])):
            yield _read_measurement(_child(group, f"{index:06}"))


def read_labels(path: Path) -> Iterator[tuple[str, str, float | None, dict[str, str]]]:
    """Each measurement's name, device, temperature and metadata."""
    with _opened(path) as file:
        group = _child(file, "measurements")
        for index in range(int(group.attrs["count"])):
            item = _child(group, f"{index:06}")
            yield (
                _text(item, "name"),
                _text(item, "device"),
                _number(item, "temperature"),
                _mapping(item, "metadata"),
            )


def read_some(path: Path, positions: Iterable[int]) -> list[Measurement]:
    with _opened(path) as file:
        group, found = _child(file, "measurements"), []
        for position in positions:
            if not 0 <= position < int(group.attrs["count"]):
                raise DataError(f"has no measurement at position {position}")
            found.append(_read_measurement(_child(group, f"{position:06}")))
        return found


def verify(path: Path) -> None:
    """Check every checksum, in a fraction of the time that `read` takes."""
    with _opened(path) as file:

        def check(name: bytes) -> None:
            if isinstance(item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
                item.read(h5py.h5s.ALL, h5py.h5s.ALL, np.empty(item.shape, item.dtype))

        h5py.h5o.visit(file.id, check)
