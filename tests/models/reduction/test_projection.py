import numpy as np
import pytest
from reductions import line, solved, worst

from gummel.models.reduction.arnoldi import arnoldi_basis
from gummel.models.reduction.matrices import make_system
from gummel.models.reduction.passivity import assess
from gummel.models.reduction.projection import reduce_system
from gummel.models.reduction.system import System

BAND = (1e6, 2e10)
FINE = np.concatenate([np.geomspace(*BAND, 101), np.linspace(*BAND, 400)])


@pytest.mark.parametrize("resistance", [0.5, 1e-3])
def test_the_tolerance_holds_between_the_checks_however_sharp_the_resonances(resistance):
    matrices = line(60, resistance, resistance * 1e-4)
    outcome = reduce_system(make_system(**matrices), BAND, tolerance=1e-4)
    assert outcome.order < 30 and outcome.verdict.passive
    assert worst(outcome.model.response(FINE), solved(FINE, **matrices)) < 1e-4


def test_samples_go_where_the_error_is_and_beat_as_many_logarithmic_ones():
    system = make_system(**line(200))
    adaptive = reduce_system(system, BAND, tolerance=1e-4)
    assert np.mean(adaptive.sampled > BAND[1] / 10) > 0.6
    even = reduce_system(system, BAND, order=adaptive.order, samples=len(adaptive.sampled))
    assert even.errors.max() > 100 * adaptive.errors.max()


def test_a_symmetric_formulation_stays_passive():
    matrices = line()
    flip = np.where(np.arange(61) > 30, -1.0, 1.0)[:, None]
    outcome = reduce_system(make_system(**{name: flip * m for name, m in matrices.items()}), BAND, order=9)
    assert "semidefinite" in outcome.verdict.finding


@pytest.mark.parametrize("order", [17, 18])
def test_a_lossless_line_is_never_judged_at_its_poles(order):
    outcome = reduce_system(make_system(**line(60, 0, 0)), (1e6, 1e10), order=order)
    assert outcome.errors.max() < 1e-4 and outcome.verdict.passive


def test_an_order_beyond_the_system_gives_the_system_and_says_so():
    outcome = reduce_system(make_system(**line(2)), BAND, order=20)
    assert outcome.order == 5 and outcome.errors.max() < 1e-9 and "order 5" in outcome.warnings[0]


@pytest.mark.parametrize("frequency", [0, 3e9])
def test_arnoldi_matches_a_moment_for_each_block(frequency):
    def moments(G, C, B):
        shifted = G + 2 * np.pi * frequency * C
        step, first = np.linalg.solve(shifted, C), np.linalg.solve(shifted, B)
        return np.array([B.T @ np.linalg.matrix_power(step, k) @ first for k in range(4)])

    matrices = line(leakage=1e-3)
    system = make_system(**matrices)
    small = system.project(arnoldi_basis(system, 8, frequency))
    assert worst(moments(small.G, small.C, small.B), moments(**matrices)) < 1e-8


def one_port(G, C, B, L, D=0.0):
    return System(*(np.array(m, float) for m in (G, C, np.c_[B], np.c_[L], [[D]])), "impedance")


def notch(depth):
    """1 − depth · (s/Q) / (s² + s/Q + 1) with Q = 10,000: for a depth above 1, gain in a very narrow band."""
    return one_port([[1e-4, 1], [-1, 0]], np.eye(2), [1, 0], [-depth * 1e-4, 0], 1)


@pytest.mark.parametrize(
    ("system", "stable", "passive"),
    [
        (one_port([[1]], [[1]], [1], [1]), True, True),
        (one_port([[1]], [[1]], [1], [3]), True, True),
        (one_port([[0, 1], [-1, 0]], np.eye(2), [1, 0], [2, 0]), True, True),  # lossless
        (one_port([[-1]], [[1]], [1], [1]), False, False),
        (one_port([[1]], [[1]], [1], [-1]), True, False),
        (one_port([[0]], [[-1]], [1], [1]), True, False),  # a negative capacitor
        (notch(0.99), True, True),
        (notch(1.01), True, False),
    ],
)
def test_stability_and_passivity_of_known_systems(system, stable, passive):
    verdict = assess(system, (0.01, 0.05))
    assert (verdict.stable, verdict.passive) == (stable, passive)
