"""The pipeline's edge: files in, and a card, a result and a report out."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pydantic import ValidationError

from gummel.datasets import Measurement, input_files, load, publish
from gummel.datasets.files import PathLike
from gummel.datasets.text import decode
from gummel.models import SimulationError
from gummel.pipeline.device_card import DeviceCard, Progress, fit_device
from gummel.pipeline.errors import FitError, InputError
from gummel.pipeline.options import Options, first_fault
from gummel.pipeline.recipes.reader import parse_recipe, recipe_text
from gummel.pipeline.report.device import device_report
from gummel.pipeline.result import Input, Replay, Result
from gummel.pipeline.verification import verify

Source = PathLike | Measurement
AGREEMENT = 0.1  # % rms between ngspice and our model, above which a user must be told


def fingerprint(path: Path) -> Input:
    with path.open("rb") as file:
        return Input(path=str(path), sha256=hashlib.file_digest(file, "sha256").hexdigest())


def _verified(device: DeviceCard) -> Result:
    result, warnings = device.result, list(device.result.warnings)
    try:
        check = verify(device.card, device.readings, device.modelled)
    except SimulationError as error:
        check = None
        warnings.append(f"The card could not be checked: {error}")
    if check and check.difference.rms > AGREEMENT:
        warnings.append(
            f"ngspice differs from our model by {check.difference.rms:.2g} % rms on this card; "
            f"its own error against the measurements is {check.error.rms:.3g} %."
        )
    return result.model_copy(update={"ngspice": check, "warnings": warnings})


def _failure(result: Result) -> str:
    cause = (
        f"the {result.model} model does not describe these data"
        if result.error.rms > 50
        else "it did not converge"
    )
    return f"the fit failed: {cause} ({result.error.rms:.3g} % rms). No card was written."


def run(
    sources: Sequence[Source],
    options: Options,
    recipe: tuple[str, str],
    out: PathLike | None,
    progress: Progress,
    notices: Sequence[str] = (),
) -> Result:
    """`recipe` is its text and the name by which errors cite it. `notices` lead the warnings."""
    parsed = parse_recipe(recipe[0], options.model, recipe[1])
    if not sources:
        raise InputError("there is no input to extract from")
    paths = [Path(os.path.abspath(source)) for source in sources if not isinstance(source, Measurement)]  # noqa: PTH100
    measurements = [source for source in sources if isinstance(source, Measurement)]
    replay = None
    if paths and not measurements:
        replay = Replay(
            inputs=[fingerprint(path) for path in input_files(*paths)],
            arguments=[str(path) for path in paths],
            folder=os.path.abspath(out or "."),  # noqa: PTH100
            options=options,
            recipe=recipe[0],
        )
    measurements += load(*paths, columns=options.columns) if paths else []

    device = fit_device(measurements, parsed, options, progress)
    if device.result.verdict == "failed":
        if out is None:
            raise FitError(_failure(device.result))
        publish(out, {"failed-report.html": device_report(device.result, device.readings, device.modelled)})
        raise FitError(f"{_failure(device.result)} See {Path(out, 'failed-report.html')}")

    result = _verified(device)
    result = result.model_copy(update={"replay": replay, "warnings": [*notices, *result.warnings]})
    if out is not None:
        files = {
            "model.lib": result.card,
            "result.json": result.model_dump_json(indent=1) + "\n",
            "report.html": device_report(result, device.readings, device.modelled),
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
    progress: Progress | None = None,
) -> Result:
    """Extract one device's card from files, folders or measurements.

    With `out`, write `model.lib`, `result.json` and `report.html` there. The other arguments are the
    options of `gummel extract`, with `fixed` for `--set`. Bad input raises a ValueError, and a fit that
    fails raises `FitError`.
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
        )
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    text = (recipe_text(model), f"the {model} recipe")
    if recipe is not None:
        text = (decode(Path(recipe).read_bytes()), str(recipe))
    sources = [inputs] if isinstance(inputs, str | os.PathLike | Measurement) else list(inputs)
    return run(sources, options, text, out, progress or (lambda text: None))
