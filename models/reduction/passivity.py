"""Stability and passivity of a small system, at all frequencies and not only in its band."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from gummel.models.reduction.system import Band, Complexes, Floats, System, is_semidefinite, is_symmetric

_ROUNDING = 1e-12
_MARGIN = 1e-9  # of a pole's or a response's magnitude
_REACH = 1e6  # this far above the band, rounding decides where an eigenvalue at infinity falls


@dataclass(frozen=True)
class Verdict:
    """`passive` is None for a transfer function, which has no ports. `finding` says how we know."""

    stable: bool
    passive: bool | None
    finding: str


def _roots(G: Floats, C: Floats, band: Band) -> Complexes:
    """The finite s at which G + sC is singular."""
    omega = 2 * np.pi * band[1]
    alpha, beta = linalg.eigvals(-G, omega * C, homogeneous_eigvals=True)
    finite = np.abs(alpha) < _REACH * np.abs(beta)
    return np.asarray(omega * alpha[finite] / beta[finite], complex)


def poles(system: System, band: Band) -> Complexes:
    return _roots(system.G, system.C, band)


def _growing(system: System, band: Band) -> Complexes:
    found = poles(system, band)
    return found[found.real > _MARGIN * (np.abs(found) + 2 * np.pi * band[1] * 1e-3)]


def _stores_and_dissipates(system: System) -> bool:
    return is_symmetric(system.C) and is_semidefinite(system.C) and is_semidefinite(system.G)


def is_stable(system: System, band: Band) -> bool:
    return _stores_and_dissipates(system) or not len(_growing(system, band))


def critical_frequencies(system: System, band: Band) -> Floats:
    """At least one frequency in each interval in which H + Hᴴ keeps its number of negative eigenvalues.

    It is singular at the imaginary roots of a Hamiltonian pencil (Boyd, Balakrishnan, Kabamba, 1989).
    All roots count here, so no threshold has to tell which of them are imaginary.
    """
    G, C, B, L, D = system.G, system.C, system.B, system.L, system.D
    zero = np.zeros_like(G)
    static = np.block([[G, zero, -B], [zero, G.T, -L], [L.T, B.T, D + D.T]])
    roots = _roots(static, linalg.block_diag(C, -C.T, np.zeros_like(D)), band)
    grid = np.geomspace(band[0] / 1e3, band[1] * 1e3, 60)
    edges = np.union1d(np.abs(roots.imag) / (2 * np.pi), grid)
    edges = edges[edges > 0]
    return np.concatenate([edges[:1] / 2, np.sqrt(edges[:-1] * edges[1:]), edges[-1:] * 2])


def _terminated(system: System, band: Band) -> System:
    """With equal resistors at the ports. A negative L or C has no real part, but shows as a pole here."""
    size = np.abs(np.nan_to_num(system.response(np.sqrt(band[0] * band[1])))).max() or 1.0
    feedback = np.linalg.pinv(size * np.eye(len(system.D)) + system.D)
    return replace(system, G=system.G + system.B @ feedback @ system.L.T)


def assess(system: System, band: Band) -> Verdict:
    has_ports = system.ports != "transfer"
    if not is_stable(system, band):
        rate = _growing(system, band).real.max()
        finding = f"UNSTABLE: a pole has the real part {rate:+.3g} /s, so a transient will grow"
        return Verdict(False, False if has_ports else None, finding)
    if not has_ports:
        return Verdict(True, None, "stable; passivity does not apply to a transfer function")
    mirrored = np.abs(system.L - system.B).max() <= _ROUNDING * np.abs(system.B).max()
    if mirrored and _stores_and_dissipates(system) and is_semidefinite(system.D):
        return Verdict(True, True, "stable and passive: C and G + Gᵀ are positive semidefinite, and L = B")
    frequency = critical_frequencies(system, band)
    response = np.nan_to_num(system.response(frequency))
    lowest = np.linalg.eigvalsh(response + response.conj().transpose(0, 2, 1))[:, 0] / 2
    share = lowest / np.maximum(np.linalg.norm(response, 2, axis=(1, 2)), 1e-150)
    if share.min() < -_MARGIN:
        k, unit = share.argmin(), "Ω" if system.ports == "impedance" else "S"
        where = f"at {frequency[k]:.3g} Hz its real part is {lowest[k]:.3g} {unit}"
        return Verdict(True, False, f"stable, but NOT PASSIVE: {where}")
    if len(_growing(_terminated(system, band), band)):
        return Verdict(True, False, "stable, but NOT PASSIVE: it is unstable with resistors at its ports")
    return Verdict(True, True, "stable and passive: the Hamiltonian test finds no frequency with gain")
