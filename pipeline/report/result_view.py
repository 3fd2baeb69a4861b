"""What every extraction report shows of its result: the verdict, the parameters and their correlations."""

from collections import defaultdict
from typing import Any

from gummel.datasets.summary import engineering
from gummel.pipeline.assessment import correlated_pairs
from gummel.pipeline.result import ParameterResult, Result

_PREFIXED_UNITS = ("A", "V", "F", "Ω", "s", "m", "C", "H", "S")


def value_text(parameter: ParameterResult) -> str:
    if parameter.unit in _PREFIXED_UNITS and 1e-15 <= abs(parameter.value) < 1e12:
        return engineering(float(f"{parameter.value:.4g}"), parameter.unit)
    return f"{parameter.value:.4g} {parameter.unit}".strip()


def stderr_text(parameter: ParameterResult) -> str:
    if parameter.stderr is None:
        return ""
    if not parameter.value:
        return f"± {parameter.stderr:.2g}"
    share = parameter.stderr / abs(parameter.value)
    return "only in combination" if share > 1 else f"± {float(f'{100 * share:.2g}'):g} %"


def further_sweeps(result: Result) -> list[tuple[str, list[str]]]:
    """Each sweep that would help, with the parameters that it would settle."""
    correlated = {name for pair in correlated_pairs(result.correlations) for name in pair[:2]}
    sweeps = defaultdict(list)
    for name, parameter in result.parameters.items():
        vague = name in correlated and (parameter.stderr or 0) > 0.05 * abs(parameter.value)
        if parameter.settled_by and (vague or parameter.status in ("undetermined", "at_bound")):
            sweeps[parameter.settled_by].append(name)
    return list(sweeps.items())


def result_view(result: Result) -> dict[str, Any]:
    """The context that the template `result.html` needs."""
    return {
        "result": result,
        "tone": {"good": "good", "fair": "warn"}.get(result.verdict, "bad"),
        "value_text": value_text,
        "stderr_text": stderr_text,
        "correlated": correlated_pairs(result.correlations),
        "further_sweeps": further_sweeps(result),
    }
