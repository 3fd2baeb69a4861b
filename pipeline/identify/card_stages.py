"""Runs a recipe's stages and the joint fit on a user's card."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gummel.models.card_bench import CardBench
from gummel.pipeline import joint
from gummel.pipeline.errors import InputError
from gummel.pipeline.fit_state import LEAST_VARIANCE, State, worth_of_a_parameter
from gummel.pipeline.identify.card_fit import CardFit, refined
from gummel.pipeline.optimize import Search, Settings, multistart, spread
from gummel.pipeline.options import Options
from gummel.pipeline.recipes.schema import Stage
from gummel.pipeline.result import StageRecord
from gummel.pipeline.select.readings import Mask, Readings
from gummel.pipeline.stages import GENERAL_REGIONS, Stages

# Each Jacobian takes a run of ngspice for every parameter, so a fit stops once a step gains this little.
STAGE = Settings(iterations=12, tolerance=3e-2)
JOINT = Settings(iterations=30, tolerance=1e-2)
FURTHER_STARTS = Settings(iterations=100, tolerance=1e-3)
STAGE_POINTS = 1200  # a stage only has to bring the joint fit near


def _thinned(readings: Readings, chosen: Mask) -> Mask:
    points = np.unique(readings.point[chosen])
    kept = np.random.default_rng(0).permutation(points)[:STAGE_POINTS]
    return chosen & np.isin(readings.point, kept)


@dataclass(frozen=True)
class CardStages(Stages):
    """`on_card` holds the parameters that the card itself gives, and `seeds` a start for every one."""

    bench: CardBench
    on_card: frozenset[str]
    seeds: Mapping[str, float]

    def _start(self, stage: Stage, state: State) -> dict[str, float]:
        """The user's card knows the device better than a recipe does, unless the stage says `restart`."""
        given = {} if isinstance(stage.start, str) else stage.start
        new = [n for n in stage.free if n not in self.fixed and (stage.restart or n not in state.variables)]
        start = {
            n: given[n] if n in given and (stage.restart or n not in self.on_card) else self.seeds[n]
            for n in new
        }
        for name, value in start.items():
            limits = self.recipe.parameters[name]
            if not limits.min <= value <= limits.max:
                place = self.bench.card.locate(name)[0].place
                raise InputError(
                    f"{place}: {name} starts at {value:g}, "
                    f"outside its bounds {limits.min:g} to {limits.max:g}"
                )
        return start

    def check(self, stage: Stage) -> None:
        regions = [*GENERAL_REGIONS, *self.family.regions]
        if unknown := [name for name in stage.region if name not in regions]:
            raise InputError(
                f"stage {stage.name}: {unknown[0]!r} is not among the regions: {', '.join(regions)}"
            )
        self._start(stage, State({}))

    def run(self, stage: Stage, state: State) -> tuple[State, StageRecord]:
        chosen = _thinned(self.readings, self._chosen(stage))
        seeded = state.seeded(self._start(stage, state), self.recipe.parameters)
        free = [name for name in seeded.variables if stage.refit or name in stage.free]
        if not free or chosen.sum() < 1.5 * len(free) + 1:
            return state, StageRecord(name=stage.name, outcome="no data")
        fit = CardFit(self.readings, chosen, self.bench, by_ratio=True)
        fit.modelled(seeded.values)  # a card without a solution at its start is an error, not a rejected step
        best, solution = refined(seeded, fit, free, STAGE, soften=1.0)
        record = StageRecord(
            name=stage.name, outcome="fitted", readings=int(chosen.sum()), iterations=solution.iterations
        )
        if stage.optional:
            before, plain = refined(state, fit, [n for n in free if n in state.variables], STAGE, soften=1.0)
            if plain.cost - solution.cost < (
                len(best.variables) - len(state.variables)
            ) * worth_of_a_parameter(solution):
                best, solution, record = before, plain, record.model_copy(update={"outcome": "no better"})
        return best, record.model_copy(update={"rms": 100 * float(np.sqrt(solution.cost / chosen.sum()))})


def _without_outliers(readings: Readings, state: State, fit: CardFit) -> tuple[Readings, State]:
    def scatter() -> float:
        return max(spread(fit.residuals(state.values)), float(np.sqrt(LEAST_VARIANCE)))

    for _ in range(3):
        state = refined(state, fit, list(state.variables), JOINT, joint.CAUCHY_IN_SIGMAS * scatter())[0]
    outliers = np.zeros(len(readings.value), bool)
    outliers[fit.indices] = np.abs(fit.residuals(state.values)) > joint.OUTLIER_IN_SIGMAS * scatter()
    return readings.without(outliers, joint.OUTLIER), state


def staged_fit(
    stages: CardStages, state: State, options: Options, progress: Callable[[str], None]
) -> tuple[joint.Joint, list[StageRecord]]:
    readings, records = stages.readings, []
    for stage in stages.recipe.stage:
        stages.check(stage)
    for stage in stages.recipe.stage:
        state, record = stages.run(stage, state)
        records.append(record)
        if record.rms is not None:
            progress(f"{stage.name}: {record.rms:.3g} %")
    if not state.variables:
        raise InputError(
            f"no stage has both free parameters and enough readings: {readings.kept.sum()} are usable"
        )
    if options.robust:
        readings, state = _without_outliers(readings, state, CardFit(readings, readings.kept, stages.bench))
    fit, names = CardFit(readings, readings.kept, stages.bench), list(state.variables)
    fit.modelled(state.values)

    state, solution = refined(state, fit, names, JOINT)
    search = Search(solution, 1, 1, improved=False)
    if options.starts > 1:
        search = multistart(state.problem(fit, names), options.starts, options.seed, FURTHER_STARTS)
    return joint.Joint(readings, fit, state.moved(names, search.best), search.best, search), records
