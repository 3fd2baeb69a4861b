"""The commands that extract a card, replay an extraction and print a recipe."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gummel.cli.data import Columns, Inputs, parse_columns
from gummel.cli.terminal import complain, say, say_table

if TYPE_CHECKING:
    from gummel.pipeline import Result

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder for model.lib, result.json and report.html.")
]
Open = Annotated[Path | None, typer.Option("--open", metavar="FILE", help="The open dummy.")]
Short = Annotated[Path | None, typer.Option(metavar="FILE", help="The short dummy.")]
Pad = Annotated[Path | None, typer.Option(metavar="FILE", help="The pads alone, for pad-open-short.")]
Thru = Annotated[Path | None, typer.Option(metavar="FILE", help="The thru dummy.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Processes for a wafer's dies; by default one to a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to fit the dies on its workers.")
]
METHODS = "open, open-short, short-open, pad-open-short, thru, thru-tee, admittance-cancel, impedance-cancel"
_MODELS = "diode, bjt, mos1, mos3 or jfet"


def _number(text: str, option: str) -> float:
    from gummel.models import CardError
    from gummel.models.spice_text import spice_number

    try:
        return spice_number(text)
    except CardError as error:
        raise typer.BadParameter(str(error), param_hint=option) from None


def _pairs(texts: list[str] | None, option: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or value.count(":") != form.count(":"):
            raise typer.BadParameter(f"{text!r} should be {form}", param_hint=option)
        if pairs.setdefault(name.lower(), value) != value:
            raise typer.BadParameter(f"{name} is given twice", param_hint=option)
    return pairs


def parse_ranges(
    texts: list[str] | None, option: str = "--range"
) -> dict[str, tuple[float | None, float | None]]:
    ranges = {}
    for name, text in _pairs(texts, option, "NAME=LO:HI").items():
        low, high = (_number(end, option) if end.strip() else None for end in text.split(":"))
        if low is not None and high is not None and low > high:
            raise typer.BadParameter(f"{name}={text} is empty: the lower end comes first", param_hint=option)
        ranges[name] = (low, high)
    return ranges


def given_dummies(**paths: Path | None) -> dict[str, Path]:
    return {kind: path for kind, path in paths.items() if path}


def summarise(result: "Result") -> None:
    from gummel.pipeline.report.result_view import stderr_text, value_text

    error = result.error
    say(
        f"A {result.verdict} fit: {error.rms:.3g} % rms, at most {error.max:.3g} %, "
        f"over {error.readings} readings"
    )
    if check := result.ngspice:
        say(f"In ngspice: {check.error.rms:.3g} % rms, and within {check.difference.max:.1g} % of our model")
    else:
        say("ngspice has not checked the card")
    if result.starts:
        say(f"{result.starts.agreeing} of {result.starts.tried} starts reached this fit")
    if len(result.biases) > 1:
        say(f"{len(result.biases)} biases are in elements.csv. At the one of the highest fT:")
    shown = {name: p for name, p in result.parameters.items() if p.status != "undetermined"}
    say_table(
        [(name, value_text(p), stderr_text(p) or p.status.replace("_", " ")) for name, p in shown.items()]
    )
    if undetermined := [name for name in result.parameters if name not in shown]:
        left = "" if result.biases else ", left at the default"
        say(textwrap.fill(f"Undetermined{left}: {' '.join(undetermined)}", 100, subsequent_indent="  "))
    for warning in result.warnings:
        complain(f"warning: {warning}")


def _finish(result: "Result", out: Path) -> None:
    if result.wafer is None:
        summarise(result)
        say(f"Wrote {out / 'model.lib'}, result.json and report.html")
        return
    from gummel.pipeline.report.wafer import headline, library_checks, spread_rows

    say(headline(result, result.wafer))
    say_table(spread_rows(result.wafer))
    say(library_checks(result.wafer))
    for warning in result.warnings:
        complain(f"warning: {warning}")
    tables = "dies.csv, statistics.csv"
    libraries = ", corners.lib, montecarlo.lib" if result.wafer.correlations else ""
    say(f"Wrote {out / 'model.lib'}, dies.lib{libraries}, {tables}, result.json and report.html")


def extract(
    inputs: Inputs,
    model: Annotated[
        str, typer.Option(metavar="NAME", help="diode, bjt, mos1, mos3, jfet, mosfet-rf or mesfet-rf.")
    ],
    out: Out,
    recipe: Annotated[
        Path | None, typer.Option(metavar="R.toml", help="An edited copy of what `gummel recipe` prints.")
    ] = None,
    floor: Annotated[
        str | None,
        typer.Option(metavar="AMPS", help="Use currents from this size; by default it is estimated."),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="NAME=LO:HI", help="Use points with this column in range."),
    ] = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter, W, L or TEMP (°C)."),
    ] = None,
    column: Columns = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Find outliers, name them and leave them out.")
    ] = False,
    starts: Annotated[int, typer.Option(metavar="N", help="Repeat the joint fit from this many starts.")] = 1,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the further starts.")] = 0,
    dialect: Annotated[
        str, typer.Option(metavar="NAME", help="ngspice, ltspice, hspice or spectre.")
    ] = "ngspice",
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The model's name on the card.")
    ] = None,
    pattern: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="Where files' names hold the die, or a Touchstone file's bias: *_{die}_*, dut_{vgs}_{vds}.",
        ),
    ] = None,
    open_: Open = None,
    short: Short = None,
    pad: Pad = None,
    thru: Thru = None,
    deembed: Annotated[
        str | None, typer.Option(metavar="METHOD", help=f"{METHODS} or none. By default the dummies decide.")
    ] = None,
    zero_bias: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An RF FET without bias, to compare the resistances.")
    ] = None,
    share: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="RF elements that all biases share, such as Rg,Lg,Ld,Ls."),
    ] = None,
    device: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Which of the devices on each die to fit.")
    ] = None,
    die: Annotated[
        str | None, typer.Option(metavar="NAME", help="Extract only this die of a wafer, such as 3,4.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI", help="A die yields only within this, such as beta=80:200."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Extract a model card from one device's measurements, or cards and statistics from a wafer's."""
    from gummel import pipeline

    result = pipeline.extract(
        inputs,
        model.lower(),
        out,
        recipe=recipe,
        floor=None if floor is None else _number(floor, "--floor"),
        ranges=parse_ranges(ranges),
        fixed={key: _number(text, "--set") for key, text in _pairs(fixed, "--set", "NAME=VALUE").items()},
        columns=parse_columns(column),
        robust=robust,
        starts=starts,
        seed=seed,
        dialect=dialect,
        name=name,
        pattern=pattern,
        dummies=given_dummies(open=open_, short=short, pad=pad, thru=thru),
        deembed=deembed,
        zero_bias=zero_bias,
        share=[word for text in share or [] for word in text.replace(",", " ").split()],
        devices=device or [],
        die=die,
        limits=parse_ranges(limit, "--limit"),
        jobs=jobs,
        scheduler=scheduler,
        progress=complain,
    )
    _finish(result, out)


def replay(
    result: Annotated[Path, typer.Argument(metavar="DIR/result.json", help="The result to repeat.")],
    out: Out,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Repeat an extraction from its result, and say if an input has changed."""
    from gummel import pipeline

    _finish(pipeline.replay(result, out, jobs=jobs, scheduler=scheduler, progress=complain), out)


def recipe(model: Annotated[str, typer.Argument(metavar="MODEL", help=f"{_MODELS}.")]) -> None:
    """Print a model's built-in recipe, to edit and pass to extract --recipe."""
    from gummel import pipeline

    say(pipeline.recipe_text(model.lower()).rstrip())


def register(app: typer.Typer) -> None:
    for command in (extract, replay, recipe):
        app.command()(command)
