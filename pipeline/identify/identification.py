"""The edge of an identification: a netlist and measurements in; a netlist, a result and a report out."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pydantic import ValidationError

from gummel.datasets import Measurement, load
from gummel.datasets.files import PathLike, check_folder, publish
from gummel.datasets.limits import read_text
from gummel.datasets.loading import input_files
from gummel.models import SimulationError
from gummel.models.circuits import source as spice
from gummel.models.circuits.parser import netlist_of
from gummel.models.deck import deck_of
from gummel.pipeline.device_card import Progress
from gummel.pipeline.errors import FitError, InputError
from gummel.pipeline.identify.decks import DeckSubject
from gummel.pipeline.identify.linear import LinearSubject
from gummel.pipeline.identify.networks import read_npz
from gummel.pipeline.identify.outcome import identified
from gummel.pipeline.identify.plan import MODEL, Plan, make_plan
from gummel.pipeline.identify.search import search
from gummel.pipeline.identify.tables import Table, read_table, table_of
from gummel.pipeline.identify.targets import Subject
from gummel.pipeline.inputs import Ranges, Source, absolute, as_sources, fingerprint
from gummel.pipeline.options import Options, first_fault
from gummel.pipeline.report.circuit import circuit_report
from gummel.pipeline.result import Replay, Result

STARTS = {"linear": 8, "deck": 3}


def _is_linear(source: spice.Source) -> bool:
    """It has ports, or nothing that could drive a deck."""
    letters = {statement.keyword[0] for statement in source.statements}
    return "p" in letters or not letters & set("vib")


def _networks(sources: Sequence[Source], options: Options) -> list[Measurement]:
    paths = [Path(source) for source in sources if not isinstance(source, Measurement)]
    others = [path for path in paths if path.suffix.lower() != ".npz"]
    return [
        *(source for source in sources if isinstance(source, Measurement)),
        *(read_npz(path) for path in paths if path not in others),
        *(m for m in (load(*others, columns=options.columns) if others else []) if "dummy" not in m.metadata),
    ]


def _tables(sources: Sequence[Source], options: Options) -> Iterable[Table]:
    for source in sources:
        if isinstance(source, Measurement):
            yield table_of(source)
        elif Path(source).is_dir():
            yield from _tables(input_files(source), options)
        elif Path(source).is_file() and (table := read_table(Path(source), options.columns)):
            yield table
        else:
            yield from map(table_of, load(source, columns=options.columns))


def _subject(source: spice.Source, sources: Sequence[Source], plan: Plan, options: Options) -> Subject:
    if not sources:
        raise InputError("there is no measurement to identify the circuit from")
    if not _is_linear(source):
        return DeckSubject(
            deck_of(source), list(_tables(sources, options)), options.ranges, options.floor, plan.time_limit
        )
    if options.floor is not None:
        raise InputError("--floor is for a deck's currents, not for S-parameters")
    return LinearSubject(netlist_of(source), _networks(sources, options), options.ranges)


def _replay(
    source: spice.Source, sources: Sequence[Source], plan: Plan, options: Options, out: PathLike | None
) -> Replay | None:
    """Its arguments are the netlist, the files that it includes, and the measurements."""
    paths = [absolute(path) for path in sources if not isinstance(path, Measurement)]
    if len(paths) < len(sources):
        return None
    paths = [absolute(source.name), *source.files[1:], *paths]
    return Replay(
        inputs=[fingerprint(path) for path in input_files(*paths)],
        arguments=[str(path) for path in paths],
        folder=str(absolute(out or ".")),
        options=options,
        recipe=plan.text(),
    )


def _run(
    source: spice.Source,
    sources: Sequence[Source],
    options: Options,
    plan: Plan,
    out: PathLike | None,
    progress: Progress,
    notices: Sequence[str] = (),
) -> Result:
    subject = _subject(source, sources, plan, options)
    replay = _replay(source, sources, plan, options, out)
    if out is not None:
        check_folder(Path(out))
    try:
        found = identified(subject, search(subject, plan, options, progress))
    except SimulationError as error:
        raise SimulationError(f"{source.name}, with the unknowns at their starts: {error}") from None
    result = found.result.model_copy(
        update={"replay": replay, "warnings": [*notices, *found.result.warnings]}
    )
    if found.summary:
        progress(found.summary)
    if result.verdict == "failed":
        failure = f"the fit failed: the circuit does not describe these data ({result.error.rms:.3g} % rms)."
        if out is None:
            raise FitError(failure)
        publish(out, {"failed-report.html": circuit_report(found, result)})
        raise FitError(f"{failure} No netlist was written. See {Path(out, 'failed-report.html')}")
    if out is not None:
        files = {
            "model.lib": result.card,
            "result.json": result.model_dump_json(indent=1) + "\n",
            "report.html": circuit_report(found, result),
        }
        if earlier := publish(out, files):
            progress(f"earlier output has moved to {earlier}")
    return result


def repeat(
    arguments: Sequence[Path],
    options: Options,
    recipe: tuple[str, str],
    out: PathLike | None,
    progress: Progress,
    notices: Sequence[str] = (),
) -> Result:
    """Identify again, from what a result's `replay` holds."""
    source = spice.read_source(arguments[0])
    measured = [path for path in arguments[1:] if path.resolve() not in source.files]
    return _run(source, measured, options, make_plan(recipe), out, progress, notices)


def identify_circuit(
    netlist: PathLike,
    measured: Source | Iterable[Source],
    out: PathLike | None = None,
    *,
    method: str | None = None,
    weights: Iterable[str] = (),
    recipe: PathLike | None = None,
    ranges: Ranges | None = None,
    fixed: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    floor: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the unknowns of a linear netlist from S-parameters, or those of an ngspice deck from tables.

    With `out`, write `model.lib`, `result.json` and `report.html` there. The other arguments are the options
    of `gummel identify`, such as method="genetic,lm", weights=["S21@1g:5g=2"], and `fixed` for `--set`.
    Bad input raises a ValueError, and a fit that fails raises `FitError`.
    """
    text = ("", "the recipe") if recipe is None else (read_text(Path(recipe)), str(recipe))
    plan = make_plan(
        text, method, [weights] if isinstance(weights, str) else weights, evaluations, time_limit
    )
    source = spice.read_source(netlist)
    try:
        options = Options(
            model=MODEL,
            floor=floor,
            ranges={name.lower(): ends for name, ends in (ranges or {}).items()},
            fixed=dict(fixed or {}),
            columns=dict(columns or {}),
            starts=STARTS["linear" if _is_linear(source) else "deck"] if starts is None else starts,
            seed=seed,
        )
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    return _run(source, as_sources(measured), options, plan, out, progress or (lambda text: None))
