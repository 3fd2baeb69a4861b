"""Partial inductances of parallel rectangular bars with even current (Ruehli, 1972).

The closed form of Hoer and Love (1965) cancels to nothing for long, thin or distant bars. So it serves only
where two ends are near each other; elsewhere the formula for two lines is averaged over the cross sections.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from gummel.models.reduction.system import Floats

_MU0_OVER_4PI = 1e-7  # H/m
_NEAR = 3.0  # in the longest side of the two cross sections
_SIGNS = (1, 1, -1, -1)
_PAIRS_AT_ONCE = 30_000
_TINY = 1e-30


def _offsets(distance: Floats, first: Floats, second: Floats) -> tuple[Floats, ...]:
    """Between the ends of two intervals, given by the distance of their centres and their lengths."""
    outer, inner = (first + second) / 2, (first - second) / 2
    return distance + outer, distance - outer, distance + inner, distance - inner


def _hoer_love(x: Floats, y: Floats, z: Floats) -> Floats:
    """1/r integrated twice along each axis."""
    x, y, z = np.abs(x), np.abs(y), np.abs(z)
    xx, yy, zz = x * x, y * y, z * z
    r = np.sqrt(xx + yy + zz)
    total = (xx * xx + yy * yy + zz * zz - 3 * (xx * yy + yy * zz + zz * xx)) * r / 60
    for a, aa, bb, cc, bc in ((x, xx, yy, zz, y * z), (y, yy, zz, xx, z * x), (z, zz, xx, yy, x * y)):
        total += (bb * cc / 4 - (bb * bb + cc * cc) / 24) * a * np.arcsinh(a / np.sqrt(bb + cc + _TINY))
        total -= a * aa * bc / 6 * np.arctan2(bc, a * r)
    return np.asarray(total)


def _log_distance(x: Floats, y: Floats) -> Floats:
    """ln ρ integrated twice along both axes, as in Maxwell's geometric mean distance."""
    x, y = np.abs(x), np.abs(y)
    xx, yy = x * x, y * y
    logarithm = (6 * xx * yy - xx * xx - yy * yy) * np.log(xx + yy + _TINY) / 48
    return np.asarray(
        logarithm + x * y * (xx * np.arctan2(y, x) + yy * np.arctan2(x, y)) / 6 - 25 * xx * yy / 48
    )


def _exact_mean(integral: Callable[..., Floats], across: Floats, *rest: Floats) -> Floats:
    """The mean over two cross sections. `across` holds distance and both sizes, for each of two axes."""
    xs, ys = (zip(_SIGNS, _offsets(*axis), strict=True) for axis in across)
    total = sum(p * q * integral(x, y, *rest) for (p, x), (q, y) in product(xs, ys))
    return np.asarray(total / across[:, 1:].prod(axis=(0, 1)))


def _pair_inductance(distance: Floats, first: Floats, second: Floats) -> Floats:
    """Each argument is (3, pairs), and the current runs along the first axis."""
    across = np.stack([distance[1:], first[1:], second[1:]], axis=1)
    reach = (_NEAR * across[:, 1:].max(axis=(0, 1))) ** 2
    apart = distance[1] ** 2 + distance[2] ** 2
    # Four points with the variance of the true offsets: exact to third order.
    spread = np.sqrt((first[1:] ** 2 + second[1:] ** 2) / 12)
    rho2 = np.array([((distance[1:] + np.c_[[p, q]] * spread) ** 2).sum(0) for p in (1, -1) for q in (1, -1)])
    log_rho = np.log(rho2 + _TINY).mean(0) / 2
    log_rho[apart < reach] = _exact_mean(_log_distance, across[..., apart < reach])
    total = np.zeros(len(apart))
    for sign, offset in zip(_SIGNS, _offsets(distance[0], first[0], second[0]), strict=True):
        z = np.abs(offset)
        r = np.sqrt(z * z + rho2 + _TINY)
        term = (z * np.log(z + r) - r).mean(0) - z * log_rho
        near = apart + z * z < reach
        term[near] = _exact_mean(_hoer_love, across[..., near], z[near])
        total += sign * term
    return total


def partial_inductances(centres: Floats, sizes: Floats) -> Floats:
    """The matrix in H of bars given as (bars, 3) in m, whose currents all run along the first axis."""
    unit = float(np.median(sizes[:, 1:]))
    centres, sizes = centres.T / unit, sizes.T / unit
    count = centres.shape[1]
    matrix = np.empty((count, count))
    step = max(1, _PAIRS_AT_ONCE // count)
    for start in range(0, count, step):
        i, j = np.nonzero(np.arange(start, min(start + step, count))[:, None] >= np.arange(count))
        i += start
        matrix[i, j] = matrix[j, i] = _pair_inductance(
            centres[:, i] - centres[:, j], sizes[:, i], sizes[:, j]
        )
    matrix *= _MU0_OVER_4PI * unit
    return matrix
