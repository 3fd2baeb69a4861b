"""Read runs, lab files and folders."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gummel.datasets.errors import DataError
from gummel.datasets.formats import mdm
from gummel.datasets.measurement import Measurement, Origin
from gummel.datasets.text import decode


def input_files(*inputs: str | os.PathLike[str]) -> list[Path]:
    """The files that `load` reads, in its order."""
    return [f for p in map(Path, inputs) for f in (sorted(p.rglob("*.mdm")) if p.is_dir() else [p])]


def load(*inputs: str | os.PathLike[str], columns: Mapping[str, str] | None = None) -> list[Measurement]:
    """Read every measurement of the inputs."""
    found = []
    for path in input_files(*inputs):
        data = path.read_bytes()
        try:
            measurement = mdm.read(decode(data), path.stem)
        except DataError as error:
            raise DataError(f"{path}: {error}") from None
        found.append(replace(measurement, origin=Origin(path.name, hashlib.sha256(data).hexdigest())))
    return found
