"""Repeats an extraction from its result."""

import os
from contextlib import suppress
from pathlib import Path

from gummel.datasets.files import PathLike
from gummel.datasets.loading import input_files
from gummel.datasets.store import is_unfinished
from gummel.pipeline.device_card import Progress
from gummel.pipeline.errors import InputError
from gummel.pipeline.extraction import run
from gummel.pipeline.inputs import fingerprint
from gummel.pipeline.result import Replay, Result, read_result


def _located(recorded: str, record: Replay, folder: Path) -> Path:
    """Where it lay relative to the result, if the two have moved together; else where it was."""
    with suppress(ValueError):  # on another Windows drive
        moved = Path(os.path.normpath(folder / os.path.relpath(recorded, record.folder)))
        if moved.exists() or is_unfinished(moved):
            return moved
    return Path(recorded)


def _changes(record: Replay, folder: Path, arguments: list[Path]) -> list[str]:
    then = {_located(entry.path, record, folder): entry.sha256 for entry in record.inputs}
    now = {path: fingerprint(path).sha256 for path in input_files(*arguments)}
    changes = [f"{path} is gone" for path in then if path not in now]
    changes += [f"{path} is new" for path in now if path not in then]
    changes += [f"{path} has another hash" for path in now if then.get(path, now[path]) != now[path]]
    return [f"An input has changed since the first extraction: {change}." for change in changes]


def replay(
    result: PathLike,
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Extract again with the inputs, options and recipe that a `result.json` records.

    An input that has changed is used as it is now, and named first among the warnings.
    """
    path, say = Path(result), progress or (lambda text: None)
    first = read_result(path)
    if (record := first.replay) is None:
        raise InputError(
            f"{path}: this result was made from measurements in memory, so it has no files to replay"
        )
    folder = Path(os.path.abspath(path if path.is_dir() else path.parent))  # noqa: PTH100
    arguments = [_located(argument, record, folder) for argument in record.arguments]
    dummies = {kind: _located(dummy, record, folder) for kind, dummy in record.dummies.items()}
    for argument in (*arguments, *dummies.values()):
        if not argument.exists() and not is_unfinished(argument):
            raise InputError(f"{path}: its input {argument} is missing")
    changes = _changes(record, folder, [*arguments, *dummies.values()])
    for change in changes:
        say(change)
    recipe = (record.recipe, f"the recipe in {path}")
    if record.options.model == "netlist":
        from gummel.pipeline.identify.identification import repeat

        again = repeat(arguments, record.options, recipe, out, say, changes)
    else:
        again = run(arguments, record.options, recipe, out, say, changes, dummies, jobs, scheduler)
    versions = (
        f" (gummel {first.version} then, {again.version} now)" if first.version != again.version else ""
    )
    say(
        "the card is the same as before"
        if again.card == first.card
        else f"the card differs from before{versions}"
    )
    return again
