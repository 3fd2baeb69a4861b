"""Checks a user's matrices, and makes a system of them."""

from typing import Any

import numpy as np
from scipy import sparse

from gummel.models.reduction.errors import StructureError
from gummel.models.reduction.limits import MAX_DENSE_STATES, MAX_PORTS, check_matrix_size
from gummel.models.reduction.system import PORTS, Floats, Matrix, Ports, System

_SPARSE_BELOW = 0.1  # share of entries that are not zero


def _real_matrix(name: str, value: Any) -> Matrix:
    """A finite float matrix, sparse if it came so. A vector becomes a column."""
    matrix: Matrix = value if sparse.issparse(value) else np.asarray(value)
    if matrix.dtype.kind not in "biufc" or matrix.ndim > 2 or 0 in matrix.shape:
        raise StructureError(f"{name} is not a matrix of numbers")
    check_matrix_size(name, matrix.shape, matrix.size)
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    if sparse.issparse(matrix):
        matrix = sparse.coo_array(matrix)
    values = matrix.data if sparse.issparse(matrix) else matrix.ravel()
    faults = {"finite": ~np.isfinite(values), "real": np.iscomplex(values)}
    for quality, wrong in faults.items():
        if wrong.any():
            k = int(wrong.argmax())
            at = (matrix.row[k], matrix.col[k]) if sparse.issparse(matrix) else divmod(k, matrix.shape[1])
            raise StructureError(
                f"{name} holds {values[k]} in row {at[0] + 1}, column {at[1] + 1}; entries must be {quality}"
            )
    return matrix.real.astype(float, copy=False)


def _size(matrix: Matrix) -> str:
    return f"{matrix.shape[0]} × {matrix.shape[1]}"


def _dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _port_matrix(name: str, matrix: Matrix, states: int, transposed: bool = False) -> Floats:
    upright = matrix.T if transposed else matrix
    if upright.shape == (1, states):  # a vector, whichever way it was saved
        upright = upright.T
    if upright.shape[0] != states:
        hint = "; it looks transposed" if upright.shape[1] == states else ""
        lines = "columns" if transposed else "rows"
        raise StructureError(f"{name} is {_size(matrix)}, but needs {states} {lines}, one a state{hint}")
    if upright.shape[1] > MAX_PORTS:
        raise StructureError(f"{name} has {upright.shape[1]} ports, above the limit of {MAX_PORTS}")
    check_matrix_size(name, upright.shape, states * upright.shape[1])
    if not abs(upright).max():
        raise StructureError(f"{name} is all zero, so the system has no response")
    return _dense(upright)


def _stored_alike(G: Matrix, C: Matrix) -> tuple[Matrix, Matrix]:
    """Sparse or dense by what the matrices hold, not by how they came."""
    states = G.shape[0]
    filled = max(m.count_nonzero() if sparse.issparse(m) else np.count_nonzero(m) for m in (G, C))
    if states > MAX_DENSE_STATES or filled < _SPARSE_BELOW * states**2:
        return sparse.csc_array(G), sparse.csc_array(C)
    return _dense(G), _dense(C)


def make_system(ports: Ports | None = None, **given: Any) -> System:
    """Check G, C, B and perhaps L, or A, B and perhaps E and C of E x' = A x + B u, y = C x. D may be added.

    Without an output matrix, L = B. `ports` is impedance unless inputs and outputs differ in number.
    """
    names = ", ".join(sorted(given)) or "none of them"
    state_space = "A" in given
    needed, allowed = ("AB", "EABCD") if state_space else ("GCB", "GCBLD")
    if not set(needed) <= set(given) <= set(allowed):
        raise StructureError(
            f"expected the matrices G, C, B and perhaps L, or E, A, B and perhaps C, but found {names}"
        )
    matrices = {name: _real_matrix(name, value) for name, value in given.items()}
    static, dynamic, output = "AEC" if state_space else "GCL"
    G = -matrices["A"] if state_space else matrices["G"]
    states = G.shape[0]
    if G.shape[1] != states:
        raise StructureError(f"{static} is {_size(G)}, but must be square")
    C = matrices[dynamic] if dynamic in matrices else sparse.eye_array(states)
    if C.shape != G.shape:
        raise StructureError(f"{dynamic} is {_size(C)}, but {static} is {_size(G)}; they must be alike")
    B = _port_matrix("B", matrices["B"], states)
    L = _port_matrix(output, matrices[output], states, state_space) if output in matrices else B
    D = np.zeros((L.shape[1], B.shape[1]))
    if "D" in matrices and abs(matrices["D"]).max():
        if matrices["D"].shape != D.shape:
            raise StructureError(f"D is {_size(matrices['D'])}, but outputs × inputs is {_size(D)}")
        D = _dense(matrices["D"])
    square = B.shape == L.shape
    if ports not in (None, *PORTS):
        raise StructureError(f"ports must be {', '.join(PORTS[:-1])} or {PORTS[-1]}, not {ports!r}")
    if not square and ports not in (None, "transfer"):
        raise StructureError(f"an {ports} needs as many outputs as inputs, not {_size(D)}")
    return System(*_stored_alike(G, C), B, L, D, ports or ("impedance" if square else "transfer"))
