"""Where the full system is solved: samples, which make the basis, and checks, which only judge it."""

import numpy as np

from gummel.models.reduction.coherent import coherent_basis
from gummel.models.reduction.passivity import poles
from gummel.models.reduction.solver import FullSolver
from gummel.models.reduction.system import Floats, System, relative_error

_CHECKS_A_DECADE = 20
_FEWEST_CHECKS = 80
_NARROWEST = 1e-4  # of its frequency: the width that a lossless resonance is taken to have


def _peaks(errors: Floats) -> list[int]:
    """The local maxima, the highest first."""
    padded = np.pad(errors, 1)
    found = np.flatnonzero((errors >= padded[:-2]) & (errors >= padded[2:]))
    return sorted(found.tolist(), key=lambda k: -errors[k])


class Sampling:
    def __init__(self, solver: FullSolver, count: int) -> None:
        """Start with `count` logarithmic samples, and at least one check between any two."""
        self.solver = solver
        low, high = solver.band
        checks = max(_FEWEST_CHECKS, _CHECKS_A_DECADE * np.log10(high / low))
        stride = max(2, int(np.ceil(checks / (count - 1))))
        self.frequency: Floats = np.geomspace(low, high, (count - 1) * stride + 1)
        self.sampled = self.frequency[::stride]
        self._states = solver.states(self.sampled)
        self._hardest: list[float] = []

    def projection(self, method: str) -> tuple[System, Floats]:
        """The system on the method's whole basis, and the singular values."""
        basis, values = coherent_basis(self._states, imaginary=method == "complex")
        return self.solver.system.project(basis), values

    def errors(self, model: System, frequency: Floats | None = None) -> Floats:
        frequency = self.frequency if frequency is None else frequency
        return relative_error(model.response(frequency), self.solver.response(frequency))

    def meets(self, model: System, tolerance: float) -> bool:
        """Most models fail where the last one did, so those frequencies go first."""
        for frequency in self._hardest:
            if self.errors(model, np.array([frequency]))[0] > tolerance:
                return False
        errors = self.errors(model)
        if errors.max() > tolerance:
            self._hardest.insert(0, self.frequency[errors.argmax()])
        return bool(errors.max() <= tolerance)

    def _check_around(self, indices: list[int]) -> None:
        between = np.sqrt(self.frequency[:-1] * self.frequency[1:])
        beside = np.clip(np.add.outer(indices, [-1, 0]).astype(int), 0, len(between) - 1)
        wide = np.diff(np.log(self.frequency))[beside] > 1.5 * _NARROWEST  # else a pole may be the midpoint
        self.frequency = np.union1d(self.frequency, between[beside][wide])

    def add_samples(self, model: System, most: int) -> None:
        """Sample where the model's error peaks. New checks take the place of those that become samples."""
        errors = np.where(np.isin(self.frequency, self.sampled), 0, self.errors(model))
        chosen = [k for k in _peaks(errors) if errors[k] > 0][:most]
        if chosen:
            self.sampled = np.concatenate([self.sampled, self.frequency[chosen]])
            self._states = np.concatenate([self._states, self.solver.states(self.frequency[chosen])])
            self._check_around(chosen)

    def add_checks(self, model: System) -> None:
        """Check where a grid misses most: at the model's resonances, and round the peaks of its error."""
        low, high = self.solver.band
        found = poles(model, (low, high)) / (2 * np.pi)
        found = found[(found.imag > low) & (found.imag < high)]
        widths = np.maximum(np.abs(found.real), _NARROWEST * found.imag)
        for centre, width in zip(found.imag, widths, strict=True):
            flanks = np.clip([centre - width / 2, centre + width / 2], low, high)
            new = [f for f in flanks if np.abs(self.frequency - f).min() > width / 2]
            self.frequency = np.union1d(self.frequency, new)
        for _ in range(3):
            self._check_around(_peaks(self.errors(model))[:4])
