"""Reduces a system by projection, to a given order or to the lowest that meets a tolerance."""

from contextlib import suppress

import numpy as np

from gummel.models.reduction.errors import SingularError, StructureError, ToleranceError
from gummel.models.reduction.limits import MAX_ORDER, most_samples
from gummel.models.reduction.outcome import Outcome
from gummel.models.reduction.passivity import assess
from gummel.models.reduction.search import PAPERS_SAMPLES, Candidate, Search
from gummel.models.reduction.signs import with_passive_signs
from gummel.models.reduction.system import Band, System

_FIRST_SAMPLES = 5


def _choose(search: Search, order: int | None, tolerance: float | None) -> Candidate:
    by_moments = search.methods == ("arnoldi",)
    if by_moments:
        try:
            search.project_moments(2 * order if order else MAX_ORDER)
        except SingularError as error:
            raise SingularError(f"{error}, where Arnoldi expands: give another --expansion") from None
    if tolerance is None:
        if not by_moments:
            search.project_samples()
        return search.at_order(order or MAX_ORDER)
    if chosen := search.lowest(tolerance) if by_moments else search.adaptive(tolerance):
        return chosen
    raise search.failure(tolerance)


def _add_comparison(search: Search, order: int) -> None:
    """Arnoldi beside the samples' methods; in the middle of the band if it cannot expand where asked."""
    for frequency in (search.expansion, float(np.sqrt(search.band[0] * search.band[1]))):
        search.expansion = frequency
        with suppress(SingularError):
            search.project_moments(order)
            return


def reduce_system(
    system: System,
    band: Band,
    *,
    order: int | None = None,
    tolerance: float | None = None,
    method: str = "auto",
    samples: int | None = None,
    expansion: float = 0.0,
) -> Outcome:
    """Give either `order` or `tolerance`. With a tolerance, `samples` is the number to start from."""
    inputs = system.B.shape[1]
    limit = min(most_samples(system.order, inputs), 2 * MAX_ORDER)
    wanted = max(PAPERS_SAMPLES, -(-order // inputs)) if order else _FIRST_SAMPLES
    samples = samples or max(2, min(wanted, limit))
    if samples > limit:
        raise StructureError(f"{samples:,} samples are above the limit of {limit} for a system of this size")
    search = Search(with_passive_signs(system), band, method, samples, expansion)
    chosen = _choose(search, order, tolerance)
    model, sampling = chosen.model, search.sampling
    errors = sampling.errors(model)
    if not np.isfinite(errors).all():
        raise ToleranceError(f"the reduced system of order {model.order} is singular: try another order")
    shown = min(model.order + max(4, model.order // 2), MAX_ORDER)
    if method != "arnoldi":
        _add_comparison(search, shown)
    short = order is not None and model.order < order
    return Outcome(
        model=model,
        order=model.order,
        method=chosen.method,
        frequency=sampling.frequency,
        reference=sampling.solver.response(sampling.frequency),
        errors=errors,
        sampled=np.empty(0) if method == "arnoldi" else np.sort(sampling.sampled),
        verdict=assess(model, band),
        convergence=search.convergence(shown, model.order),
        singular_values=search.singular_values,
        projections=search.projections,
        expansion=search.expansion,
        warnings=(f"the basis ends at order {model.order}, below the {order} asked for",) if short else (),
    )
