"""From one device's measurements to its card and result. No file is touched here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gummel.datasets import Measurement
from gummel.models import Card, card_text
from gummel.models.card import check_value, with_defaults
from gummel.models.devices import MODELS
from gummel.models.dialects import check_dialect
from gummel.models.solver import Floats
from gummel.pipeline import assessment
from gummel.pipeline.balance import dc_parts
from gummel.pipeline.determine import Determined, determine
from gummel.pipeline.device_fit import modelled_everywhere
from gummel.pipeline.device_result import card_comments, device_result, fitted_parameters
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.errors import InputError, place_of
from gummel.pipeline.fit_state import State
from gummel.pipeline.joint import Joint, joint_fit, without_outliers
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.result import Error, ParameterResult, Result, StageRecord
from gummel.pipeline.select.gather import listed
from gummel.pipeline.select.readings import Readings
from gummel.pipeline.select.sanity import check_alive
from gummel.pipeline.select.selection import select
from gummel.pipeline.select.setup import is_setup_key
from gummel.pipeline.stages import Stages, nominal_temperature
from gummel.pipeline.unseen import Unseen, allowing_for

Progress = Callable[[str], None]


@dataclass(frozen=True)
class DeviceCard:
    """`modelled` has a value for every reading, those left out too."""

    result: Result
    card: Card
    readings: Readings
    modelled: Floats


def reconciled(recipe: Recipe, options: Options) -> tuple[Recipe, Options]:
    """Each as the other modifies it."""
    if options.floor is not None:  # the user has chosen the readings, so they all count alike
        recipe = recipe.model_copy(update={"priority": []})
    return recipe, options.model_copy(update={"fixed": recipe.set | options.fixed})


def given_values(options: Options) -> dict[str, float]:
    """The model's parameters among the fixed values, if the model and the dialect can take them."""
    model = MODELS[options.model]
    given = {name: value for name, value in options.fixed.items() if not is_setup_key(name, model)}
    for name, value in given.items():
        check_value(model, name, value)
    check_dialect(options.dialect, model, [name for name in given if given[name]])
    return given


def _fixed(readings: Readings, given: Mapping[str, float]) -> dict[str, float]:
    """What the user set, the temperature, and the geometry where all the sweeps share it."""
    shared = {name: float(values[0]) for name, values in readings.bias.instance.items() if not np.ptp(values)}
    return {"TNOM": nominal_temperature(readings), **shared, **given}


def _staged(
    readings: Readings, recipe: Recipe, fixed: Mapping[str, float], progress: Progress
) -> tuple[State, list[StageRecord]]:
    model, family = readings.model, FAMILIES[readings.model.name]
    defaults = with_defaults(model, {name: value for name, value in fixed.items() if name != "NSUB"})
    state, records = State({**{name: defaults[name] for name in family.always_written}, **fixed}), []
    stages = Stages(readings, family, recipe, frozenset(fixed))
    for stage in recipe.stage:
        state, record = stages.run(stage, state)
        records.append(record)
        if record.outcome != "no data":
            progress(
                f"{stage.name}: {record.readings} readings"
                + (", not kept" if record.outcome == "no better" else "")
            )
    if not state.variables and (held := [name for name in recipe.parameters if name in fixed]):
        raise InputError(
            f"nothing is left to fit: {listed(held, 8)} fixed, and the {readings.kept.sum()} usable readings "
            f"serve no other parameter of the {model.name} recipe"
        )
    if not state.variables or readings.kept.sum() <= len(state.variables) + 2:
        raise InputError(
            f"{listed([place_of(m) for m in readings.measurements])}: too few points for any stage of the "
            f"{model.name} recipe: {readings.kept.sum()} readings are usable. A stage needs a sweep of its "
            "kind, parameters that are not fixed, and half as many readings again as parameters."
        )
    return state, records


def _is_at_the_noise(readings: Readings, values: Mapping[str, float]) -> bool:
    modelled = modelled_everywhere(readings, values)
    relative = assessment.relative_errors(modelled, readings.value)
    noise = assessment.noise_of(readings, relative) or 0
    return assessment.error_of(relative[readings.kept]).rms < 2 * noise


def _refined(
    readings: Readings, state: State, recipe: Recipe, options: Options, fixed: Mapping[str, float]
) -> tuple[Joint, Determined]:
    """The joint fit; once more if the data show an effect for which no stage found a start."""
    family = FAMILIES[readings.model.name]

    def fitted(start: State) -> tuple[Joint, Unseen]:
        joint = joint_fit(readings, start, family, recipe, options)
        found = determine(joint.state, joint.fit, joint.solution)
        usual = family.usual(readings, with_defaults(readings.model, found.state.values))
        usual = {name: value for name, value in usual.items() if name not in fixed}
        return joint, allowing_for(usual, found, joint.fit, recipe)

    joint, unseen = fitted(state)
    if unseen.better:
        again, then = fitted(unseen.better)
        # Short of the noise, or at several new bounds, such parameters only make up for what the model lacks.
        new_bounds = then.found.solution.at_bound.sum() - unseen.found.solution.at_bound.sum()
        if new_bounds < 2 and _is_at_the_noise(again.readings, then.found.state.values):
            return again, then.found
    return joint, unseen.found


def _parameters(
    readings: Readings, recipe: Recipe, fixed: Mapping[str, float], fitted: Determined
) -> dict[str, ParameterResult]:
    """All of the model's, but for geometry that differs from file to file."""
    values = with_defaults(readings.model, fitted.state.values)
    described = {
        p.name: ParameterResult(
            value=values[p.name],
            status="fixed" if p.name in fixed else "undetermined",
            unit=p.unit,
            meaning=p.meaning,
            settled_by=recipe.parameters[p.name].settled_by if p.name in recipe.parameters else "",
        )
        for p in readings.model.parameters
        if p.name in fixed or p.name not in readings.bias.instance
    }
    return fitted_parameters(fitted, described)


# Level-3 parameters that one device's curves cannot tell from the others named.
_SCALED_BY = (("LD", "the drawn length", ("KP", "ETA", "VMAX")), ("UO", "SPICE's 600 cm²/Vs", ("VMAX",)))


def _process_warnings(result: Result) -> Iterator[str]:
    unknown = {name for name, parameter in result.parameters.items() if parameter.status == "undetermined"}
    if unknown & {"W", "L"}:
        yield "W and L are not both known, so KP holds for SPICE's 100 µm default. Give --set W=… --set L=…"
    if result.model == "mos3" and "TOX" in unknown:
        yield (
            "TOX is not known, so NFS, ETA, DELTA and the gate capacitances hold for SPICE's 100 nm default. "
            "Give --set TOX=…"
        )
    for assumed, default, scaled in _SCALED_BY if result.model == "mos3" else ():
        names = [name for name in scaled if result.parameters[name].status == "fitted"]
        if assumed in unknown and names:
            yield (
                f"{assumed} is not known, so the value and error of {', '.join(names)} hold for {default}. "
                f"Give --set {assumed}=…"
            )


def _judged(result: Result, parts: Mapping[str, Error], converged: bool, warnings: Sequence[str]) -> Result:
    """`parts` are the errors by region, the main one first. A card that serves there has not failed."""
    verdict = assessment.verdict_of(result.error, converged)
    main = assessment.verdict_of(next(iter(parts.values()), result.error), converged)
    if verdict == "failed" and main in ("good", "fair"):
        verdict = "poor"
    warnings = [*assessment.part_warnings(parts), *result.warnings, *_process_warnings(result), *warnings]
    return result.model_copy(update={"verdict": verdict, "warnings": warnings})


@np.errstate(all="ignore")  # trial values may overflow, which the fit takes as a point without a solution
def fit_device(
    measurements: Sequence[Measurement],
    recipe: Recipe,
    options: Options,
    progress: Progress = lambda text: None,
) -> DeviceCard:
    model, family = MODELS[options.model], FAMILIES[options.model]
    recipe, options = reconciled(recipe, options)
    given = given_values(options)

    warnings: list[str] = []
    readings = select(measurements, model, family, recipe, options, warnings.append)
    check_alive(readings)
    kind = model.kinds[readings.polarity]
    progress(f"{model.name} ({kind}): {readings.kept.sum()} of {len(readings.kept)} readings are used")
    fixed = _fixed(readings, given)
    state, stages = _staged(readings, recipe, fixed, progress)
    if options.robust:  # outliers hide what an optional stage would gain
        state, stages = _staged(without_outliers(readings, state)[0], recipe, fixed, progress)
    progress("joint fit")
    joint, fitted = _refined(readings, state, recipe, options, fixed)

    readings, values = joint.readings, fitted.state.values
    modelled = modelled_everywhere(readings, values)
    result = device_result(
        model.name, joint, fitted, family, stages, modelled, _parameters(readings, recipe, fixed, fitted)
    )
    relative = assessment.relative_errors(modelled, readings.value)
    parts = {
        n: assessment.error_of(relative[p]) for n, p in dc_parts(readings, family, recipe).items() if p.any()
    }
    result = _judged(result, parts, joint.solution.converged or fitted.solution.converged, warnings)
    card = Card(model, values, readings.polarity, options.name or f"{kind}_dut")
    text = card_text(card, options.dialect, card_comments(result, "default"))
    return DeviceCard(result.model_copy(update={"card": text}), card, readings, modelled)
