"""What a reduction gives: the model, and the evidence for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gummel.models.reduction.passivity import Verdict
from gummel.models.reduction.system import Complexes, Floats, System

METHODS = {
    "real": "coherent structures of real parts",
    "complex": "coherent structures of real and imaginary parts",
    "arnoldi": "block Arnoldi",
    "vector-fit": "vector fitting",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """`reference` is the full response at each `frequency`, or with `z0` the S-parameters."""

    model: System
    order: int
    method: str
    frequency: Floats
    reference: Complexes
    errors: Floats
    sampled: Floats
    verdict: Verdict
    convergence: Mapping[str, Mapping[int, float]]  # method, order: worst error
    singular_values: Mapping[str, Floats] = field(default_factory=dict)
    projections: Mapping[str, System] = field(default_factory=dict)  # each method's, on its whole basis
    expansion: float = 0.0  # Hz, of block Arnoldi
    z0: Floats | None = None
    warnings: tuple[str, ...] = ()
