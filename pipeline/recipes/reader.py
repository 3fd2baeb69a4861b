"""Reads a recipe, and checks it against its model."""

from collections.abc import Collection, Iterable
from pathlib import Path

from gummel.models import CardError
from gummel.models.card import check_value
from gummel.models.devices import MODELS
from gummel.pipeline.direct.families import FAMILIES
from gummel.pipeline.errors import InputError
from gummel.pipeline.recipes.schema import FORMAT, Recipe
from gummel.pipeline.recipes.toml_text import checked_toml
from gummel.pipeline.stages import GENERAL_REGIONS


def recipe_text(model: str) -> str:
    """The built-in recipe of a model, to print, edit and pass back."""
    if model not in (*FAMILIES, "bsim4"):
        raise InputError(
            f"there is no recipe for a model {model!r}: choose from {', '.join(FAMILIES)}, bsim4"
        )
    return Path(__file__).with_name(f"{model}.toml").read_text(encoding="utf-8")


def _check_known(place: str, what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{place}: {name!r} is not among {what}: {', '.join(known)}")


def _check_against_model(recipe: Recipe, source: str) -> None:
    model, family = MODELS[recipe.model], FAMILIES[recipe.model]
    values = [("set", name, value) for name, value in recipe.set.items()]
    values += [("parameters", name, end) for name, p in recipe.parameters.items() for end in (p.min, p.max)]
    for table, name, value in values:
        try:
            check_value(model, name, value)
        except CardError as error:
            raise InputError(f"{source}: {table} {name}: {error}") from None
        if table == "parameters" and (name == "TNOM" or model.by_name[name].instance):
            raise InputError(f"{source}: parameters {name}: it can be set, but not fitted")
    _check_known(f"{source}: priority", "the regions", recipe.priority, family.regions)
    for number, stage in enumerate(recipe.stage, 1):
        place = f"{source}: stage {number} ({stage.name})"
        _check_known(place, "the regions", stage.region, [*GENERAL_REGIONS, *family.regions])
        _check_known(place, "the recipe's [parameters]", stage.free, recipe.parameters)
        if isinstance(stage.start, str):
            _check_known(place, "the starts", [stage.start], family.starts)
            continue
        _check_known(place, "the stage's free parameters", stage.start, stage.free)
        for name, value in stage.start.items():
            limits = recipe.parameters[name]
            if not limits.min <= value <= limits.max:
                raise InputError(
                    f"{place}: the start {name} = {value:g} is outside {limits.min:g} to {limits.max:g}"
                )


def parse_recipe(text: str, model: str, source: str) -> Recipe:
    recipe = checked_toml(text, source, Recipe, FORMAT)[0]
    if recipe.model != model:
        raise InputError(f"{source}: model: the recipe is for {recipe.model!r}, but --model is {model!r}")
    _check_against_model(recipe, source)
    return recipe
