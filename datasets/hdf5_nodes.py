"""Reads groups, arrays and attributes that nobody vouches for.

It uses h5py's low level, since the high one takes twice as long over a wafer's many small arrays.
"""

import math
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5i, h5l, h5o, h5s, h5t
from numpy.typing import NDArray

from gummel.datasets import limits
from gummel.datasets.errors import DataError


class Node:
    """A group or an array."""

    def __init__(self, identifier: Any) -> None:
        self.id = identifier

    @property
    def path(self) -> str:
        return bytes(h5i.get_name(self.id)).decode(errors="replace")

    def has_attribute(self, key: str) -> bool:
        return bool(h5a.exists(self.id, key.encode()))

    def attribute(self, key: str) -> Any:
        """Of any type and shape."""
        return h5py.HLObject(self.id).attrs[key]

    def text(self, key: str) -> str:
        attribute = h5a.open(self.id, key.encode())
        kind = attribute.get_type()
        value: Any
        if isinstance(kind, h5t.TypeStringID) and not kind.is_variable_str():
            value = np.zeros((), f"S{kind.get_size()}")
            attribute.read(value, kind)  # which refuses another shape
            value = value[()]
        else:
            value = self.attribute(key)
        return value if isinstance(value, str) else bytes(value).decode("utf-8", "surrogatepass")

    def number(self, key: str) -> float:
        value = np.zeros(())
        h5a.open(self.id, key.encode()).read(value, h5t.NATIVE_DOUBLE)
        return float(value)

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.has_attribute(key) else None

    def names(self) -> list[str]:
        found: list[bytes] = []
        self.id.links.iterate(found.append)
        return [name.decode() for name in found]

    def child(self, key: str) -> "Node":
        """A run must not make us read any other file."""
        if self.id.links.get_info(key.encode()).type != h5l.TYPE_HARD:
            raise DataError(f"{self.path}/{key} is a link, which a run may not have")
        return Node(h5o.open(self.id, key.encode()))

    def array(self) -> NDArray[Any]:
        """What we write takes its full size in the file, and always opens. Other claims are limited."""
        properties, shape, dtype = self.id.get_create_plist(), self.id.shape, self.id.dtype
        layout = properties.get_layout()
        if layout == h5d.VIRTUAL or properties.get_external_count():
            raise DataError(f"{self.path} has external storage, which a run may not have")
        claimed = max(math.prod(shape), math.prod(properties.get_chunk()) if layout == h5d.CHUNKED else 0)
        size, stored = claimed * dtype.itemsize, self.id.get_storage_size() + 4096
        if size > stored:
            limits.check("stored values", claimed)
        if dtype.kind not in "biufc" or size > 1100 * stored:  # beyond what deflate can do
            raise DataError(f"{self.path} is no array of numbers, or claims more than the file holds")
        values = np.zeros(shape, dtype)
        if values.size:
            self.id.read(h5s.ALL, h5s.ALL, values)
        return values
