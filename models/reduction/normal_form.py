"""A reduced system in the states that a simulator handles best: C diagonal, and every equation near 1."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import linalg

from gummel.models.reduction.system import Floats, System, is_semidefinite, is_symmetric

_ROUNDING = 1e-13
_PROJECTED_ROUNDING = 1e-10  # large conductances of the full system cancel in the projection


def _cleaned(values: Floats) -> Floats:
    """A capacitance that rounding has made negative would be a pole far in the right half plane."""
    return np.where((values < 0) & (values > -_ROUNDING * np.abs(values).max()), 0, values)


def _diagonal(system: System, omega: float) -> System:
    if not is_symmetric(system.C):
        left, values, right = linalg.svd(system.C)
        return replace(system.project(left, right.T), C=np.diag(values))
    if is_symmetric(system.G):
        with suppress(linalg.LinAlgError):  # where G turns diagonal too, a state needs only its own R and C
            values, vectors = linalg.eigh(system.C, system.G + omega * system.C)
            modal = system.project(vectors)
            return replace(modal, G=np.diag(_cleaned(modal.G.diagonal())), C=np.diag(_cleaned(values)))
    values, vectors = linalg.eigh(system.C)
    return replace(system.project(vectors), C=np.diag(_cleaned(values)))


def normal_form(system: System, omega: float) -> System:
    """The same response. Only congruences touch a symmetric C, so that a passive form stays one."""
    dissipates = is_semidefinite(system.G, _PROJECTED_ROUNDING)
    system = _diagonal(system, omega)
    for _ in range(4):
        size = np.abs(system.G + 1j * omega * system.C)
        largest = np.maximum(size.max(axis=0), size.max(axis=1))
        system = system.project(np.diag(np.where(largest > 0, largest, 1) ** -0.5))
    if dissipates:  # scaling magnifies the rounding in a nearly lossless state, which must not turn into gain
        values, vectors = linalg.eigh(system.G + system.G.T)
        system = replace(system, G=system.G - vectors * np.minimum(values / 2, 0) @ vectors.T)
    return system
