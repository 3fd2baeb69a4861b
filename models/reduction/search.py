"""The search among methods, orders and sample frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gummel.models.reduction.arnoldi import arnoldi_basis
from gummel.models.reduction.errors import StructureError, ToleranceError
from gummel.models.reduction.limits import MAX_ENTRIES, MAX_ORDER, most_samples
from gummel.models.reduction.normal_form import normal_form
from gummel.models.reduction.outcome import METHODS
from gummel.models.reduction.passivity import is_stable
from gummel.models.reduction.sampling import Sampling
from gummel.models.reduction.solver import FullSolver
from gummel.models.reduction.system import Band, Floats, System

PAPERS_SAMPLES = 25
_MARGIN = 0.9  # of the tolerance, for what lies between the checks
_MOST_ROUNDS = 60
_PATIENCE = 3  # rounds in which the basis does not grow, or the model stays unstable


@dataclass(frozen=True, eq=False)
class Candidate:
    method: str
    model: System
    stable: bool

    @property
    def cost(self) -> tuple[bool, int]:
        return not self.stable, self.model.order


class Search:
    def __init__(self, system: System, band: Band, method: str, samples: int, expansion: float) -> None:
        self.system, self.band, self.expansion = system, band, expansion
        self.methods = ("real", "complex") if method == "auto" else (method,)
        self.projections: dict[str, System] = {}
        self.singular_values: dict[str, Floats] = {}
        self.sampling = Sampling(FullSolver(system, band), samples)
        if not self.sampling.solver.response(self.sampling.sampled).any():
            raise StructureError("the response is zero: no input reaches an output")

    def project_samples(self) -> None:
        for method in self.methods:
            self.projections[method], self.singular_values[method] = self.sampling.projection(method)

    def project_moments(self, order: int) -> None:
        order = min(order, MAX_ORDER, 2 * MAX_ENTRIES // self.system.order)
        self.projections["arnoldi"] = self.system.project(arnoldi_basis(self.system, order, self.expansion))

    def candidate(self, method: str, order: int) -> Candidate:
        omega = 2 * np.pi * np.sqrt(self.band[0] * self.band[1])
        model = normal_form(self.projections[method].leading(order), omega)
        return Candidate(method, model, is_stable(model, self.band))

    def worst(self, model: System) -> float:
        return float(self.sampling.errors(model).max())

    def at_order(self, order: int) -> Candidate:
        candidates = [self.candidate(method, order) for method in self.methods]
        for candidate in candidates:
            self.sampling.add_checks(candidate.model)
        return min(candidates, key=lambda candidate: (not candidate.stable, self.worst(candidate.model)))

    def _meeting(self, tolerance: float) -> Iterator[Candidate]:
        """In rising order. The error does not fall at every step, so no order is skipped."""
        for order in range(1, max(self.projections[method].order for method in self.methods) + 1):
            for method in self.methods:
                whole = self.projections[method]
                if order <= whole.order and self.sampling.meets(whole.leading(order), _MARGIN * tolerance):
                    candidate = self.candidate(method, order)
                    self.sampling.add_checks(candidate.model)
                    if self.worst(candidate.model) <= tolerance:
                        yield candidate

    def lowest(self, tolerance: float) -> Candidate | None:
        """The smallest stable model within the tolerance; failing that, the smallest unstable one."""
        unstable: list[Candidate] = []
        for candidate in self._meeting(tolerance):
            if candidate.stable:
                return candidate
            unstable.append(candidate)
            if len(unstable) == 10:
                break
        return unstable[0] if unstable else None

    def adaptive(self, tolerance: float) -> Candidate | None:
        """Sample where the error is largest, until the tolerance is met and more samples lower no order."""
        inputs = self.system.B.shape[1]
        limit = min(most_samples(self.system.order, inputs), max(PAPERS_SAMPLES, 2 * MAX_ORDER // inputs))
        best, rank, stalled = None, 0, 0
        for _ in range(_MOST_ROUNDS):
            self.project_samples()
            found, whole = self.lowest(tolerance), self.projections[self.methods[-1]]
            if best and self.worst(best.model) > tolerance:  # at a check that is new since
                best = None
            if found and (not best or found.cost < best.cost):
                best = found
            elif best and best.stable:
                break
            stalled = stalled + 1 if whole.order <= rank or (best and not best.stable) else 0
            rank, count = max(rank, whole.order), len(self.sampling.sampled)
            if stalled == _PATIENCE or count >= limit:
                break
            self.sampling.add_samples(best.model if best else whole, min(max(2, count // 3), limit - count))
        return best

    def convergence(self, up_to: int, including: int) -> dict[str, dict[int, float]]:
        curves = {}
        for method, whole in self.projections.items():
            top = min(up_to, whole.order)
            steps = np.linspace(1, top, 30 if top <= 100 else 12).round().astype(int).tolist()
            curves[method] = {q: self.worst(whole.leading(q)) for q in sorted({*steps, min(including, top)})}
        return curves

    def failure(self, tolerance: float) -> ToleranceError:
        curves = self.convergence(MAX_ORDER, MAX_ORDER)
        error, order, method = min((e, q, name) for name, curve in curves.items() for q, e in curve.items())
        errors = self.sampling.errors(self.projections[method].leading(order))
        advice = "" if "complex" in self.methods else ", or try --method complex"
        return ToleranceError(
            f"the tolerance {tolerance:g} cannot be met up to order {MAX_ORDER}: the best error "
            f"is {error:.2g}, at {self.sampling.frequency[errors.argmax()]:.4g} Hz and order {order}, by "
            f"{METHODS[method]}. Raise the tolerance or narrow the band{advice}"
        )
