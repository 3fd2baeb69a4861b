"""What `result.json` holds. docs/results.md describes each key."""

import json
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from gummel.pipeline.errors import InputError
from gummel.pipeline.options import Options, Strict, first_fault
from gummel.pipeline.wafer.records import Wafer

FORMAT = 1
Status = Literal["fitted", "fixed", "at_bound", "undetermined"]
Verdict = Literal["good", "fair", "poor", "failed"]


class ParameterResult(Strict):
    value: float
    stderr: float | None = None
    status: Status
    unit: str = ""
    meaning: str = ""
    settled_by: str = ""
    # Of an RF element: its value before refinement, scatter over frequency in %, and zero-bias value.
    direct: float | None = None
    flatness: float | None = None
    zero_bias: float | None = None


class Error(Strict):
    """Of the relative differences, in percent."""

    rms: float
    max: float
    readings: int


class SweepRecord(Strict):
    measurement: str
    sweep: str
    quantity: str
    error: Error | None
    left_out: dict[str, int]


class StageRecord(Strict):
    name: str
    outcome: Literal["fitted", "no data", "no better", "done"]
    readings: int = 0
    iterations: int = 0
    rms: float | None = None


class Outlier(Strict):
    measurement: str
    quantity: str
    point: int
    bias: dict[str, float]
    measured: float


class Starts(Strict):
    tried: int
    agreeing: int


class Verification(Strict):
    """The written card in ngspice: against the measurements, and against our own model."""

    error: Error
    difference: Error


class Input(Strict):
    path: str
    sha256: str


class Replay(Strict):
    """`folder` is where the result was written, so that inputs are found after both have moved."""

    inputs: list[Input]
    arguments: list[str]
    folder: str
    options: Options
    recipe: str
    dummies: dict[str, str] = Field(default_factory=dict)


class BiasPoint(Strict):
    """A small-signal circuit at one bias. `subcircuit` is its name in the card, and "" if it has none."""

    measurement: str
    bias: dict[str, float]
    subcircuit: str
    verdict: Verdict
    error: Error
    parameters: dict[str, ParameterResult]
    ft: float | None = None
    fmax: float | None = None
    gm_terminal: float | None = None
    gm_dc: float | None = None


class Result(Strict):
    format: int = FORMAT
    version: str
    model: str
    type: str
    verdict: Verdict
    error: Error
    noise: float | None = None
    # Of a netlist against S-parameters: the cost Q, and the worst errors of magnitude and phase.
    q: float | None = None
    worst_db: float | None = None
    worst_degrees: float | None = None
    warnings: list[str]
    parameters: dict[str, ParameterResult]
    correlations: dict[str, dict[str, float]]
    sweeps: list[SweepRecord] = Field(default_factory=list)
    stages: list[StageRecord] = Field(default_factory=list)
    outliers: list[Outlier] = Field(default_factory=list)
    starts: Starts | None = None
    ngspice: Verification | None = None
    biases: list[BiasPoint] = Field(default_factory=list)
    wafer: Wafer | None = None
    card: str
    replay: Replay | None = None


def read_result(path: str | Path) -> Result:
    """A `result.json`, or the one in a folder."""
    path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        table = json.loads(path.read_bytes())
        if isinstance(table, dict) and isinstance(table.get("format"), int) and table["format"] > FORMAT:
            raise InputError(
                f"{path}: format {table['format']} is newer than this gummel reads; upgrade gummel"
            )
        return Result.model_validate(table)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: this is no result of gummel: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: this is no result of gummel: {first_fault(error)}") from None
