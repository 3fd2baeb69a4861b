"""Plans and benches, and measuring the one on the other."""

from gummel.sweeps.bench import Bench, read_bench
from gummel.sweeps.errors import Interrupted, PlanError, RunError
from gummel.sweeps.plan import Plan, read_plan
from gummel.sweeps.requests import Request
from gummel.sweeps.runner import Progress, measure
from gummel.sweeps.shipped import copy_example
from gummel.sweeps.simulation import simulate
from gummel.sweeps.survey import Answer, Preview, check_bench, dry_run

__all__ = [
    "Answer",
    "Bench",
    "Interrupted",
    "Plan",
    "PlanError",
    "Preview",
    "Progress",
    "Request",
    "RunError",
    "check_bench",
    "copy_example",
    "dry_run",
    "measure",
    "read_bench",
    "read_plan",
    "simulate",
]
