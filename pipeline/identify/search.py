"""Runs an identification's stages, each from where the one before it ended."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gummel.models.circuits.netlist import Unknown
from gummel.pipeline.errors import InputError
from gummel.pipeline.identify.costs import moduli, squares
from gummel.pipeline.identify.plan import Plan, Stage
from gummel.pipeline.identify.targets import Subject, check_names, chosen, weights_of
from gummel.pipeline.optimize import (
    Problem,
    Search,
    Settings,
    Solution,
    Variable,
    with_cauchy_loss,
)
from gummel.pipeline.optimize.genetic import genetic
from gummel.pipeline.optimize.leaps import from_many_starts, minimise_with_leaps, with_knees
from gummel.pipeline.optimize.problem import Floats
from gummel.pipeline.optimize.simplex import simplex
from gummel.pipeline.optimize.thrifty import minimise_thriftily
from gummel.pipeline.options import Options
from gummel.pipeline.result import StageRecord, Starts
from gummel.pipeline.select.readings import Mask

# For a linear netlist, and for a deck, whose evaluations take a hundred times longer.
EVALUATIONS = {"lm": (300, 40), "simplex": (20_000, 2000), "genetic": (10_000, 1000)}
POLISH = 15  # steps on Q; further ones only creep along what the data leave open
RESOLUTION = (1e-9, 1e-6)  # relative errors that are the simulator's own


@dataclass(frozen=True)
class Found:
    """`fitted` marks the unknowns that a stage has moved. `weights` has one for each reading."""

    values: Floats
    fitted: Mask
    weights: Floats
    stages: list[StageRecord]
    starts: Starts | None
    converged: bool


def variable_of(unknown: Unknown, value: float) -> Variable:
    """Bounds that span a decade or more ask for a logarithm."""
    name, low, high = unknown.name, unknown.low, unknown.high
    if low == 0:
        return Variable(name, value, low, high, "log-or-zero", (unknown.start or 1e-3 * high) / 3)
    return Variable(name, value, low, high, "log" if 0 < 10 * low <= high else "linear")


def posed(subject: Subject, values: Floats, free: Mask) -> Problem:
    indices = np.flatnonzero(free)
    return subject.problem(
        values, indices, [variable_of(subject.unknowns[k], values[k]) for k in indices.tolist()]
    )


class _Counted:
    def __init__(self, problem: Problem) -> None:
        self.calls, self._inner, self.problem = 0, problem, Problem(problem.variables, self._evaluate)

    def _evaluate(self, values: Floats) -> tuple[Floats, Callable[[], Floats]]:
        self.calls += 1
        return self._inner.evaluate(values)


def _marquardt(
    problem: Problem, weights: Floats, is_complex: bool, options: Options, iterations: int
) -> Search:
    """Least squares finds the valley in a few steps, and Q's own minimum lies close to its floor."""
    settings = Settings(iterations=iterations, tolerance=(1e-3 if is_complex else 0.1) / len(weights))
    smooth, negligible = squares(problem, weights), RESOLUTION[not is_complex] ** 2 * weights.sum()
    if is_complex:
        descend = partial(minimise_with_leaps, settings=settings)
        search = from_many_starts(smooth, options.starts, options.seed, descend, negligible)
        polish = with_knees(moduli(problem, weights)).starting_at(search.best.values)
        best = minimise_thriftily(polish, replace(settings, iterations=POLISH), negligible)
    else:  # a current that starts decades too high would rule every step
        descend = partial(minimise_thriftily, settings=settings, negligible=negligible)
        search = from_many_starts(
            with_cauchy_loss(smooth, 1.0), options.starts, options.seed, descend, 4 * negligible
        )
        best = descend(smooth.starting_at(search.best.values))
    return replace(search, best=replace(best, converged=best.converged or search.best.converged))


def _solved(
    problem: Problem, weights: Floats, is_complex: bool, stage: Stage, options: Options
) -> tuple[Solution, Starts | None]:
    weights = weights.repeat(1 + is_complex)
    budget = stage.evaluations or EVALUATIONS[stage.method][not is_complex]
    if stage.method == "lm":
        search = _marquardt(problem, weights, is_complex, options, budget)
        return search.best, Starts(
            tried=search.starts, agreeing=search.agreeing
        ) if search.starts > 1 else None
    cost = (moduli if is_complex else squares)(problem, weights)
    if stage.method == "simplex":
        return simplex(cost, budget), None
    return genetic(cost, stage.selection, options.seed, budget), None


def reading_errors(residuals: Floats, is_complex: bool) -> Floats:
    return np.abs(residuals.view(complex) if is_complex else residuals)


def _masks(subject: Subject, stage: Stage, fixed: Sequence[str], weights: Floats) -> tuple[Mask, Floats]:
    """The stage's free unknowns, and its weights."""
    names = [unknown.name.lower() for unknown in subject.unknowns]
    check_names(stage.free, [unknown.name for unknown in subject.unknowns], "unknown")
    free = np.isin(names, [name.lower() for name in stage.free] or names) & ~np.isin(names, fixed)
    weights = weights * chosen(subject.targets, stage.targets, stage.range)
    if (count := np.count_nonzero(weights) * (1 + subject.is_complex)) < free.sum():
        stage_name = f"the stage {stage.name!r}: " if stage.name else ""
        raise InputError(f"{stage_name}{count} measured numbers are too few for {free.sum()} unknowns")
    return free, weights


def search(subject: Subject, plan: Plan, options: Options, progress: Callable[[str], None]) -> Found:
    check_names(list(options.fixed), [unknown.name for unknown in subject.unknowns], "unknown")
    fixed = {name.lower(): value for name, value in options.fixed.items()}
    values = np.array([fixed.get(unknown.name.lower(), unknown.start) for unknown in subject.unknowns])
    weights = weights_of(subject.targets, plan.weight)
    stages = [(stage, *_masks(subject, stage, list(fixed), weights)) for stage in plan.stage]
    fitted = np.any([free for _, free, _ in stages], axis=0)
    if not fitted.any():
        raise InputError(
            f"{subject.source.name}: no unknown is left to fit. One is written .param r=opt(50, 1, 1k)"
        )
    subject.modelled(values)  # a circuit without a solution at its start is an error, not a rejected step

    records, starts, converged = [], None, True
    for stage, free, here in (entry for entry in stages if entry[1].any()):
        problem = posed(subject, values, free)
        counted = _Counted(problem)
        solution, tried = _solved(counted.problem, here, subject.is_complex, stage, options)
        values = values.copy()
        values[free], starts, converged = solution.values, tried or starts, solution.converged
        errors = reading_errors(problem.evaluate(solution.values)[0], subject.is_complex)[here > 0]
        name, rms = stage.name or stage.method, 100 * float(np.sqrt(np.mean(errors**2)))
        records.append(
            StageRecord(name=name, outcome="fitted", readings=len(errors), iterations=counted.calls, rms=rms)
        )
        progress(f"{name}: {rms:.3g} % after {counted.calls} evaluations")
    return Found(values, fitted, weights, records, starts, converged)
