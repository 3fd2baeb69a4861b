"""Fits measurements in memory, without the check in ngspice or a report."""

from synthetic import process_of

from gummel.pipeline.device_card import fit_device
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.reader import parse_recipe, recipe_text


def fit(measurements, model, recipe=None, **options):
    parsed = parse_recipe(recipe or recipe_text(model), model, "recipe")
    return fit_device(measurements, parsed, Options(model=model, **options))


def fit_like(card, measurements, **options):
    """Of the card, the fit is told only the model and, for a MOSFET, the process."""
    return fit(measurements, card.model.name, fixed=process_of(card), **options).result


def fitted(result):
    return {name for name, parameter in result.parameters.items() if parameter.status == "fitted"}
