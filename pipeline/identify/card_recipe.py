"""The recipe for a user's card, and the start and the bounds of each parameter that it frees."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic import ValidationError

from gummel.models import CardError
from gummel.models.circuits.expressions import number
from gummel.models.user_card import UserCard
from gummel.pipeline.errors import InputError
from gummel.pipeline.options import first_fault
from gummel.pipeline.recipes import reader
from gummel.pipeline.recipes.schema import FORMAT, Limits, Recipe, Stage

CARD_RECIPES = ("bsim4",)
_THRESHOLD = re.compile(r"(.*\.)?(VTO|VT0|VTH0?|VFB)")
_SATURATION = re.compile(r"(.*\.)?(I[A-Z]*S[A-Z]*|IB[EC][IN]P?|JS\w*|C10)")


def built_in_recipe(model: str) -> str:
    """The text of the recipe for a kind of card, or nothing."""
    path = Path(reader.__file__).with_name(f"{model}.toml")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def _parsed(text: str, source: str) -> Recipe:
    try:
        table = tomllib.loads(text)
        if isinstance(table.get("format"), int) and table["format"] > FORMAT:
            raise InputError(
                f"{source}: format {table['format']} is newer than this gummel reads; upgrade gummel"
            )
        recipe = Recipe.model_validate({"parameters": {}} | table)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{source}: {first_fault(error)}") from None
    stages = []
    for stage in recipe.stage:
        if isinstance(stage.start, str):
            raise InputError(
                f"{source}: stage {stage.name}: starts in closed form are for our own models; give numbers"
            )
        start = {name.upper(): value for name, value in stage.start.items()}
        stages.append(
            stage.model_copy(update={"free": [name.upper() for name in stage.free], "start": start})
        )
    tables = {
        key: {name.upper(): x for name, x in getattr(recipe, key).items()} for key in ("parameters", "set")
    }
    return recipe.model_copy(update={"stage": stages, **tables})


def _from_free(free: Sequence[str], model: str) -> Recipe:
    """One stage, from entries NAME, NAME=START, NAME=LO:HI or NAME=START:LO:HI."""
    starts: dict[str, float] = {}
    limits, names = {}, []
    for entry in free:
        name, _, text = entry.upper().partition("=")
        try:
            numbers = [number(word) for word in text.split(":")] if text else []
            if len(numbers) > 3:
                raise CardError("write NAME, NAME=START, NAME=LO:HI or NAME=START:LO:HI")
            if len(numbers) >= 2:
                low, high = numbers[-2:]
                scale = "log-or-zero" if low == 0 else "log" if 0 < 10 * low <= high else "linear"
                limits[name] = Limits.model_validate({"min": low, "max": high, "scale": scale})
        except (CardError, ValidationError) as error:
            raise InputError(
                f"--free {entry}: {first_fault(error) if isinstance(error, ValidationError) else error}"
            ) from None
        starts |= {name: numbers[0]} if len(numbers) % 2 else {}
        names.append(name)
    stage = Stage(name="free parameters", free=list(dict.fromkeys(names)), start=starts, restart=True)
    return Recipe(format=FORMAT, model=model, stage=[stage], parameters=limits)


def recipe_for(card: UserCard, free: Sequence[str], recipe: tuple[str, str]) -> Recipe:
    """`recipe` is its text, perhaps empty, and the name by which errors cite it."""
    if free and recipe[0]:
        raise InputError(f"{recipe[1]}: its stages name what is free, so --free has no place")
    if free:
        return _from_free(free, card.model)
    if not recipe[0] and card.model not in CARD_RECIPES:
        raise InputError(
            f"there is no recipe for a {card.model} card: say what to fit with --free NAME,… or --recipe"
        )
    parsed = _parsed(recipe[0] or built_in_recipe(card.model), recipe[1])
    if parsed.model != card.model:
        raise InputError(
            f"{recipe[1]}: model: the recipe is for {parsed.model!r}, but the card is a {card.model!r}"
        )
    return parsed


def usual_limits(model: str) -> Mapping[str, Limits]:
    text = built_in_recipe(model)
    return {
        name: Limits(**table) for name, table in (tomllib.loads(text)["parameters"] if text else {}).items()
    }


def limits_around(name: str, start: float, usual: Mapping[str, Limits]) -> Limits:
    """Those of a built-in recipe where they hold the start, and else some decades to either side of it."""
    if name in usual and usual[name].min <= start <= usual[name].max:
        return usual[name]
    if _THRESHOLD.fullmatch(name):
        return Limits(min=start - 5, max=start + 5)
    if start == 0:
        raise InputError(
            f"{name} starts at 0, which tells nothing of its size: "
            f"write --free {name}=START or {name}=START:LO:HI"
        )
    if start < 0:
        return Limits(min=10 * start, max=-10 * start)
    reach = 1e8 if _SATURATION.fullmatch(name) else 1e3
    return Limits(min=start / reach, max=start * reach, scale="log")
