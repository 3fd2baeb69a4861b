"""The pipeline's edge: files in, and a card, a result and a report out."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pydantic import ValidationError

from gummel.datasets import Measurement, input_files, publish
from gummel.datasets.files import PathLike
from gummel.datasets.text import decode
from gummel.pipeline.device_card import Progress
from gummel.pipeline.engines import RF_MODELS, default_recipe, engine_for
from gummel.pipeline.errors import FitError, InputError
from gummel.pipeline.inputs import FREQUENCY, Source, absolute, as_sources, fingerprint, read_inputs
from gummel.pipeline.options import Options, first_fault
from gummel.pipeline.result import Replay, Result
from gummel.pipeline.rf.dummies import ZERO_BIAS


def _failure(result: Result) -> str:
    cause = (
        f"the {result.model} model does not describe these data"
        if result.error.rms > 50
        else "it did not converge"
    )
    return f"the fit failed: {cause} ({result.error.rms:.3g} % rms). No card was written."


def _replay(
    sources: Sequence[Source],
    dummies: Mapping[str, Source],
    options: Options,
    recipe: str,
    out: PathLike | None,
) -> Replay | None:
    """None where a measurement was given in memory."""
    paths = [absolute(source) for source in sources if not isinstance(source, Measurement)]
    files = {kind: absolute(dummy) for kind, dummy in dummies.items() if not isinstance(dummy, Measurement)}
    if len(paths) < len(sources) or len(files) < len(dummies):
        return None
    return Replay(
        inputs=[fingerprint(path) for path in input_files(*paths, *files.values())],
        arguments=[str(path) for path in paths],
        folder=str(absolute(out or ".")),
        options=options,
        recipe=recipe,
        dummies={kind: str(path) for kind, path in files.items()},
    )


def run(
    sources: Sequence[Source],
    options: Options,
    recipe: tuple[str, str],
    out: PathLike | None,
    progress: Progress,
    notices: Sequence[str] = (),
    dummies: Mapping[str, Source] | None = None,
) -> Result:
    """`recipe` is its text and the name by which errors cite it. `notices` lead the warnings."""
    engine = engine_for(options, recipe)
    replay = _replay(sources, dummies or {}, options, recipe[0], out)
    measurements, remarks = read_inputs(
        sources,
        dummies or {},
        columns=options.columns,
        pattern=options.pattern,
        method=options.deembed,
        band=options.ranges.get(FREQUENCY),
    )
    ranges = {name: ends for name, ends in options.ranges.items() if name != FREQUENCY}
    outcome = engine(measurements, options.model_copy(update={"ranges": ranges}), progress)
    warnings = [*notices, *outcome.result.warnings, *remarks]
    result = outcome.result.model_copy(update={"replay": replay, "warnings": warnings})

    if result.verdict == "failed":
        if out is None:
            raise FitError(_failure(result))
        publish(out, {"failed-report.html": outcome.report(result)})
        raise FitError(f"{_failure(result)} See {Path(out, 'failed-report.html')}")
    if out is not None:
        files = {
            "model.lib": result.card,
            "result.json": result.model_dump_json(indent=1) + "\n",
            "report.html": outcome.report(result),
            **outcome.files,
        }
        if earlier := publish(out, files):
            progress(f"earlier output has moved to {earlier}")
    return result


def extract(
    inputs: Source | Iterable[Source],
    model: str,
    out: PathLike | None = None,
    *,
    recipe: PathLike | None = None,
    floor: float | None = None,
    ranges: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    robust: bool = False,
    starts: int = 1,
    seed: int = 0,
    dialect: str = "ngspice",
    name: str | None = None,
    pattern: str | None = None,
    dummies: Mapping[str, Source] | None = None,
    deembed: str | None = None,
    zero_bias: Source | None = None,
    share: Iterable[str] = (),
    progress: Progress | None = None,
) -> Result:
    """Extract one device's card from files, folders or measurements.

    With `out`, write `model.lib`, `result.json` and `report.html` there. The other arguments are the
    options of `gummel extract`, with `fixed` for `--set`, and `dummies` for `--open`, `--short`, `--pad` and
    `--thru`: {"open": "open.s2p"}. Bad input raises a ValueError, and a fit that fails raises `FitError`.
    """
    try:
        options = Options(
            model=model,
            floor=floor,
            ranges={key.lower(): ends for key, ends in (ranges or {}).items()},
            fixed={key.upper(): value for key, value in (fixed or {}).items()},
            columns=dict(columns or {}),
            robust=robust,
            starts=starts,
            seed=seed,
            dialect=dialect.lower(),
            name=name,
            pattern=pattern,
            deembed=deembed and deembed.lower(),
            share=[share] if isinstance(share, str) else list(share),
        )
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    text = (default_recipe(model), f"the {model} recipe")
    if recipe is not None:
        text = (decode(Path(recipe).read_bytes()), str(recipe))
    if zero_bias is not None and model not in RF_MODELS:
        raise InputError(f"--zero-bias is for {' and '.join(RF_MODELS)}")
    aids = dict(dummies or {}) | ({} if zero_bias is None else {ZERO_BIAS: zero_bias})
    return run(as_sources(inputs), options, text, out, progress or (lambda text: None), dummies=aids)
