from itertools import product

import numpy as np
import pytest
from reductions import solved
from scipy.constants import mu_0

from gummel.models.reduction.filaments import Conductor, Plane, count_states, filament_system
from gummel.models.reduction.inductance import partial_inductances
from gummel.models.reduction.spirals import spiral_corners

UM, COPPER = 1e-6, 5.8e7


def bar(length, width, thickness, y=0, height=0, filaments=(5, 3)):
    return Conductor([(-length / 2, y), (length / 2, y)], width, thickness, height, COPPER, filaments)


def impedance(conductors, frequency, plane=None):
    system = filament_system(conductors, plane)
    assert system.order == count_states(conductors, plane)
    z = np.linalg.inv(solved([frequency], system.G, system.C, system.B)[0])
    return z.real, z.imag / (2 * np.pi * frequency)


def two_lines(length, distance):
    """Grover, Inductance Calculations, chapter 5."""
    ratio = length / distance
    return mu_0 * length / (2 * np.pi) * (np.arcsinh(ratio) - np.hypot(1, 1 / ratio) + 1 / ratio)


@pytest.mark.parametrize(("length", "width", "thickness"), [(200, 8, 2), (1000, 2, 2), (20_000, 1, 0.1)])
def test_a_bar_has_its_resistance_and_grovers_inductance(length, width, thickness):
    length, width, thickness = length * UM, width * UM, thickness * UM
    resistance, inductance = impedance([bar(length, width, thickness)], 1e3)
    girth = width + thickness
    grover = mu_0 * length / (2 * np.pi) * (np.log(2 * length / girth) + 0.5 + 0.2235 * girth / length)
    assert resistance.item() == pytest.approx(length / (COPPER * width * thickness), rel=1e-6)
    assert inductance.item() / grover == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("distance", [12 * UM, 50 * UM, 2000 * UM])
def test_two_bars_have_grovers_mutual_inductance(distance):
    _, inductance = impedance([bar(300 * UM, 4 * UM, 2 * UM, y) for y in (0, distance)], 1e3)
    assert inductance[0, 1] / two_lines(300 * UM, distance) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("size", "turns", "width", "spacing"), [(250, 4, 10, 3), (200, 3, 8, 4), (400, 7, 9, 4)]
)
def test_a_square_spiral_has_mohans_inductance(size, turns, width, spacing):
    """The current-sheet formula of Mohan, Hershenson, Boyd and Lee (1999)."""
    [corners] = spiral_corners((size * UM, size * UM), 4 * turns, width * UM, spacing * UM, 1)
    _, inductance = impedance([Conductor(corners, width * UM, 1 * UM, 0, COPPER, (3, 1))], 1e3)
    inner = size - 2 * (turns * width + (turns - 1) * spacing)
    mean, fill = (size + inner) / 2 * UM, (size - inner) / (size + inner)
    mohan = mu_0 * turns**2 * mean * 1.27 / 2 * (np.log(2.07 / fill) + 0.18 * fill + 0.13 * fill**2)
    assert inductance.item() / mohan == pytest.approx(1, rel=0.05)


def test_offset_bars_of_unlike_size_match_the_neumann_integral():
    nodes, weights = np.polynomial.legendre.leggauss(8)
    points = np.array(list(product(nodes / 2, repeat=3)))
    weight = np.prod(list(product(weights / 2, repeat=3)), axis=1)
    sizes = np.array([[6, 3, 1], [4, 1, 2]]) * UM
    for offset in ([1, 4, 0], [8, 0, 0.5], [3, -2, 4], [2, 11, 1], [40, 30, 9]):
        centres = np.array([[0, 0, 0], offset]) * UM
        first, second = centres[:, None] + points * sizes[:, None]
        mean = weight @ (1 / np.linalg.norm(first[:, None] - second, axis=2)) @ weight
        neumann = mu_0 / (4 * np.pi) * sizes[:, 0].prod() * mean
        assert partial_inductances(centres, sizes)[0, 1] / neumann == pytest.approx(1, rel=2e-3)


def test_skin_effect_has_the_root_law_and_enough_filaments():
    def resistance(frequency, filaments):
        return impedance([bar(200 * UM, 8 * UM, 2 * UM, filaments=filaments)], frequency)[0].item()

    assert resistance(1e11, (12, 6)) == pytest.approx(resistance(1e11, (18, 12)), rel=0.05)
    assert resistance(4e11, (18, 12)) / resistance(1e11, (18, 12)) == pytest.approx(2, rel=0.06)


def test_a_good_plane_acts_as_the_image_of_a_loop():
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * 30 * UM
    loop, image = (Conductor(corners, 2 * UM, UM, z * UM, COPPER, (1, 1)) for z in (15, -16.2))
    _, free = impedance([loop, image], 1e3)
    _, shielded = impedance([loop], 1e12, Plane((180 * UM, 180 * UM), 0.2 * UM, COPPER, (22, 22)))
    assert (free[0, 0] - shielded.item()) / free[0, 1] == pytest.approx(1, rel=0.1)
