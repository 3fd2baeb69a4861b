"""Turns the signs of equations so that a passive circuit's matrices show it.

Many tools write a branch as v − sLi = 0, which makes G symmetric and C indefinite. The response is the same
as with −v + sLi = 0, but only that form stays passive under projection (Odabasioglu, Celik, Pileggi, 1998).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gummel.models.reduction.system import System


def with_passive_signs(system: System) -> System:
    signs = np.sign(system.C.diagonal())
    signs = np.where(signs == 0, np.sign(system.G.diagonal()), signs)
    if not signs.all():
        # A zero on the diagonal of a semidefinite G + Gᵀ empties its row: G[i, j] = −G[j, i].
        G = sparse.csr_array(system.G).sign()
        opposite = -G.multiply(G.T)
        while (found := np.where(signs == 0, np.sign(opposite @ signs), 0)).any():
            signs += found
        signs[signs == 0] = 1
    if (signs > 0).all():
        return system
    flip = sparse.diags_array(signs, format="csc")
    return replace(system, G=flip @ system.G, C=flip @ system.C, B=flip @ system.B)
