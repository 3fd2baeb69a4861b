"""The `gummel` command: its subcommands, and how an error becomes an exit status."""

import atexit
import errno
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from gummel.cli import circuits, data, deembed, extract, measure, reduce
from gummel.cli.terminal import complain

FAILED, BAD_INPUT = 1, 2

# Plain help: the rich renderer takes longer to import than all the rest.
app = typer.Typer(
    help="From semiconductor measurements to a verified SPICE model card.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (measure, data, deembed, extract, circuits, reduce):
    commands.register(app)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gummel {version('gummel')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


_DISK_FAULTS = (errno.ENOSPC, errno.EFBIG, errno.EIO)


def _explain(error: Exception) -> tuple[str, int]:
    """Our errors derive from ValueError where the input is bad, and from RuntimeError where a run failed."""
    if type(error).__module__.startswith("gummel."):
        return str(error), BAD_INPUT if isinstance(error, ValueError) else FAILED
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}", FAILED if error.errno in _DISK_FAULTS else BAD_INPUT
    return f"unexpected {type(error).__name__}: {error}. Add --debug to see where.", FAILED


def main(arguments: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    words = sys.argv[1:] if arguments is None else arguments
    if arguments is None:  # the process ends with the command, and need not look for garbage then
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe has no Ω
    warnings.formatwarning = lambda message, *place, **more: f"warning: {message}\n"
    try:
        app([word for word in words if word != "--debug"], prog_name="gummel")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except Exception as error:
        if "--debug" in words:
            raise
        message, status = _explain(error)
        complain(f"error: {message}")
        return status
    return 0
