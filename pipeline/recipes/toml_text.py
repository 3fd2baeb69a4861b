"""Reads the TOML of any kind of recipe."""

import tomllib
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gummel.pipeline.errors import InputError
from gummel.pipeline.options import first_fault

Schema = TypeVar("Schema", bound=BaseModel)


def checked_toml(text: str, source: str, schema: type[Schema], newest: int) -> tuple[Schema, dict[str, Any]]:
    """The recipe, and the table that it was made from. `newest` is the latest format that we read."""
    try:
        table = tomllib.loads(text)
        if isinstance(table.get("format"), int) and table["format"] > newest:
            raise InputError(
                f"{source}: format {table['format']} is newer than this gummel reads; upgrade gummel"
            )
        return schema.model_validate(table), table
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{source}: {first_fault(error)}") from None
