"""Block Arnoldi: a basis that matches moments at one point (Odabasioglu, Celik, Pileggi, 1998)."""

import numpy as np

from gummel.models.reduction.solver import factorise
from gummel.models.reduction.system import Floats, System

_DEFLATION = 1e-12


def arnoldi_basis(system: System, order: int, frequency: float) -> Floats:
    """Up to `order` vectors of the Krylov space at the real point s = 2π·frequency; fewer if it ends."""
    solve = factorise(system, 2 * np.pi * frequency, check=True)
    basis = np.empty((system.order, min(order, system.order)), order="F")
    block, count = solve(system.B), 0
    while True:
        first = count
        for vector in block.T:
            length = np.linalg.norm(vector)
            for _ in range(2):  # once leaves a nearly dependent vector far from orthogonal
                vector = vector - basis[:, :count] @ (basis[:, :count].T @ vector)
            if count < basis.shape[1] and np.linalg.norm(vector) > _DEFLATION * length:
                basis[:, count] = vector / np.linalg.norm(vector)
                count += 1
        if count in (first, basis.shape[1]):
            return basis[:, :count]
        block = solve(system.C @ basis[:, first:count])
