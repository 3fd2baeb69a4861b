"""Finds which of a card's parameters the data determine, without a refit in ngspice for each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gummel.models.solver import Floats
from gummel.pipeline.determine import Determined, determine
from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.fit_state import LEAST_VARIANCE, State, worth_of_a_parameter
from gummel.pipeline.identify.card_fit import refined
from gummel.pipeline.identify.card_stages import JOINT
from gummel.pipeline.joint import Joint
from gummel.pipeline.optimize import Problem, Variable


class _Tangent(DeviceFit):
    """The fit, linear about its minimum. A parameter that is dropped returns to its start, if it may."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint.readings, joint.readings.kept)
        self._names, self._values = list(joint.state.variables), joint.solution.values
        self._residuals, jacobian = joint.state.problem(joint.fit, self._names).evaluate(self._values)
        self._jacobian = jacobian()
        self.starts = dict(joint.state.seeds)

    def problem(self, given: Mapping[str, float], variables: Sequence[Variable]) -> Problem:
        columns = [self._names.index(variable.name) for variable in variables]
        rest = np.array([given.get(name, self.starts.get(name, np.nan)) for name in self._names])

        def evaluate(values: Floats) -> tuple[Floats, Callable[[], Floats]]:
            moved = rest.copy()
            moved[columns] = values
            residuals = self._residuals + self._jacobian @ (moved - self._values)
            return residuals, lambda: self._jacobian[:, columns]

        return Problem(variables, evaluate)


def determine_card(joint: Joint) -> Determined:
    """What the tangent drops is dropped only if ngspice bears it out. Such parameters are among the held."""
    tangent = _Tangent(joint)
    for _ in range(2):
        found = determine(joint.state, tangent, joint.solution)
        dropped = {n: tangent.starts[n] for n in joint.state.variables if n not in found.state.variables}
        if not dropped:
            return found
        state = State({**found.state.held, **dropped}, found.state.variables, found.state.seeds)
        state, solution = refined(state, joint.fit, list(state.variables), replace(JOINT, iterations=2))
        rounding = LEAST_VARIANCE * len(solution.residuals)
        if solution.cost <= 1.02 * found.solution.cost + worth_of_a_parameter(joint.solution) + rounding:
            return replace(found, state=state, solution=solution)
        # The tangent holds only nearby: keep those that had far to go.
        near = {n: x for n, x in dropped.items() if abs(joint.state.values[n] - x) <= 0.5 * abs(x)}
        tangent.starts = near if near != dropped else {}
    tangent.starts = {}
    return determine(joint.state, tangent, joint.solution)
