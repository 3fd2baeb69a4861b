"""The filament (PEEC) model in mesh currents (Kamon, Tsuk, White, 1994): resistance and inductance only.

Each straight bar is a bundle of parallel filaments, joined at its ends. A mesh runs through two neighbours
of a bundle, round a cell of the ground plane, or from a port along its whole conductor. Lengths are in m.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from gummel.models.reduction.errors import StructureError
from gummel.models.reduction.inductance import partial_inductances
from gummel.models.reduction.limits import MAX_DENSE_STATES
from gummel.models.reduction.matrices import make_system
from gummel.models.reduction.system import Floats, System

Point = tuple[float, float]
Mesh = list[tuple[int, int]]  # filaments, each with the sign of its direction

_FINEST = 64  # the widest filament of a bundle over its thinnest, at most


@dataclass(frozen=True)
class Conductor:
    """A line through corners, along x or y at each step. Its two ends are a port."""

    corners: Sequence[Point]
    width: float
    thickness: float
    height: float  # of its underside
    conductivity: float  # S/m
    filaments: tuple[int, int]  # across the width and the thickness


@dataclass(frozen=True)
class Plane:
    """A floating sheet under the origin, with its top at height 0. It carries eddy currents."""

    size: Point
    thickness: float
    conductivity: float
    cells: tuple[int, int]


class _Filaments:
    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []

    def add(self, axis: int, centre: Sequence[float], size: Sequence[float], conductivity: float) -> int:
        """`centre` and `size` are along the current, across it and upwards."""
        self.rows.append((axis, *centre, *size, size[0] / (conductivity * size[1] * size[2])))
        return len(self.rows) - 1


def _graded(size: float, count: int) -> list[tuple[float, float]]:
    """Offsets from the middle and sizes of strips that halve towards both edges, where current crowds."""
    depth = np.minimum(np.arange(count), np.arange(count)[::-1])
    sizes: Floats = np.minimum(2.0 ** np.minimum(depth, 30), _FINEST)
    sizes *= size / sizes.sum()
    return list(zip(np.cumsum(sizes) - sizes / 2 - size / 2, sizes, strict=True))


def _conductor_meshes(line: Conductor, filaments: _Filaments) -> tuple[Mesh, list[Mesh]]:
    port: Mesh = []
    meshes: list[Mesh] = []
    section = list(
        product(_graded(line.width, line.filaments[0]), _graded(line.thickness, line.filaments[1]))
    )
    for start, end in pairwise(line.corners):
        axis = int(start[0] == end[0])
        along, length = (start[axis] + end[axis]) / 2, end[axis] - start[axis]
        middle = line.height + line.thickness / 2
        bundle = [
            filaments.add(
                axis, (along, start[1 - axis] + y, middle + z), (abs(length), w, t), line.conductivity
            )
            for (y, w), (z, t) in section
        ]
        port.append((bundle[0], 1 if length > 0 else -1))
        meshes += [[(one, 1), (other, -1)] for one, other in pairwise(bundle)]
    return port, meshes


def _plane_meshes(plane: Plane, filaments: _Filaments) -> list[Mesh]:
    edges = {}
    for axis in (0, 1):
        (length, breadth), (steps, lanes) = plane.size[:: 1 - 2 * axis], plane.cells[:: 1 - 2 * axis]
        for step, lane in product(range(steps), range(lanes + 1)):
            low, high = (np.clip(lane + side, 0, lanes) * breadth / lanes for side in (-0.5, 0.5))
            centre = (
                (step + 0.5) * length / steps - length / 2,
                (low + high - breadth) / 2,
                -plane.thickness / 2,
            )
            size = (length / steps, high - low, plane.thickness)
            edges[axis, step, lane] = filaments.add(axis, centre, size, plane.conductivity)
    return [
        [(edges[0, i, j], 1), (edges[1, j, i + 1], 1), (edges[0, i, j + 1], -1), (edges[1, j, i], -1)]
        for i, j in product(*map(range, plane.cells))
    ]


def count_states(conductors: Sequence[Conductor], plane: Plane | None) -> int:
    bundles = sum((len(c.corners) - 1) * (c.filaments[0] * c.filaments[1] - 1) + 1 for c in conductors)
    return bundles + (plane.cells[0] * plane.cells[1] if plane else 0)


def filament_system(conductors: Sequence[Conductor], plane: Plane | None = None) -> System:
    """The admittance at one port for each conductor."""
    bars = sum(len(line.corners) - 1 for line in conductors)
    if (size := max(count_states(conductors, plane), bars)) > MAX_DENSE_STATES:
        raise StructureError(
            f"the geometry needs {size:,} states, above the limit of {MAX_DENSE_STATES:,}; "
            "use fewer filaments or cells"
        )
    filaments = _Filaments()
    built = [_conductor_meshes(line, filaments) for line in conductors]
    meshes = [port for port, _ in built] + [mesh for _, inner in built for mesh in inner]
    meshes += _plane_meshes(plane, filaments) if plane else []
    rows, columns, signs = np.array([(row, *entry) for row, mesh in enumerate(meshes) for entry in mesh]).T
    incidence = sparse.csc_array((signs.astype(float), (rows, columns)))
    table = np.array(filaments.rows)
    inductance = np.zeros((len(meshes), len(meshes)))
    for axis in np.unique(table[:, 0]):  # filaments at right angles do not couple
        parallel = np.flatnonzero(table[:, 0] == axis)
        part = incidence[:, parallel]
        inductance += part @ (part @ partial_inductances(table[parallel, 1:4], table[parallel, 4:7])).T
    resistance = incidence @ sparse.diags_array(table[:, 7]) @ incidence.T
    return make_system("admittance", G=resistance, C=inductance, B=np.eye(len(meshes), len(conductors)))
