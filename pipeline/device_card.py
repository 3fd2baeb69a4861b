"""From one device's measurements to its card and result. No file is touched here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from gummel.datasets import Measurement
from gummel.models import Card, card_text
from gummel.models.card import check_value, with_defaults
from gummel.models.devices import MODELS
from gummel.models.dialects import check_dialect
from gummel.models.model import Model
from gummel.models.solver import Floats
from gummel.pipeline import assessment
from gummel.pipeline.balance import dc_parts
from gummel.pipeline.determine import Determined, determine
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.errors import InputError
from gummel.pipeline.fit_state import State
from gummel.pipeline.joint import Joint, joint_fit, without_outliers
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.result import Error, ParameterResult, Result, StageRecord, Starts, Status
from gummel.pipeline.select.gather import listed
from gummel.pipeline.select.readings import Readings
from gummel.pipeline.select.selection import select
from gummel.pipeline.select.wiring import place_of
from gummel.pipeline.stages import Stages, nominal_temperature

Progress = Callable[[str], None]


@dataclass(frozen=True)
class DeviceCard:
    """`modelled` has a value for every reading, those left out too."""

    result: Result
    card: Card
    readings: Readings
    modelled: Floats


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
    if not state.variables or readings.kept.sum() <= len(state.variables) + 2:
        raise InputError(
            f"{listed([place_of(m) for m in readings.measurements])}: too few points for any stage of the "
            f"{model.name} recipe: {readings.kept.sum()} readings are usable. A stage needs a sweep of its "
            "kind, parameters that are not fixed, and half as many readings again as parameters."
        )
    return state, records


def _parameters(
    model: Model, recipe: Recipe, fixed: Mapping[str, float], fitted: Determined, varying: Sequence[str]
) -> dict[str, ParameterResult]:
    values = with_defaults(model, fitted.state.values)
    at_bound = dict(zip(fitted.state.variables, fitted.solution.at_bound, strict=True))
    parameters = {}
    for parameter in (p for p in model.parameters if p.name not in varying):
        name = parameter.name
        status: Status = "fixed" if name in fixed else "undetermined"
        if name in at_bound:
            status = "at_bound" if at_bound[name] else "fitted"
        parameters[name] = ParameterResult(
            value=values[name],
            stderr=fitted.stderr[name] if status == "fitted" else None,
            status=status,
            unit=parameter.unit,
            meaning=parameter.meaning,
            settled_by=recipe.parameters[name].settled_by if name in recipe.parameters else "",
        )
    return parameters


def _comments(error: Error, verdict: str, parameters: Mapping[str, ParameterResult]) -> list[str]:
    lines = [f"Extracted by gummel: a {verdict} fit, {error.rms:.3g} % rms over {error.readings} readings."]
    for status, title in (
        ("fitted", "Fitted"),
        ("at_bound", "At a bound"),
        ("fixed", "Fixed"),
        ("undetermined", "Undetermined, left at the default"),
    ):
        if names := [name for name, parameter in parameters.items() if parameter.status == status]:
            lines.append(f"{title}: {' '.join(names)}")
    return lines


def _notices(joint: Joint, parameters: Mapping[str, ParameterResult], outliers: int) -> Iterator[str]:
    search = joint.search
    if search.improved or search.agreeing == 1 < search.starts:
        yield (
            f"Only {search.agreeing} of {search.starts} starts reached the best fit"
            + (", and the recipe's own start did not" if search.improved else "")
            + ". A better one may exist: try more --starts."
        )
    if outliers:
        yield f"{outliers} readings are outliers under the robust loss and were left out; the report marks them."
    if "W" in parameters and "undetermined" in (
        parameters["W"].status,
        parameters.get("L", parameters["W"]).status,
    ):
        yield "W and L are not both known, so KP holds for SPICE's 100 µm default. Give --set W=… --set L=…"
    if joint.fit.model.name == "mos3" and parameters["TOX"].status == "undetermined":
        yield "TOX is not known. NFS, ETA and DELTA hold for its default of 100 nm, and gate capacitances need --set TOX=…"


def fit_device(
    measurements: Sequence[Measurement],
    recipe: Recipe,
    options: Options,
    progress: Progress = lambda text: None,
) -> DeviceCard:
    model, family = MODELS[options.model], FAMILIES[options.model]
    options = options.model_copy(update={"fixed": recipe.set | options.fixed})
    if options.floor is not None:  # the user has chosen the readings, so they all count alike
        recipe = recipe.model_copy(update={"priority": []})
    given = {name: value for name, value in options.fixed.items() if name != "TEMP"}
    for name, value in given.items():
        check_value(model, name, value)
    check_dialect(options.dialect, model, [name for name in given if given[name]])

    warnings: list[str] = []
    readings = select(measurements, model, family, recipe, options, warnings.append)
    progress(
        f"{model.kinds[readings.polarity]}: {readings.kept.sum()} of {len(readings.kept)} readings are used"
    )
    fixed = _fixed(readings, given)
    state, stages = _staged(readings, recipe, fixed, progress)
    if options.robust:  # outliers hide what an optional stage would gain
        state, stages = _staged(without_outliers(readings, state)[0], recipe, fixed, progress)
    joint = joint_fit(readings, state, family, recipe, options)
    fitted = determine(joint.state, joint.fit, joint.solution)

    readings, values = joint.readings, fitted.state.values
    modelled = DeviceFit(readings, np.ones(len(readings.value), bool)).modelled(values)
    relative = assessment.relative_errors(modelled, readings.value)
    error, noise = assessment.error_of(relative[readings.kept]), assessment.noise_of(readings, relative)
    progress(f"joint fit: {error.readings} readings")
    iterations = joint.solution.iterations
    stages.append(
        StageRecord(
            name="joint fit", outcome="fitted", readings=error.readings, iterations=iterations, rms=error.rms
        )
    )

    parts = {
        name: assessment.error_of(relative[part])
        for name, part in dc_parts(readings, family, recipe).items()
        if part.any()
    }
    converged = joint.solution.converged or fitted.solution.converged
    verdict = assessment.verdict_of(error, converged)
    if verdict == "failed" and assessment.verdict_of(next(iter(parts.values()), error), converged) in (
        "good",
        "fair",
    ):
        verdict = "poor"  # the card still serves in its main region
    varying = [name for name in readings.bias.instance if name not in fixed]
    parameters = _parameters(model, recipe, fixed, fitted, varying)
    sweeps, outliers = assessment.sweep_records(readings, family, relative), assessment.outliers_of(readings)
    names = list(fitted.state.variables)
    card = Card(model, values, readings.polarity, options.name or f"{model.kinds[readings.polarity]}_dut")
    result = Result(
        version=version("gummel"),
        model=model.name,
        type=card.kind,
        verdict=verdict,
        error=error,
        noise=noise,
        warnings=[
            *assessment.part_warnings(parts),
            *assessment.fit_warnings(error, noise, sweeps),
            *assessment.parameter_warnings(parameters),
            *_notices(joint, parameters, len(outliers)),
            *warnings,
        ],
        parameters=parameters,
        correlations={
            a: dict(zip(names, row, strict=True))
            for a, row in zip(names, fitted.correlation.tolist(), strict=True)
        },
        sweeps=sweeps,
        stages=stages,
        outliers=outliers,
        starts=Starts(tried=options.starts, agreeing=joint.search.agreeing) if options.starts > 1 else None,
        card=card_text(card, options.dialect, _comments(error, verdict, parameters)),
    )
    return DeviceCard(result, card, readings, modelled)
