"""The seam between the pipeline's edge and what fits: measurements in; a result, a report and files out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from gummel.datasets import Measurement
from gummel.models import SimulationError
from gummel.pipeline.device_card import DeviceCard, Progress, fit_device
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.errors import InputError
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.reader import parse_recipe, recipe_text
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.report.device import device_report
from gummel.pipeline.result import Result
from gummel.pipeline.verification import verify

AGREEMENT = 0.1  # % rms between ngspice and our model, above which a user must be told
MUCH_WORSE = 2.0  # times our error, and 1 % more at least
RF_MODELS = ("mosfet-rf", "mesfet-rf")


@dataclass(frozen=True)
class Outcome:
    """`report` takes the result once the edge has completed it. `files` are written beside the three."""

    result: Result
    report: Callable[[Result], str]
    files: Mapping[str, str] = field(default_factory=dict)


Engine = Callable[[Sequence[Measurement], Options, Progress], Outcome]


def fails_in_ngspice(result: Result) -> bool:
    ours = result.error.rms
    return result.ngspice is not None and result.ngspice.error.rms > max(MUCH_WORSE * ours, ours + 1)


def _as_ngspice_finds_it(result: Result) -> Result:
    """The card is for the simulator, so it is no better than it is there."""
    if not fails_in_ngspice(result) or result.verdict not in ("good", "fair"):
        return result
    card = result.card.replace(f"a {result.verdict} fit,", "a poor fit in ngspice; in gummel,", 1)
    return result.model_copy(update={"verdict": "poor", "card": card})


def verified(device: DeviceCard) -> Result:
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
    return _as_ngspice_finds_it(result.model_copy(update={"ngspice": check, "warnings": warnings}))


def _by_recipe(
    recipe: Recipe, measurements: Sequence[Measurement], options: Options, progress: Progress
) -> Outcome:
    device = fit_device(measurements, recipe, options, progress)
    result = device.result if device.result.verdict == "failed" else verified(device)
    return Outcome(result, lambda final: device_report(final, device.readings, device.modelled))


def _small_signal(measurements: Sequence[Measurement], options: Options, progress: Progress) -> Outcome:
    from gummel.pipeline.report.rf import rf_report
    from gummel.pipeline.rf.extraction import fit_rf
    from gummel.pipeline.rf.outputs import elements_table
    from gummel.pipeline.rf.verification import verified as verified_sweep

    sweep = fit_rf(measurements, options, progress)
    files = {"elements.csv": elements_table(sweep.result.biases)}
    return Outcome(_as_ngspice_finds_it(verified_sweep(sweep)), partial(rf_report, sweep), files)


def default_recipe(model: str) -> str:
    """The text of the built-in recipe, and none for a model that needs none."""
    if model not in (*FAMILIES, *RF_MODELS):
        raise InputError(f"there is no model {model!r}: choose from {', '.join((*FAMILIES, *RF_MODELS))}")
    return "" if model in RF_MODELS else recipe_text(model)


def engine_for(options: Options, recipe: tuple[str, str]) -> Engine:
    """`recipe` is its text and the name by which errors cite it."""
    if options.card:
        from gummel.pipeline.identify.card_engine import card_engine

        return card_engine(options.card, options.free, options, recipe, options.time_limit)
    if options.model in RF_MODELS:
        if recipe[0]:
            raise InputError(f"{recipe[1]}: {options.model} is extracted directly, and takes no recipe")
        return _small_signal
    if options.share:
        raise InputError(f"--share is for {' and '.join(RF_MODELS)}")
    return partial(_by_recipe, parse_recipe(recipe[0], options.model, recipe[1]))
