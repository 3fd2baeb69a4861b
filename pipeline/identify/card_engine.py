"""`extract --card`: fits any model that ngspice has, or a subcircuit, to a device's measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gummel.datasets import Measurement
from gummel.datasets.files import PathLike
from gummel.models import SimulationError
from gummel.models.card_bench import CardBench
from gummel.models.circuits.source import Place, Source, Statement, read_source
from gummel.models.deck import deck_of
from gummel.models.deck_runs import ignored_parameters, require_ngspice
from gummel.models.model import Parameter
from gummel.models.user_card import UserCard, user_card
from gummel.pipeline.device_card import Progress
from gummel.pipeline.engines import Engine, Outcome
from gummel.pipeline.errors import InputError
from gummel.pipeline.fit_state import State
from gummel.pipeline.identify.card_determine import determine_card
from gummel.pipeline.identify.card_family import check_suits, on_element, stand_in
from gummel.pipeline.identify.card_recipe import (
    CARD_RECIPES,
    built_in_recipe,
    limits_around,
    recipe_for,
    usual_limits,
)
from gummel.pipeline.identify.card_result import card_outcome
from gummel.pipeline.identify.card_stages import CardStages, staged_fit
from gummel.pipeline.identify.plan import TIME_LIMIT
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Recipe
from gummel.pipeline.select.readings import Readings
from gummel.pipeline.select.selection import select
from gummel.pipeline.select.setup import is_setup_key

# File, line and text of each statement. A result keeps them, so it can be replayed without the files.
CardLines = Sequence[tuple[str, int, str]]
_CONTROL = ".control"


def read_start_card(path: PathLike) -> list[tuple[str, int, str]]:
    """With its includes resolved."""
    source = read_source(path, titled=False)
    if not source.statements:
        raise InputError(f"{path}: it has no .model of a device, nor a .subckt")
    lines = [(s.place.file, s.place.line, s.text) for s in source.statements]
    return lines + [(place.file, place.line, _CONTROL) for place in source.controls]


def _card_of(lines: CardLines, name: str | None) -> UserCard:
    statements = [Statement(Place(file, line), text.strip()) for file, line, text in lines if text.strip()]
    source = Source(lines[0][0], statements=[s for s in statements if s.text != _CONTROL])
    source.controls = [s.place for s in statements if s.text == _CONTROL]
    return user_card(deck_of(source), name)


def kind_and_recipe(lines: CardLines, free: Sequence[str], name: str | None) -> tuple[str, str]:
    """Such as `bsim4`, and the text of the built-in recipe where that applies, for the result to keep."""
    kind = _card_of(lines, name).model
    return kind, built_in_recipe(kind) if kind in CARD_RECIPES and not free else ""


def _seeds(
    bench: CardBench, readings: Readings, recipe: Recipe, held: Mapping[str, float], warnings: list[str]
) -> dict[str, float]:
    """A start for each free parameter: the card's, else the recipe's, else ngspice's default."""
    card, bias = bench.card, readings.bias[readings.point[readings.kept][:1]]
    given = {
        n: x
        for stage in reversed(recipe.stage)
        if isinstance(stage.start, dict)
        for n, x in stage.start.items()
    }
    free = [name for stage in recipe.stage for name in stage.free if name not in held]
    seeds = {
        name: x for name in free if (x := card.value(name)) is not None or (x := given.get(name)) is not None
    }
    missing = [name for name in free if name not in seeds]
    defaults = bench.probe(card.with_values(held), bias, missing)[0] if missing else {}
    seeds = {name: seeds.get(name, defaults.get(name, 0.0)) for name in free}

    ignored = ignored_parameters(bench.probe(card.with_values({**held, **seeds}), bias, [])[1])
    for name in (*seeds, *held):
        if card.locate(name)[1] in ignored:
            raise InputError(f"ngspice's {card.model} model has no parameter {name}")
    if ignored:
        warnings.append(f"ngspice does not know {', '.join(ignored)} on this card, and ignores it.")
    return seeds


def _with_limits(recipe: Recipe, seeds: Mapping[str, float]) -> Recipe:
    restarts = {
        n: x for s in recipe.stage if s.restart and isinstance(s.start, dict) for n, x in s.start.items()
    }
    usual = usual_limits(recipe.model)
    limits = {
        n: recipe.parameters.get(n) or limits_around(n, restarts.get(n, x), usual) for n, x in seeds.items()
    }
    return recipe.model_copy(update={"parameters": limits})


def _fit(
    card: UserCard,
    recipe: Recipe,
    time_limit: float,
    measurements: Sequence[Measurement],
    options: Options,
    progress: Progress,
) -> Outcome:
    options = options.model_copy(update={"fixed": recipe.set | options.fixed})
    model, family = stand_in(card, measurements)
    warnings = list(card.deck.warnings)
    readings = select(measurements, model, family, recipe, options, warnings.append)
    check_suits(card, readings)
    if np.any(readings.bias.series):
        raise InputError("--set series.… is for the built-in models: put the resistor into a subcircuit")
    progress(f"{card.name}: {readings.kept.sum()} of {len(readings.kept)} readings are used")

    instance = {name: value for name, value in options.fixed.items() if on_element(card, model, name)}
    held = {
        name: value
        for name, value in options.fixed.items()
        if name not in instance and not is_setup_key(name, model)
    }
    bench = CardBench(card, model.terminals, instance, time_limit)
    seeds = _seeds(bench, readings, recipe, held, warnings)
    recipe = _with_limits(recipe, seeds)
    on_card = frozenset(name for name in seeds if card.value(name) is not None)
    parameters = [Parameter(name, start, "", "") for name, start in seeds.items()]
    readings = replace(readings, model=replace(model, parameters=(*model.parameters, *parameters)))

    stages = CardStages(readings, family, recipe, frozenset(held), bench, on_card, seeds)
    try:
        joint, records = staged_fit(stages, State(held), options, progress)
    except SimulationError as error:
        raise SimulationError(f"{card.deck.source.name}: {error}") from None
    progress(f"joint fit: {100 * np.sqrt(np.mean(joint.solution.residuals**2)):.3g} %")
    return card_outcome(stages, joint, determine_card(joint), records, warnings)


def card_engine(
    lines: CardLines,
    free: Sequence[str],
    options: Options,
    recipe: tuple[str, str],
    time_limit: float = TIME_LIMIT,
) -> Engine:
    """`recipe` is its text, empty for `free` or the built-in one, and the name by which errors cite it."""
    card = _card_of(lines, options.name)
    if options.dialect != "ngspice":
        raise InputError("a start card is written back in its own words, so --dialect has no place")
    parsed = recipe_for(card, free, recipe)
    require_ngspice()
    return partial(_fit, card, parsed, time_limit)
