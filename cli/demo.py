"""The demo: a simulated transistor goes through the drivers to a card, which is set beside the truth."""

from itertools import count
from pathlib import Path

from gummel.cli.terminal import complain, say, say_table
from gummel.models import Card, read_card
from gummel.pipeline import Result, extract
from gummel.pipeline.report.result_view import stderr_text, value_text
from gummel.sweeps import measure
from gummel.sweeps.shipped import example_folder

_FILES = ("run.h5", "model.lib", "result.json", "report.html")


def run_demo(out: Path) -> None:
    example, run = example_folder("npn"), out / "run.h5"
    if run.exists():
        complain(f"The earlier files are now in {_set_aside(out)}")
    complain("Measuring an npn transistor on a simulated Keithley 2636B, Keysight E4980A and PNA:")
    measure(
        example / "plan.toml",
        example / "bench.toml",
        run,
        recorded=lambda done: complain(f"  {done[-1].name}: {done[-1].points} points") if done else None,
        warn=lambda text: complain(f"warning: {text}"),
    )
    complain("Extracting a Gummel-Poon card from the measurements alone:")
    result = extract([run], "bjt", out, progress=lambda text: complain(f"  {text}"))
    _compare(result, read_card(example / "device.lib"))
    say(f"Wrote {', '.join(_FILES)} to {out}. Open {out / 'report.html'}")


def _set_aside(out: Path) -> Path:
    archive = next(folder for n in count(1) if not (folder := out / "earlier" / str(n)).exists())
    archive.mkdir(parents=True)
    for name in _FILES:
        if (out / name).exists():
            (out / name).rename(archive / name)
    return archive


def _compare(result: Result, truth: Card) -> None:
    rows, undetermined = [("", "true", "recovered", "standard error", "off by")], []
    for name, found in result.parameters.items():
        if found.status == "fixed":
            continue
        if found.status != "undetermined" and (found.stderr or 0) <= abs(found.value):
            true = value_text(found.model_copy(update={"value": truth[name]}))
            off = f"{100 * (found.value / truth[name] - 1):+.2f} %" if truth[name] else ""
            rows.append((name, true, value_text(found), stderr_text(found), off))
        elif name in truth.values:
            undetermined.append(name)
    say_table(rows)
    if undetermined:
        say(f"In the device, but left undetermined: {' '.join(undetermined)}")
    error = result.error
    say(f"The card fits {error.readings} readings to {error.rms:.3g} % rms, and at worst {error.max:.3g} %.")
    for warning in result.warnings:
        complain(f"warning: {warning}")
