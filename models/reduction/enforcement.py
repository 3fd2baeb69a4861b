"""Makes a fitted scattering model passive, with the least change in its fit.

With the poles fixed, S is linear in the residues and D, and ‖S(jω)‖₂ ≤ 1 is convex in them. Each round
finds the frequencies with gain, cuts them off by the planes Re(uᴴ S v) ≤ 1 of their singular vectors, and
solves the least-squares problem under all cuts so far (Kelley, 1960; Lawson, Hanson, 1974, chapter 23).
scikit-rf's own enforcement left a measured spiral both active and far from its data.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from gummel.models.reduction.passivity import critical_frequencies
from gummel.models.reduction.system import Band, Complexes, Floats, System

_CEILING = 1 - 1e-4  # cuts lie this far inside, so that a few of them suffice
_MOST_ROUNDS = 60
_RIDGE = 1e-6  # keeps residues of poles outside the band from growing unseen


def _features(waves: System, frequency: Floats) -> Complexes:
    """F (frequencies, states + ports, ports) of S = [Lᵀ D] F."""
    order, ports = waves.B.shape
    return replace(waves, L=np.eye(order, order + ports), D=np.eye(order + ports, ports, -order)).response(
        frequency
    )


def _peaks_of_gain(waves: System, band: Band) -> Floats:
    """Where ‖S‖₂ > 1. Just there, the Hermitian part of [[1, 2S], [0, 1]] is not semidefinite."""
    ports = len(waves.D)
    D = np.eye(2 * ports)
    D[:ports, ports:] = 2 * waves.D
    B, L = np.pad(waves.B, ((0, 0), (ports, 0))), np.pad(2 * waves.L, ((0, 0), (0, ports)))
    frequency = np.append(0, critical_frequencies(replace(waves, B=B, L=L, D=D), band))
    frequency = np.append(frequency, 1e9 * band[1])
    gain = np.linalg.norm(waves.response(frequency), 2, axis=(1, 2))
    padded = np.pad(gain, 1)
    return np.asarray(frequency[(gain > 1) & (gain >= padded[:-2]) & (gain >= padded[2:])])


def enforce(waves: System, fitted: Floats, band: Band) -> System:
    """Change L and D of a stable model, so that its response at the frequencies `fitted` changes least."""
    start = np.hstack([waves.L.T, waves.D])
    design = np.hstack([part for sample in _features(waves, fitted) for part in (sample.real, sample.imag)]).T
    ridge = _RIDGE * np.diag(np.linalg.norm(design, axis=0))
    whiten = linalg.inv(np.linalg.qr(np.vstack([design, ridge]), mode="r"))
    normals, excesses = [], []
    for _ in range(_MOST_ROUNDS):
        if not len(peaks := _peaks_of_gain(waves, band)):
            break
        for features, s in zip(_features(waves, peaks), waves.response(peaks), strict=True):
            left, gains, right = np.linalg.svd(s)
            for k in np.flatnonzero(gains > _CEILING):
                plane = np.outer(left[:, k].conj(), features @ right[k].conj()).real
                normal = (plane @ whiten).ravel()
                length = np.linalg.norm(normal)
                normals.append(normal / length)
                excesses.append((np.sum(plane * start) - _CEILING) / length)
        # The shortest step with normal · step ≤ −excess for each cut, through its dual.
        dual = np.vstack([-np.transpose(normals), excesses])
        target = np.eye(1, len(dual), len(dual) - 1)[0]
        try:
            residual = dual @ nnls(dual, target, maxiter=50 * len(normals))[0] - target
        except RuntimeError:
            break
        moved = start - (residual[:-1] / residual[-1]).reshape(start.shape) @ whiten.T
        waves = replace(waves, L=moved[:, : waves.order].T, D=moved[:, waves.order :])
    return waves
