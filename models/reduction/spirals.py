"""The centre lines of rectangular spirals, and the check that conductors stay apart."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gummel.models.reduction.errors import StructureError
from gummel.models.reduction.filaments import Conductor, Point
from gummel.models.reduction.system import Floats


def spiral_corners(size: Point, sides: int, width: float, spacing: float, coils: int) -> list[list[Point]]:
    """Anticlockwise and inwards, within `size` about the origin. A second coil is turned by 180°."""

    def side(k: int) -> float:
        """Where side k lies: y of the bottom, x of the right, y of the top, x of the left, and so on."""
        inset = max(k, 0) * coils // 4 * (width + spacing)
        return (-1, 1, 1, -1)[k % 4] * ((size[1 - k % 2] - width) / 2 - inset)

    corners = [(side(k), side(k - 1)) if k % 2 else (side(k - 1), side(k)) for k in range(sides + 1)]
    for k in range(sides):
        length = (corners[k + 1][k % 2] - corners[k][k % 2]) * (1, 1, -1, -1)[k % 4]
        if length < width * (1 + 1e-9):
            raise StructureError(f"only {k / 4:g} turns fit into this size")
    return [corners, [(-x, -y) for x, y in corners]][:coils]


def _boxes(line: Conductor) -> tuple[Floats, Floats]:
    """The lowest and highest corner of each bar."""
    corners = np.array(line.corners)
    low = np.minimum(corners[:-1], corners[1:]) - line.width / 2
    high = np.maximum(corners[:-1], corners[1:]) + line.width / 2
    return np.insert(low, 2, line.height, axis=1), np.insert(high, 2, line.height + line.thickness, axis=1)


def refuse_touching(conductors: Sequence[Conductor]) -> None:
    for (i, (low, high)), (j, (other_low, other_high)) in combinations(enumerate(map(_boxes, conductors)), 2):
        gaps = np.maximum(low[:, None] - other_high, other_low - high[:, None])
        if (gaps.max(axis=2) < 1e-15).any():
            raise StructureError(f"coils {i + 1} and {j + 1} touch; change a height, a size or a centre")
