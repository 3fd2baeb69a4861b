"""Least squares on any problem that gives residuals and a Jacobian."""

from gummel.pipeline.optimize.levenberg import Settings, Solution, minimise
from gummel.pipeline.optimize.multistart import Search, multistart
from gummel.pipeline.optimize.problem import Problem, Variable
from gummel.pipeline.optimize.robust import spread, with_cauchy_loss
from gummel.pipeline.optimize.uncertainty import Uncertainty, uncertainty

__all__ = [
    "Problem",
    "Search",
    "Settings",
    "Solution",
    "Uncertainty",
    "Variable",
    "minimise",
    "multistart",
    "spread",
    "uncertainty",
    "with_cauchy_loss",
]
