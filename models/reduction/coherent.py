"""Frequency-response coherent structures (Mijalković, 2004): the SVD of states sampled over frequency."""

import numpy as np
from scipy import linalg

from gummel.models.reduction.limits import MAX_ORDER
from gummel.models.reduction.system import Complexes, Floats

_RANK_FLOOR = 1e-14  # below this share of the largest singular value, a vector is rounding


def coherent_basis(states: Complexes, *, imaginary: bool) -> tuple[Floats, Floats]:
    """The basis and all singular values, from states (frequencies, states, inputs).

    The paper takes real parts alone; `imaginary` puts the imaginary parts beside them. Unlike in the paper,
    each sample is scaled to unit length: the error is relative, and responses fall by decades over a band.
    """
    parts = (states.real, states.imag) if imaginary else (states.real,)
    ensemble = np.vstack([sample.T for part in parts for sample in part]).T
    lengths = np.linalg.norm(states if imaginary else states.real, axis=1).ravel()
    ensemble /= np.tile(np.where(lengths > 0, lengths, 1), len(parts))
    vectors, values, _ = linalg.svd(ensemble, full_matrices=False, overwrite_a=True, check_finite=False)
    rank = np.count_nonzero(values > _RANK_FLOOR * values[0])
    return vectors[:, : np.clip(rank, 1, MAX_ORDER)], values
