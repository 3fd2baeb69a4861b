"""Runs a recipe's stages, each from its start in closed form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gummel.models.card import with_defaults
from gummel.pipeline.balance import balanced
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.direct.family import Family
from gummel.pipeline.fit_state import State, misfit, refined, worth_of_a_parameter
from gummel.pipeline.optimize import Settings, Solution
from gummel.pipeline.recipes.schema import Recipe, Stage
from gummel.pipeline.result import StageRecord
from gummel.pipeline.select.readings import Kind, Mask, Readings
from gummel.pipeline.select.selection import within

# Until all effects are in the model, readings that it misses by more than this must not rule the fit.
SOFTEN = 0.3
ITERATIONS = 60
LEAST_GAIN = 1e-3  # of the sum of squares; the joint fit does the rest
MISFIT_SHARE = 0.07  # that each parameter of an optional stage must remove


def _nominal(readings: Readings) -> Mask:
    """The readings at the temperature nearest to 27 °C at which there are DC curves."""
    celsius = readings.bias.celsius[readings.point]
    measured = celsius[readings.kept & (readings.kind <= Kind.VOLTAGE)]
    measured = measured if len(measured) else celsius
    near: Mask = np.abs(celsius - measured[np.abs(measured - 27).argmin()]) < 2
    return near


GENERAL_REGIONS: Mapping[str, Callable[[Readings], Mask]] = {
    "dc": lambda readings: readings.kind <= Kind.VOLTAGE,
    "capacitance": lambda readings: readings.kind == Kind.CAPACITANCE,
    "rf": lambda readings: readings.kind > Kind.CAPACITANCE,
    "nominal": _nominal,
}


def nominal_temperature(readings: Readings) -> float:
    return float(np.median(readings.bias.celsius[readings.point[_nominal(readings)]]))


@dataclass(frozen=True)
class Stages:
    readings: Readings
    family: Family
    recipe: Recipe
    fixed: frozenset[str]

    def _chosen(self, stage: Stage) -> Mask:
        regions = {**GENERAL_REGIONS, **self.family.regions}
        chosen = self.readings.kept & within(self.readings, stage)
        for name in stage.region:
            chosen &= regions[name](self.readings)
        return chosen

    def _starts(self, stage: Stage, chosen: Mask, state: State) -> list[dict[str, float]]:
        """Values for the parameters that this stage brings in, or starts again."""
        values = with_defaults(self.readings.model, state.values)
        if isinstance(stage.start, str):
            with np.errstate(all="ignore"):
                starts = self.family.starts[stage.start](self.readings, chosen, values)
        else:
            model = self.readings.model
            off = {n: self.recipe.parameters[n].max for n in stage.free if model.by_name[n].zero_is_infinite}
            starts = [{name: values[name] or off.get(name, 0) for name in stage.free} | stage.start]
        given = {} if isinstance(stage.start, str) else stage.start
        wanted = [n for n in stage.free if stage.restart or n in given or n not in state.variables]
        wanted = [n for n in wanted if n not in self.fixed]
        starts = [{n: start[n] for n in wanted if np.isfinite(start.get(n, np.nan))} for start in starts]
        return [start for index, start in enumerate(starts) if start not in starts[:index]]

    def _weighed(self, stage: Stage, chosen: Mask, state: State) -> Readings:
        if not (stage.refit and self.recipe.priority):
            return self.readings
        own = self.readings.without(~chosen, "of another stage")
        return balanced(own, state.values, self.family, self.recipe)

    def run(self, stage: Stage, state: State) -> tuple[State, StageRecord]:
        chosen = self._chosen(stage)
        starts = self._starts(stage, chosen, state) if chosen.any() else []

        def free(start: Mapping[str, float]) -> list[str]:
            return [name for name in {**state.variables, **start} if stage.refit or name in stage.free]

        # With hardly more readings than parameters, any curve fits and no misfit could show.
        starts = [start for start in starts if free(start) and chosen.sum() >= 1.5 * len(free(start)) + 1]
        if not any(starts) and (stage.optional or not starts):
            return state, StageRecord(name=stage.name, outcome="no data")

        readings = self._weighed(stage, chosen, state)
        fit = DeviceFit(readings, chosen)
        settings = Settings(iterations=ITERATIONS, tolerance=max(0.5 / chosen.sum(), LEAST_GAIN))

        def fitted(start: Mapping[str, float]) -> tuple[State, Solution]:
            seeded = state.seeded(start, self.recipe.parameters)
            if stage.refit and {"NR", "BR"} <= set(start):
                # With no reverse sweep, NR waits at NF until the rest has settled, lest it mimic the leakage.
                seeded = refined(seeded, fit, [n for n in free(start) if n != "NR"], settings, SOFTEN)[0]
            return refined(seeded, fit, free(start), settings, SOFTEN)

        trials = [fitted(start) for start in starts]
        if len(trials) > 1 and readings.weight[chosen].min() < self.readings.weight[chosen].min():
            # A region may have weighed little only for want of this stage. Then it should judge the starts.
            after = self._weighed(stage, chosen, min(trials, key=lambda trial: trial[1].cost)[0])
            if (after.weight >= self.readings.weight)[chosen & (after.kind <= Kind.VOLTAGE)].all():
                fit = DeviceFit(after, chosen)
                trials = [fitted(start) for start in starts]
        # Starts come in the order of their likelihood, so a later one must be better beyond noise.
        least = min((solution for _, solution in trials), key=lambda solution: solution.cost)
        level = least.cost + worth_of_a_parameter(least)
        best, solution = next(trial for trial in trials if trial[1].cost <= level)
        outcome: Literal["fitted", "no better"] = "fitted"
        if stage.optional:
            before, plain = fitted({})
            added = max(len(best.variables) - len(state.variables), 1)
            needed = MISFIT_SHARE * misfit(solution)
            if stage.optional is True:
                needed = max(needed, worth_of_a_parameter(solution))
            if needed and plain.cost - solution.cost < added * needed:
                best, solution, outcome = before, plain, "no better"
        record = StageRecord(
            name=stage.name,
            outcome=outcome,
            readings=int(chosen.sum()),
            iterations=sum(trial[1].iterations for trial in trials),
            rms=100 * float(np.sqrt(solution.cost / chosen.sum())),
        )
        return best, record
