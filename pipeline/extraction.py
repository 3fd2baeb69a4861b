"""The pipeline's edge: files in, and a card, a result and a report out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from pydantic import ValidationError

from gummel.datasets import Measurement
from gummel.datasets.files import PathLike, check_folder, publish
from gummel.datasets.limits import read_text
from gummel.datasets.loading import input_files
from gummel.pipeline.device_card import Progress
from gummel.pipeline.engines import RF_MODELS, default_recipe, engine_for
from gummel.pipeline.errors import FitError, InputError
from gummel.pipeline.inputs import (
    Source,
    absolute,
    as_sources,
    fingerprint,
    prepared,
    read_dummies,
    read_sources,
    without_band,
)
from gummel.pipeline.options import Options, first_fault
from gummel.pipeline.result import Replay, Result, StageRecord
from gummel.pipeline.rf.dummies import ZERO_BIAS
from gummel.pipeline.wafer.sites import Dies, find_dies, is_wafer_run
from gummel.pipeline.wafer.workers import Crew

_DEEMBEDDED = "The S-parameters are de-embedded"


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


def _dies_or_device(
    sources: Sequence[Source], options: Options, warn: Callable[[str], None]
) -> Dies | list[Measurement]:
    dies = find_dies(sources, options, warn)
    if dies is None:
        measurements, notices = read_sources(sources, options.columns, options.pattern)
        for notice in notices:
            warn(notice)
        if (dies := find_dies(measurements, options, warn)) is None:  # lab files may name theirs inside
            if options.die or options.devices or options.limits:
                raise InputError("--die, --device and --limit are for a wafer, and the inputs name no die")
            return measurements
    if options.die is None and len(dies.sites) > 1:
        return dies
    if options.limits:
        raise InputError("--limit is for the yield of several dies")
    return dies.chosen(options.die).read(options)


def _completed(result: Result, notices: Sequence[str], remarks: Sequence[str], progress: Progress) -> Result:
    """De-embedding that went as it should is a stage, and no warning."""
    routine = [remark for remark in remarks if remark.startswith(_DEEMBEDDED)]
    for remark in routine:
        progress(remark)
    stages = [
        StageRecord(name="de-embedding" + r.removeprefix(_DEEMBEDDED)[:-1], outcome="done") for r in routine
    ]
    warnings = [*notices, *result.warnings, *(remark for remark in remarks if remark not in routine)]
    return result.model_copy(update={"warnings": warnings, "stages": [*stages, *result.stages]})


def run(
    sources: Sequence[Source],
    options: Options,
    recipe: tuple[str, str],
    out: PathLike | None,
    progress: Progress,
    notices: Sequence[str] = (),
    dummies: Mapping[str, Source] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """`recipe` is its text and the name by which errors cite it. `notices` lead the warnings."""
    engine, notices = engine_for(options, recipe), list(notices)
    replay = _replay(sources, dummies or {}, options, recipe[0], out)
    if out is not None:
        check_folder(Path(out))
    with closing(Crew(jobs, scheduler)) as crew:
        if options.die is None and any(map(is_wafer_run, sources)):
            crew.start_early()
        found, given = _dies_or_device(sources, options, notices.append), read_dummies(dummies or {})
        if isinstance(found, Dies):
            from gummel.pipeline.wafer.extraction import extract_wafer

            hashes = {Path(entry.path): entry.sha256 for entry in replay.inputs} if replay else {}
            folder = None if out is None else Path(out)
            outcome, remarks = extract_wafer(found, options, recipe, given, hashes, folder, progress, crew)
        else:
            measurements, remarks = prepared(found, given, options)
            outcome = engine(measurements, without_band(options), progress)
    result = _completed(outcome.result, notices, remarks, progress).model_copy(update={"replay": replay})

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
    model: str | None = None,
    out: PathLike | None = None,
    *,
    card: PathLike | None = None,
    free: Iterable[str] = (),
    time_limit: float = 60.0,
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
    devices: Iterable[str] = (),
    die: str | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Extract a card from files, folders or measurements: one device's, or the typical one of many dies.

    With `out`, write `model.lib`, `result.json` and `report.html` there. The other arguments are the
    options of `gummel extract`, with `fixed` for `--set`, and `dummies` for `--open`, `--short`, `--pad` and
    `--thru`: {"open": "open.s2p"}. Bad input raises a ValueError, and a fit that fails raises `FitError`.
    """
    free = ",".join([free] if isinstance(free, str) else free).replace(",", " ").split()
    if card is not None:
        from gummel.pipeline.identify.card_engine import kind_and_recipe, read_start_card

        lines = read_start_card(card)
        model, built_in = kind_and_recipe(lines, free, name)
    elif model is None or free:
        raise InputError("give --model NAME, or --card START.lib with --free NAME,…")
    else:
        lines, built_in = [], default_recipe(model)
    try:
        options = Options(
            model=model,
            card=lines,
            free=free,
            time_limit=time_limit,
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
            devices=[devices] if isinstance(devices, str) else list(devices),
            die=die,
            limits={key.lower(): ends for key, ends in (limits or {}).items()},
        )
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    text = (built_in, f"the {model} recipe")
    if recipe is not None:
        text = (read_text(Path(recipe)), str(recipe))
    if zero_bias is not None and model not in RF_MODELS:
        raise InputError(f"--zero-bias is for {' and '.join(RF_MODELS)}")
    aids = dict(dummies or {}) | ({} if zero_bias is None else {ZERO_BIAS: zero_bias})
    return run(
        as_sources(inputs), options, text, out, progress or (lambda text: None), (), aids, jobs, scheduler
    )
