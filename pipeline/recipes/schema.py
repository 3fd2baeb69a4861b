"""What a recipe may say. docs/recipes.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gummel.pipeline.optimize.problem import Scale
from gummel.pipeline.options import Strict

FORMAT = 1


class Limits(Strict):
    min: float
    max: float
    scale: Scale = "linear"
    settled_by: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError("min must be below max")
        if self.scale != "linear" and (self.min < 0 or (self.min == 0 and self.scale != "log-or-zero")):
            raise ValueError(f"min is too low for the scale {self.scale}")
        return self


class Polygon(Strict):
    x: str
    y: str
    corners: Annotated[list[tuple[float, float]], Field(min_length=3)]


class Region(Strict):
    range: dict[str, tuple[float, float]] = Field(default_factory=dict)
    polygon: Polygon | None = None


class Stage(Region):
    name: str
    region: list[str] = Field(default_factory=list)
    free: list[str] = Field(default_factory=list)
    start: str | dict[str, float] = Field(default_factory=dict)
    refit: bool = False
    restart: bool = False
    optional: bool | Literal["with-misfit"] = False


class StatedUncertainty(Strict):
    relative: Annotated[float, Field(gt=0)]
    absolute: Annotated[float, Field(ge=0)] = 0


class Recipe(Strict):
    format: int
    model: str
    stage: Annotated[list[Stage], Field(min_length=1)]
    parameters: dict[str, Limits]
    priority: list[str] = Field(default_factory=list)
    keep: Region = Region()
    set: dict[str, float] = Field(default_factory=dict)
    uncertainty: dict[str, StatedUncertainty] = Field(default_factory=dict)
