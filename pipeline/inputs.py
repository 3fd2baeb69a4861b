"""Reads what a call names: the device's files or measurements, and those of its dummies."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gummel.datasets import Measurement, load
from gummel.datasets.files import PathLike
from gummel.datasets.loading import load_with_warnings
from gummel.pipeline.errors import InputError
from gummel.pipeline.options import Options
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


def _with_zero_bias(measurements: list[Measurement], cold: Sequence[Measurement]) -> list[Measurement]:
    """Each once, though it may lie in an input's folder too."""
    known = [matrix.values for matrix in map(best_matrix, cold) if matrix]
    others = [
        m
        for m in measurements
        if not ((matrix := best_matrix(m)) and any(np.array_equal(matrix.values, s) for s in known))
    ]
    return others + [replace(m, metadata={**m.metadata, ZERO_BIAS: "given"}) for m in cold]


def read_sources(
    sources: Sequence[Source], columns: Mapping[str, str] | None, pattern: str | None
) -> tuple[list[Measurement], list[str]]:
    """The measurements, and notices."""
    if not sources:
        raise InputError("there is no input")
    measurements = [source for source in sources if isinstance(source, Measurement)]
    paths = [absolute(source) for source in sources if not isinstance(source, Measurement)]
    loaded, notices = load_with_warnings(*paths, columns=columns, pattern=pattern) if paths else ([], [])
    return measurements + loaded, notices


def read_dummies(dummies: Mapping[str, Source]) -> dict[str, list[Measurement]]:
    return {kind: [one] if isinstance(one, Measurement) else load(one) for kind, one in dummies.items()}


def _without_fixture(
    measurements: list[Measurement],
    dummies: Mapping[str, Sequence[Measurement]],
    method: str | None,
    band: tuple[float | None, float | None] | None,
) -> tuple[list[Measurement], list[str]]:
    given = dict(dummies)
    return remove_fixture(_with_zero_bias(measurements, given.pop(ZERO_BIAS, [])), given, method, band)


def prepared(
    measurements: list[Measurement], dummies: Mapping[str, Sequence[Measurement]], options: Options
) -> tuple[list[Measurement], list[str]]:
    """The device's measurements, de-embedded and cut to the band, and notices."""
    return _without_fixture(measurements, dummies, options.deembed, options.ranges.get(FREQUENCY))


def without_band(options: Options) -> Options:
    """The options that remain for the engine after `prepared`."""
    ranges = {name: ends for name, ends in options.ranges.items() if name != FREQUENCY}
    return options.model_copy(update={"ranges": ranges})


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
    measurements, notices = read_sources(sources, columns, pattern)
    devices, remarks = _without_fixture(measurements, read_dummies(dummies), method, band)
    return devices, notices + remarks
