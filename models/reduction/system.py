"""The linear system C x' = −G x + B u, y = Lᵀx + D u."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Matrix = Any  # a numpy array or a scipy sparse array
Band = tuple[float, float]  # Hz

# Impedance: u are port currents and y voltages. Admittance: the reverse. Transfer: plain signals.
Ports = Literal["impedance", "admittance", "transfer"]
PORTS: tuple[Ports, ...] = ("impedance", "admittance", "transfer")

_BATCH_ENTRIES = 1_000_000


@dataclass(frozen=True, eq=False)
class System:
    """G and C are both dense or both sparse; the others are dense."""

    G: Matrix
    C: Matrix
    B: Floats
    L: Floats
    D: Floats
    ports: Ports

    @property
    def order(self) -> int:
        return len(self.B)

    def response(self, frequency: ArrayLike) -> Complexes:
        """Lᵀ(G + jωC)⁻¹B + D of a dense system as (frequencies, outputs, inputs); NaN at a pole."""
        s = 2j * np.pi * np.atleast_1d(np.asarray(frequency, float))
        result = np.full((len(s), *self.D.shape), np.nan, complex)
        step = max(1, _BATCH_ENTRIES // self.order**2)
        for start in range(0, len(s), step):
            pencils = self.G + s[start : start + step, None, None] * self.C
            try:
                states = np.linalg.solve(pencils, self.B[None])
                result[start : start + step] = self.L.T @ states + self.D
            except np.linalg.LinAlgError:
                for k in range(start, start + len(pencils)) if len(pencils) > 1 else ():
                    result[k] = self.response(s[k].imag / (2 * np.pi))[0]
        return result

    def project(self, left: Floats, right: Floats | None = None) -> "System":
        """The Galerkin projection on a basis, or with two bases a change of equations and states."""
        right = left if right is None else right
        G, C = left.T @ (self.G @ right), left.T @ (self.C @ right)
        return replace(self, G=G, C=C, B=left.T @ self.B, L=right.T @ self.L)

    def leading(self, order: int) -> "System":
        """Of a projection, the one on the first vectors of its basis."""
        G, C = self.G[:order, :order], self.C[:order, :order]
        return replace(self, G=G, C=C, B=self.B[:order], L=self.L[:order])

    def without_feedthrough(self) -> "System":
        """The same response with D = 0, through one more state for each input."""
        if not self.D.any():
            return self
        inputs = self.B.shape[1]
        G, C = np.pad(self.G, (0, inputs)), np.pad(self.C, (0, inputs))
        G[self.order :, self.order :] = np.eye(inputs)
        B, L = np.vstack([self.B, np.eye(inputs)]), np.vstack([self.L, self.D.T])
        return System(G, C, B, L, np.zeros_like(self.D), self.ports)


def is_symmetric(matrix: Matrix) -> bool:
    return bool(abs(matrix - matrix.T).max() <= 1e-12 * abs(matrix).max())


def is_semidefinite(matrix: Floats, rounding: float = 1e-13) -> bool:
    """Whether its symmetric part is, but for rounding."""
    return bool(np.linalg.eigvalsh(matrix + matrix.T)[0] >= -rounding * np.linalg.norm(matrix))


def relative_error(response: Complexes, reference: Complexes) -> Floats:
    """‖H − H_ref‖₂ / ‖H_ref‖₂ at each frequency; infinite where H does not exist."""
    exists = np.asarray(np.isfinite(response).all(axis=(1, 2)))
    miss = np.linalg.norm(np.where(exists[:, None, None], response - reference, 0), 2, axis=(1, 2))
    size = np.maximum(np.linalg.norm(reference, 2, axis=(1, 2)), 1e-150)
    return np.where(exists, miss / size, np.inf)
