"""Solves the full system over frequency, and remembers its responses."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from gummel.models.reduction.errors import SingularError
from gummel.models.reduction.system import Band, Complexes, Floats, Matrix, System, is_symmetric

_WORST_CONDITION = 1e15
_BATCH_ENTRIES = 500_000


def factorise(system: System, s: complex, *, check: bool = False) -> Callable[[Any], Any]:
    """A function that applies (G + sC)⁻¹. `check` also refuses a matrix that is singular but for rounding."""
    pencil = system.G + s * system.C
    singular = SingularError(f"G + sC is singular at {abs(s) / (2 * np.pi):.4g} Hz")
    solve: Callable[[Any], Any]
    if sparse.issparse(pencil):
        try:
            solve = splu(sparse.csc_array(pencil)).solve
        except RuntimeError:
            raise singular from None
    else:
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(pencil, check_finite=False)
        if not factors[0].diagonal().all():
            raise singular
        solve = partial(linalg.lu_solve, factors, check_finite=False)
    if check and not _condition(pencil, solve) < _WORST_CONDITION:
        raise singular
    return solve


def _condition(pencil: Matrix, solve: Callable[[Any], Any]) -> float:
    """An estimate that does not depend on the units of equations and states."""
    size = abs(pencil)
    rows = size @ np.ones(size.shape[0])
    columns = size.T @ (1 / rows)
    probe = np.random.default_rng(0).standard_normal(len(rows))
    with np.errstate(all="ignore"):
        return float(np.abs(columns * solve(rows * probe)).max())


def _refuse_singular(system: System, band: Band) -> None:
    size, ones = abs(system.G) + abs(system.C), np.ones(system.order)
    for line, sums in (("row", size @ ones), ("column", size.T @ ones)):
        if not sums.all():
            raise SingularError(
                f"the system is singular: {line} {sums.argmin() + 1} is zero in both matrices"
            )
    for frequency in (np.sqrt(band[0] * band[1]), *band):
        with suppress(SingularError):
            factorise(system, 2 * np.pi * frequency * (1 + 1j), check=True)
            return
    raise SingularError(
        "the system is singular throughout the band: look for a part with no path to ground, "
        "a loop of voltage sources or a repeated equation"
    )


def _times(matrix: Floats, values: Complexes) -> Complexes:
    """A real matrix times complex columns, without a complex copy of the matrix."""
    return np.asarray(matrix @ np.ascontiguousarray(values).view(float)).view(np.complex128)


class _Modes:
    """A symmetric definite system made diagonal once, so that a frequency costs n² and not n³."""

    def __init__(self, system: System, omega: float) -> None:
        self.system, self.omega = system, omega
        self.values, self.vectors = linalg.eigh(system.C, system.G + omega * system.C, overwrite_b=True)
        if not np.all(np.abs(omega * self.values - 0.5) < 0.5 + 1e-9):
            raise linalg.LinAlgError("G or C is indefinite")

    def states(self, frequencies: Floats) -> Complexes:
        G, C, B = self.system.G, self.system.C, self.system.B
        s = np.repeat(2j * np.pi * frequencies, B.shape[1])
        gains = 1 / (1 + (s - self.omega) * self.values[:, None])
        states = _times(self.vectors, gains * np.tile(self.vectors.T @ B, len(frequencies)))
        # One step of refinement gives back the digits that the shift costs far from omega.
        residual = np.tile(B, len(frequencies)) - _times(G, states) - s * _times(C, states)
        states += _times(self.vectors, gains * _times(self.vectors.T, residual))
        return states.reshape(len(B), len(frequencies), -1).transpose(1, 0, 2)


class FullSolver:
    def __init__(self, system: System, band: Band) -> None:
        self.system, self.band = system, band
        self._responses: dict[float, Complexes] = {}
        self._modes = None
        _refuse_singular(system, band)
        if not sparse.issparse(system.G) and is_symmetric(system.G) and is_symmetric(system.C):
            with suppress(linalg.LinAlgError):
                self._modes = _Modes(system, 2 * np.pi * np.sqrt(band[0] * band[1]))

    def states(self, frequencies: Floats) -> Complexes:
        """X of (G + jωC) X = B, as (frequencies, states, inputs)."""
        system = self.system
        if self._modes:
            states = self._modes.states(frequencies)
        else:
            B = system.B.astype(complex)
            states = np.array([factorise(system, 2j * np.pi * f)(B) for f in frequencies])
        if not np.isfinite(states).all():
            raise SingularError("the solution overflows: the system is singular, or badly scaled")
        self._responses.update(zip(frequencies.tolist(), system.L.T @ states + system.D, strict=True))
        return states

    def response(self, frequencies: Floats) -> Complexes:
        missing = np.array([f for f in frequencies.tolist() if f not in self._responses])
        step = max(1, _BATCH_ENTRIES // self.system.B.size)
        for start in range(0, len(missing), step):
            self.states(missing[start : start + step])
        return np.array([self._responses[f] for f in frequencies.tolist()])
