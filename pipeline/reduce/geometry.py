"""Reads the TOML geometry of planar spirals. Lengths are in µm, conductivities in S/m."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gummel.datasets.limits import read_text
from gummel.models.reduction.errors import StructureError
from gummel.models.reduction.filaments import Conductor, Plane
from gummel.models.reduction.limits import MAX_PORTS
from gummel.models.reduction.spirals import refuse_touching, spiral_corners
from gummel.pipeline.errors import InputError

FORMAT = 1
_MICRON = 1e-6
_PLAINER = {"missing": "is missing", "extra_forbidden": "is an unknown key", "model_type": "must be a table"}

_Length = Annotated[float, Field(strict=True, ge=1e-3, le=1e7)]
_Offset = Annotated[float, Field(strict=True, ge=-1e7, le=1e7)]
_Conductivity = Annotated[float, Field(strict=True, ge=1e-3, le=1e12)]
_Count = Annotated[int, Field(strict=True, ge=1)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _Spiral(_Table):
    size: tuple[_Length, _Length]
    turns: Annotated[float, Field(strict=True, gt=0, le=100, multiple_of=0.25)]
    width: _Length
    spacing: _Length
    thickness: _Length
    conductivity: _Conductivity
    height: _Offset = 0.0
    centre: tuple[_Offset, _Offset] = (0.0, 0.0)
    coils: Literal[1, 2] = 1
    filaments: tuple[_Count, _Count] = (7, 3)

    def conductors(self) -> list[Conductor]:
        x, y = self.centre
        width, thickness, height = (_MICRON * length for length in (self.width, self.thickness, self.height))
        paths = spiral_corners(self.size, round(4 * self.turns), self.width, self.spacing, self.coils)
        moved = ([((x + dx) * _MICRON, (y + dy) * _MICRON) for dx, dy in path] for path in paths)
        return [
            Conductor(path, width, thickness, height, self.conductivity, self.filaments) for path in moved
        ]


class _Ground(_Table):
    size: tuple[_Length, _Length]
    thickness: _Length
    conductivity: _Conductivity
    cells: tuple[_Count, _Count] = (20, 20)

    def plane(self) -> Plane:
        size = (self.size[0] * _MICRON, self.size[1] * _MICRON)
        return Plane(size, self.thickness * _MICRON, self.conductivity, self.cells)


class _Geometry(_Table):
    format: _Count = FORMAT
    spiral: Annotated[list[_Spiral], Field(min_length=1, max_length=MAX_PORTS // 2)]
    ground: _Ground | None = None


def _parse(path: Path) -> _Geometry:
    try:
        data = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(f"{path}: format {version} needs a newer gummel; this one reads up to {FORMAT}")
    try:
        return _Geometry.model_validate(data)
    except ValidationError as error:
        messages = []
        for found in error.errors():
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in found["loc"])
            cause = (
                found["msg"].replace("Input should", "must").replace("valid tuple", "pair, such as [2, 3]")
            )
            messages.append(f"{path}: {key[1:]}: {_PLAINER.get(found['type'], cause)}")
        raise InputError("\n".join(messages)) from None


def read_geometry(path: Path) -> tuple[list[Conductor], Plane | None]:
    geometry, conductors = _parse(path), []
    for number, spiral in enumerate(geometry.spiral, 1):
        if geometry.ground and spiral.height <= 0:
            raise InputError(
                f"{path}: spiral[{number}].height: must be above the ground plane, which is at 0"
            )
        try:
            conductors += spiral.conductors()
        except StructureError as error:
            raise InputError(f"{path}: spiral[{number}].turns: {error}") from None
    refuse_touching(conductors)
    return conductors, geometry.ground.plane() if geometry.ground else None
