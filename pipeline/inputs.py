"""Reads what a call names: the device's files or measurements, and those of its dummies."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gummel.datasets import Measurement, load
from gummel.datasets.files import PathLike
from gummel.pipeline.errors import InputError
from gummel.pipeline.result import Input
from gummel.pipeline.rf.deembedding import remove_fixture
from gummel.pipeline.rf.dummies import ZERO_BIAS
from gummel.pipeline.rf.scattering import best_matrix

Source = PathLike | Measurement
Ranges = Mapping[str, tuple[float | None, float | None]]
FREQUENCY = "frequency"  # the name of a range that cuts the band


def as_sources(inputs: Source | Iterable[Source]) -> list[Source]:
    return [inputs] if isinstance(inputs, str | os.PathLike | Measurement) else list(inputs)


def absolute(path: PathLike) -> Path:
    """Without following links, which may move with the result."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def fingerprint(path: Path) -> Input:
    with path.open("rb") as file:
        return Input(path=str(path), sha256=hashlib.file_digest(file, "sha256").hexdigest())


def _with_zero_bias(measurements: list[Measurement], cold: list[Measurement]) -> list[Measurement]:
    """Each once, though it may lie in an input's folder too."""
    known = [matrix.values for matrix in map(best_matrix, cold) if matrix]
    others = [
        m
        for m in measurements
        if not ((matrix := best_matrix(m)) and any(np.array_equal(matrix.values, s) for s in known))
    ]
    return others + [replace(m, metadata={**m.metadata, ZERO_BIAS: "given"}) for m in cold]


def read_inputs(
    sources: Sequence[Source],
    dummies: Mapping[str, Source],
    *,
    columns: Mapping[str, str] | None = None,
    pattern: str | None = None,
    method: str | None = None,
    band: tuple[float | None, float | None] | None = None,
) -> tuple[list[Measurement], list[str]]:
    """The device's measurements, de-embedded where there are dummies, and notices."""
    if not sources:
        raise InputError("there is no input")
    measurements = [source for source in sources if isinstance(source, Measurement)]
    if paths := [absolute(source) for source in sources if not isinstance(source, Measurement)]:
        measurements += load(*paths, columns=columns, pattern=pattern)
    given = {kind: [one] if isinstance(one, Measurement) else load(one) for kind, one in dummies.items()}
    return remove_fixture(_with_zero_bias(measurements, given.pop(ZERO_BIAS, [])), given, method, band)
