"""The recipe of an identification: its stages and its weights. docs/identify.md describes each key."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from gummel.models import CardError
from gummel.models.circuits.expressions import number
from gummel.pipeline.errors import InputError
from gummel.pipeline.options import Strict, first_fault
from gummel.pipeline.recipes.toml_text import checked_toml

FORMAT = 1
MODEL = "netlist"  # what a result and its options call an identification
TIME_LIMIT = 60.0  # s, for each run of ngspice


class Stage(Strict):
    """An empty `free` means every unknown, and empty `targets` every quantity."""

    name: str = ""
    method: Literal["lm", "simplex", "genetic"] = "lm"
    selection: Literal["tournament", "roulette"] = "tournament"
    evaluations: Annotated[int, Field(ge=1)] | None = None
    free: list[str] = Field(default_factory=list)
    targets: list[str] = Field(default_factory=list)
    range: dict[str, tuple[float, float]] = Field(default_factory=dict)


class Weight(Strict):
    """Between `low` and `high` of the swept quantity. Where weights overlap, they multiply."""

    value: Annotated[float, Field(ge=0)]
    targets: list[str] = Field(default_factory=list)
    low: float | None = None
    high: float | None = None


class Plan(Strict):
    format: int = FORMAT
    model: Literal["netlist"] = "netlist"
    time_limit: Annotated[float, Field(gt=0, le=1e6)] = TIME_LIMIT
    stage: list[Stage] = Field(default_factory=lambda: [Stage()], min_length=1)
    weight: list[Weight] = Field(default_factory=list)

    def text(self) -> str:
        table = self.model_dump(exclude_none=True)
        lines = [f"{key} = {_toml(value)}" for key, value in table.items() if not isinstance(value, list)]
        for name in ("stage", "weight"):
            for entry in table[name]:
                lines += ["", f"[[{name}]]", *(f"{key} = {_toml(value)}" for key, value in entry.items())]
        return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def split_names(text: str) -> list[str]:
    """At commas and blanks, but not within `v(a,b)`."""
    return [name.replace(" ", "") for name in re.findall(r"(?:\([^)]*\)|[^\s,])+", text)]


def _weight(text: str) -> Weight:
    match = re.fullmatch(r"([^@=]*)(?:@([^:=]*):([^:=]*))?=([^=]+)", text.strip())
    try:
        if match:
            low, high = (number(end.strip()) if end and end.strip() else None for end in match.group(2, 3))
            return Weight(value=number(match[4].strip()), targets=split_names(match[1]), low=low, high=high)
    except (CardError, ValidationError):
        pass
    raise InputError(f"--weight {text!r} should be NAMES@LO:HI=WEIGHT, such as S21=2 or S11,S22@18g:=0")


def _stage(method: str, evaluations: int | None) -> dict[str, object]:
    name, _, selection = method.lower().partition(":")
    if method.lower() not in ("lm", "simplex", "genetic", "genetic:roulette", "genetic:tournament"):
        raise InputError(f"there is no method {method!r}: choose from lm, simplex, genetic, genetic:roulette")
    return {"method": name, "selection": selection or "tournament", "evaluations": evaluations}


def make_plan(
    recipe: tuple[str, str],
    methods: str | None = None,
    weights: Iterable[str] = (),
    evaluations: int | None = None,
    time_limit: float | None = None,
) -> Plan:
    """`recipe` is its text, perhaps empty, and the name by which errors cite it. The rest are options."""
    plan, table = checked_toml(*recipe, Plan, FORMAT)
    if "stage" not in table:
        table["stage"] = [
            _stage(method, evaluations) for method in split_names((methods or "lm").replace("+", ","))
        ]
    elif methods or evaluations:
        raise InputError(
            f"{recipe[1]}: its stages name their methods, so --method and --evaluations have no place"
        )
    table["weight"] = [*plan.weight, *map(_weight, weights)]
    try:
        return Plan.model_validate(table | ({} if time_limit is None else {"time_limit": time_limit}))
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
