"""A wafer's extraction from end to end."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from gummel.datasets import Measurement
from gummel.pipeline.device_card import Progress, given_values, reconciled
from gummel.pipeline.engines import RF_MODELS, Outcome
from gummel.pipeline.errors import InputError
from gummel.pipeline.inputs import prepared
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.reader import parse_recipe
from gummel.pipeline.report.wafer import wafer_report
from gummel.pipeline.rf.choices import choices_of
from gummel.pipeline.wafer.cache import Cache, code_stamp
from gummel.pipeline.wafer.fitting import Fitting
from gummel.pipeline.wafer.layout import layout_of
from gummel.pipeline.wafer.sites import Dies
from gummel.pipeline.wafer.summary import summarise
from gummel.pipeline.wafer.tasks import Job, digest
from gummel.pipeline.wafer.workers import Crew


def _job(options: Options, text: tuple[str, str], dummies: Mapping[str, Sequence[Measurement]]) -> Job:
    """What is wrong for every die is refused here."""
    if options.card:
        raise InputError("--card fits one device: choose one of the wafer's dies with --die")
    recipe = None if options.model in RF_MODELS else parse_recipe(text[0], options.model, text[1])
    if recipe is None:
        choices_of(options)
    else:
        given_values(reconciled(recipe, options)[1])
    settings = code_stamp() + options.model_dump_json(exclude={"limits"}) + text[0]
    return Job(
        options,
        recipe,
        dummies,
        "".join(digest(dummies[k], k) for k in sorted(dummies)) + digest([], settings),
    )


def extract_wafer(
    dies: Dies,
    options: Options,
    recipe: tuple[str, str],
    dummies: Mapping[str, Sequence[Measurement]],
    hashes: Mapping[Path, str],
    out: Path | None,
    progress: Progress,
    crew: Crew,
) -> tuple[Outcome, list[str]]:
    """The outcome, and the notices of preparing one die's measurements. `hashes` are the input files'."""
    job, sites = _job(options, recipe, dummies), dies.sites
    positions = [
        (site.column, site.row) for site in sites if site.column is not None and site.row is not None
    ]
    layout = layout_of(dies.runs, positions)
    progress(f"{len(sites)} dies, from {sites[0].name} to {sites[-1].name}")
    paths = [*dies.runs, *(file for site in sites for file in site.files)]
    with closing(crew), closing(Cache(out)) as cache:
        workers = crew.workers(len(sites), paths, progress)
        fitted = Fitting(sites, job, workers, cache, hashes, progress).run()
    summary = summarise(dies, layout, job, fitted)
    notices = prepared(fitted.lead.read(options), dummies, options)[1]
    return Outcome(
        summary.result, lambda final: wafer_report(final, layout, summary.look.curves), summary.files
    ), notices
