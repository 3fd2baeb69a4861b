"""The commands that import, show, plot and export measurements."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gummel.cli.terminal import complain, say, say_table


class Format(StrEnum):
    csv = "csv"
    mdm = "mdm"
    touchstone = "touchstone"
    touchstone2 = "touchstone2"


Inputs = Annotated[list[Path], typer.Argument(metavar="INPUT...", help="HDF5 runs, lab files or folders.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=MEANING", help="What a file's column holds, such as vbat=vds."),
]
Pattern = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT", help="Where Touchstone files' names hold the bias, such as dut_{vgs}_{vds}."
    ),
]


def parse_columns(pairs: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs or []:
        name, _, meaning = (part.strip() for part in pair.rpartition("="))
        if not name or not meaning:
            raise typer.BadParameter(
                f"{pair!r} should be NAME=MEANING, such as vbat=vds", param_hint="--column"
            )
        if columns.setdefault(name, meaning) != meaning:
            raise typer.BadParameter(f"{name!r} is given two meanings", param_hint="--column")
    return columns


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _warn_of_incomplete(inputs: list[Path]) -> bool:
    from gummel.datasets.loading import incomplete_runs

    for run in (runs := incomplete_runs(*inputs)):
        complain(f"warning: {run} is incomplete: it is still being measured, or was interrupted")
    return bool(runs)


def import_(
    inputs: Inputs,
    out: Annotated[Path, typer.Option(metavar="RUN.h5", help="The run to write; it must not exist.")],
    column: Columns = None,
    pattern: Pattern = None,
) -> None:
    """Gather lab files into one HDF5 run."""
    from gummel.datasets import import_files
    from gummel.datasets.formats.csv import UNRECOGNISED

    _warn_of_incomplete(inputs)
    measurements = import_files(*inputs, out=out, columns=parse_columns(column), pattern=pattern)
    for measurement in measurements:
        if names := measurement.metadata.get(UNRECOGNISED):
            complain(f"note: {measurement.name}: kept without a meaning (see --column): {names}")
    points = sum(measurement.points for measurement in measurements)
    say(f"Wrote {out}: {_counted(len(measurements), 'measurement')}, {_counted(points, 'point')}")


def _say_measurement(found: dict[str, Any]) -> None:
    from gummel.datasets.formats.csv import UNRECOGNISED
    from gummel.datasets.summary import engineering, span

    facts = [_counted(found["points"], "point"), _counted(found["curves"], "curve")]
    facts += [f"device {found['device']}"] if found["device"] else []
    facts += [] if found["temperature"] is None else [f"{found['temperature']:g} °C"]
    facts += [f"{count} flagged {flag}" for flag, count in found["flagged"].items() if count]
    say(f"{found['name']}: {', '.join(facts)}")
    rows = []
    for name, column in found["columns"].items():
        role = "swept" if name == found["swept"] else "forced" if column["forced"] else "read"
        limit = column["compliance"] and engineering(
            column["compliance"], "A" if column["unit"] == "V" else "V"
        )
        rows.append(
            [
                name,
                role,
                span(column["min"], column["max"], column["unit"]),
                f"limit {limit}" if limit else "",
            ]
        )
    if band := found["frequency"]:
        rows.append(
            ["frequency", _counted(band["points"], "point"), span(band["min"], band["max"], "Hz"), ""]
        )
    for name, matrix in found["matrices"].items():
        rows.append([name, "read", f"{matrix['ports']}×{matrix['ports']} {matrix['kind']}", ""])
    say_table(rows)
    if names := found["metadata"].get(UNRECOGNISED):
        say(f"  without a meaning (see --column): {names}")


def show(
    inputs: Inputs,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the header values.")] = False,
    column: Columns = None,
    pattern: Pattern = None,
) -> None:
    """List the measurements of a run or of lab files."""
    from gummel.datasets import describe, load

    described = [
        describe(measurement) for measurement in load(*inputs, columns=parse_columns(column), pattern=pattern)
    ]
    complete = not _warn_of_incomplete(inputs)
    if as_json:
        say(json.dumps({"complete": complete, "measurements": described}, indent=2))
        return
    for found in described:
        _say_measurement(found)
        say()
    say(_counted(len(described), "measurement"))


def plot(
    inputs: Inputs,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="The page to write; by default NAME.plot.html here."),
    ] = None,
    column: Columns = None,
    pattern: Pattern = None,
) -> None:
    """Plot measurements in a self-contained HTML page."""
    from gummel.datasets import DataError, load, publish
    from gummel.pipeline.report.plot import plot_page

    first = inputs[0].resolve()
    out = out or Path(f"{first.stem}.plot.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"{out}: the page's name should end in .html")
    measurements = load(*inputs, columns=parse_columns(column), pattern=pattern)
    _warn_of_incomplete(inputs)
    title = first.name if len(inputs) == 1 else f"{first.name} and {len(inputs) - 1} more"
    if earlier := publish(out.parent, {out.name: plot_page(measurements, title)}):
        complain(f"note: moved the earlier page to {earlier}")
    say(f"Wrote {out}")


def export(
    inputs: Inputs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    formats: Annotated[
        list[Format] | None, typer.Option("--format", help="By default, each that suits the measurement.")
    ] = None,
    column: Columns = None,
    pattern: Pattern = None,
) -> None:
    """Write measurements as CSV, MDM and Touchstone files."""
    from gummel import datasets
    from gummel.datasets.exporting import objection

    measurements = datasets.load(*inputs, columns=parse_columns(column), pattern=pattern)
    _warn_of_incomplete(inputs)
    names = [chosen.value for chosen in formats or []]
    files = datasets.export(measurements, out, names or None)
    for measurement in measurements:
        for name in names or ["csv"]:
            if cause := objection(measurement, name):
                complain(f"note: {measurement.name} is not written as {name}: {cause}")
    say(f"Wrote {_counted(len(files), 'file')} to {out}")


def register(app: typer.Typer) -> None:
    app.command("import")(import_)
    for command in (show, plot, export):
        app.command()(command)
