"""The edge of de-embedding: files in, and a run or Touchstone files out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from gummel.datasets import Measurement, save
from gummel.datasets.exporting import write_new
from gummel.datasets.files import PathLike
from gummel.datasets.formats import touchstone
from gummel.datasets.loading import incomplete_runs
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.inputs import Source, as_sources, read_inputs
from gummel.pipeline.rf.deembedding import RECORD
from gummel.pipeline.rf.scattering import DEEMBEDDED, raw_matrix

_TOUCHSTONE_VERSIONS = {".s2p": 1, ".ts": 2}
_RUNS = (".h5", ".hdf5")


def _write_touchstone(measurements: Sequence[Measurement], out: Path) -> list[Path]:
    texts: list[str] = []
    for measurement in (m for m in measurements if DEEMBEDDED in m.matrices):
        if cause := touchstone.objection(measurement):
            raise InputError(f"{place_of(measurement)}: cannot be written as Touchstone, since {cause}")
        texts += touchstone.texts(measurement, DEEMBEDDED, _TOUCHSTONE_VERSIONS[out.suffix.lower()])
    endings = touchstone.numbered(len(texts)) if len(texts) > 1 else [""]
    return write_new({out.with_stem(out.stem + end): text for end, text in zip(endings, texts, strict=True)})


def deembed(
    inputs: Source | Iterable[Source],
    out: PathLike | None = None,
    *,
    dummies: Mapping[str, Source] | None = None,
    method: str | None = None,
    band: tuple[float | None, float | None] | None = None,
    pattern: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> list[Measurement]:
    """The inputs without their dummies, each with the matrix `s_deemb` beside its raw S.

    `dummies` maps "open", "short", "pad" or "thru" to a file or a measurement; others are found among the
    inputs. `out` is a new run, or a `.s2p` or `.ts` name, which a sweep numbers for each bias.
    `progress` is told the notices, and what was written.
    """
    say, sources = progress or (lambda text: None), as_sources(inputs)
    if out is not None and Path(out).suffix.lower() not in (*_RUNS, *_TOUCHSTONE_VERSIONS):
        raise InputError(f"{out}: the name should end in .h5, .s2p or .ts")
    measurements, notices = read_inputs(
        sources, dummies or {}, pattern=pattern, method=method and method.lower(), band=band
    )
    if not any(map(raw_matrix, measurements)):
        raise InputError(f"{place_of(measurements[0])}: has no raw S-parameters to de-embed")
    if not any(RECORD in measurement.metadata for measurement in measurements):
        raise InputError(
            " ".join(
                [*notices, "There is no dummy among the inputs; give --open, and --short if there is one"]
            )
        )
    for notice in notices:
        say(notice)
    if out is not None and Path(out).suffix.lower() in _RUNS:
        paths = [source for source in sources if not isinstance(source, Measurement)]
        save(out, measurements, complete=not incomplete_runs(*paths))
        say(f"Wrote {out}")
    elif out is not None:
        first, *others = _write_touchstone(measurements, Path(out))
        say(f"Wrote {first}" + (f" to {others[-1].name}, a file for each bias" if others else ""))
    return measurements
