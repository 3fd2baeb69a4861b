"""Tells from the pattern of modified nodal equations whether their inputs are voltage sources.

The skew part of G is the incidence of branches on nodes, so it parts the states into currents and voltages.
A branch has at most two ends, of opposite sign, and no conductance to another branch. Where one part
breaks these rules it holds the nodes, and an input to the other part is a voltage.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gummel.models.reduction.signs import with_passive_signs
from gummel.models.reduction.system import System


def is_driven_by_voltages(system: System) -> bool:
    """False also where the pattern leaves it open, as that of a plain LC ladder does."""
    driven = np.flatnonzero(system.B.any(axis=1))
    if len(driven) != system.B.shape[1] or system.C.diagonal()[driven].any():
        return False
    G, states = sparse.csr_array(with_passive_signs(system).G), system.order
    incidence, conductance = (G - G.T) / 2, abs(G + G.T)
    if (abs(incidence.data) != 1).any():
        return False
    ends = abs(incidence).sum(axis=1)
    joined = (conductance != 0).sum(axis=1) > (conductance.diagonal() != 0)
    is_node = (ends > 2) | (abs(incidence.sum(axis=1)) > 1) | joined

    # Each state stands twice in this graph, and only an incidence leads from one copy to the other.
    alike, unlike = (conductance + abs(sparse.csr_array(system.C))) != 0, incidence != 0
    _, parts = connected_components(sparse.block_array([[alike, unlike], [unlike, alike]]), directed=False)
    nodal = parts[:states][is_node]
    return bool(np.isin(parts[states + driven], nodal).any() and not np.isin(parts[driven], nodal).any())
