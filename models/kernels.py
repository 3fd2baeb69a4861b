"""Compiles the derived expressions to machine code, and keeps it on disk between runs."""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import symengine
from numpy.typing import NDArray
from platformdirs import user_cache_path

from gummel.models.symbolic import Derivation, Variant


@dataclass(frozen=True)
class Kernel:
    """Maps each row of inputs to a row of outputs. `parameters` are those it differentiates by."""

    function: Any
    outputs: int
    parameters: tuple[str, ...]

    def __call__(
        self, rows: NDArray[np.float64], out: NDArray[np.float64] | None = None
    ) -> NDArray[np.float64]:
        result = np.empty((len(rows), self.outputs)) if out is None else out
        if len(rows):
            self.function(rows, out=result)
        return result


@cache
def _folder() -> Path:
    """Named by all that the machine code depends on. The host counts, since homes may be shared."""
    here = Path(__file__).parent
    digest = hashlib.sha256(f"{symengine.__version__} {sys.version} {platform.node()}".encode())
    for source in (Path(__file__), here / "symbolic.py", *sorted((here / "devices").glob("*.py"))):
        digest.update(source.read_bytes())
    return Path(os.environ.get("GUMMEL_CACHE") or user_cache_path("gummel")) / digest.hexdigest()[:16]


def _store(path: Path, compiled: Kernel) -> None:
    with suppress(OSError):  # without a cache the next run compiles again
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            content = pickle.dumps(compiled)
            file.write(hashlib.sha256(content).digest() + content)
        Path(file.name).replace(path)


def _stored(path: Path) -> Kernel | None:
    """Damaged machine code would crash the process, so its checksum is tested first."""
    with suppress(OSError):
        data = path.read_bytes()
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            compiled: Kernel = pickle.loads(data[32:])
            return compiled
    return None


_derivation = cache(Derivation)


@cache
def kernel(variant: Variant, job: str) -> Kernel:
    """The compiled form of the method of `Derivation` that `job` names."""
    scaling = "nominal" if variant.at_nominal else "scaled"
    path = _folder() / "-".join([variant.model.name, job, scaling, *sorted(variant.off)])
    compiled = _stored(path)
    if compiled is None:
        derivation = _derivation(variant)
        outputs, parameters = getattr(derivation, job)()
        inputs = list(derivation.symbols.values())
        if job == "linear_tangent":
            inputs += map(derivation.direction, range(len(variant.nodes) + len(parameters)))
        function = symengine.Lambdify(inputs, outputs, backend="llvm", cse=True, opt_level=1)
        compiled = Kernel(function, len(outputs), tuple(parameters))
        _store(path, compiled)
    return compiled
