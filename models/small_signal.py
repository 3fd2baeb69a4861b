"""The admittance matrix at a solved bias, and its exact derivatives."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gummel.models.kernels import kernel
from gummel.models.solver import Floats, Solver, selection

Complexes = NDArray[np.complex128]


class SmallSignal:
    """`y` is the terminals' indefinite admittance: (points, frequencies, terminals, terminals).

    `frequency` is (frequencies,) or (points, frequencies). A point without a solution gives NaN.
    """

    def __init__(self, solver: Solver, frequency: Floats) -> None:
        self._solver = solver
        self._nodes, self._terminals = len(solver.variant.nodes), len(solver.model.terminals)
        self._s = 2j * np.pi * np.atleast_2d(frequency)[..., None, None]
        entries = kernel(solver.variant, "linear")(solver.rows)
        valid = solver.solved & np.isfinite(entries).all(axis=1)
        entries[~valid] = 0
        conductance, capacitance, resistance = self._split(entries)
        self._inner = conductance[:, None] + self._s * capacitance[:, None]
        self._resistance, self._valid = resistance, valid
        self._voltages = self._node_voltages(self._inner)
        self.y: Complexes = (self._inner @ self._voltages)[..., : self._terminals, :]
        self.y[~valid] = np.nan

    def _split(self, entries: Floats) -> tuple[Floats, Floats, Floats]:
        size, shape = self._nodes**2, (*entries.shape[:-1], self._nodes, self._nodes)
        return (
            entries[..., :size].reshape(shape),
            entries[..., size : 2 * size].reshape(shape),
            entries[..., 2 * size :],
        )

    def _node_voltages(self, inner: Complexes) -> Complexes:
        """For one volt at each terminal in turn. No resistance is divided by, so any may be zero."""
        outer = np.arange(self._nodes) < self._terminals
        weight = np.ones((len(inner), 1, self._nodes, 1))
        weight[:, 0, : self._terminals, 0] = self._resistance
        system = np.diag(outer) + weight * inner
        system[~self._valid] = np.eye(self._nodes)
        return np.linalg.inv(system)[..., : self._terminals].astype(np.complex128, copy=False)

    def slopes(self, names: Sequence[str]) -> Complexes:
        """Derivatives of `y`, the bias's own shift included: (points, frequencies, names, T, T)."""
        solver, wanted, points = self._solver, tuple(names), len(self._inner)
        by_variable, by_parameter = (
            kernel(solver.variant, "linear_slopes"),
            kernel(solver.variant, "unknown_slopes"),
        )
        partial = by_variable(solver.rows).reshape(points, self._nodes + len(by_variable.parameters), -1)
        shifts = by_parameter(solver.rows).reshape(points, -1, self._nodes)
        total = selection(by_variable.parameters, wanted).T @ partial[:, self._nodes :]
        total += selection(by_parameter.parameters, wanted).T @ shifts @ partial[:, : self._nodes]
        conductance, capacitance, resistance = self._split(total[:, None])
        inner = conductance + self._s[..., None] * capacitance
        adjoint = self._node_voltages(self._inner.swapaxes(-1, -2)).swapaxes(-1, -2)
        y = self.y[:, :, None]
        slopes: Complexes = adjoint[:, :, None] @ inner @ self._voltages[:, :, None]
        return slopes - (y * resistance[..., None, :]) @ y
