"""Writes a system as a SPICE subcircuit of R, C and linear controlled sources.

State k is the voltage of node xk, whose currents add up to row k of C x' + G x − B u = 0.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gummel.models.reduction.system import System


def pins(system: System, isolated: bool) -> list[str]:
    outputs, inputs = (range(1, count + 1) for count in system.D.shape)
    if system.ports == "transfer":
        return [*(f"in{k}" for k in inputs), *(f"out{k}" for k in outputs), "ref"]
    if isolated:
        return [f"{end}{k}" for k in inputs for end in "pn"]
    return [*(f"p{k}" for k in inputs), "ref"]


def _states(system: System) -> Iterator[str]:
    for i, (row, capacitance) in enumerate(
        zip(system.G.tolist(), system.C.diagonal().tolist(), strict=True), 1
    ):
        if capacitance:
            yield f"Cx{i} x{i} 0 {capacitance!r}"
        for j, value in enumerate(row, 1):
            if i == j and 1e-12 < value < 1e2:  # simulators raise a resistance below a milliohm
                yield f"Rx{i} x{i} 0 {1 / value!r}"
            elif value:
                yield f"Gx{i}_{j} x{i} 0 x{j} 0 {value!r}"


def _input(system: System, k: int, low: str) -> Iterator[str]:
    """Input k drives the states, and through D the outputs."""
    kind, control = {
        "impedance": ("F", f"Vp{k}"),
        "admittance": ("G", f"p{k} {low}"),
        "transfer": ("G", f"in{k} ref"),
    }[system.ports]
    for node, gains in (("x", system.B), ("y", system.D)):
        for i, gain in enumerate(gains[:, k - 1].tolist(), 1):
            if gain:
                yield f"{kind}u{k}_{node}{i} 0 {node}{i} {control} {gain!r}"


def _output(system: System, k: int, low: str) -> Iterator[str]:
    """Output k is summed as the voltage of node yk."""
    yield f"Ry{k} y{k} 0 1"
    for j, gain in enumerate(system.L[:, k - 1].tolist(), 1):
        if gain:
            yield f"Gy{k}_{j} 0 y{k} x{j} 0 {gain!r}"
    if system.ports == "impedance":
        yield f"Vp{k} p{k} s{k} 0"
        yield f"Ep{k} s{k} {low} y{k} 0 1"
    elif system.ports == "admittance":
        yield f"Gp{k} p{k} {low} y{k} 0 1"
    else:
        yield f"Eout{k} out{k} ref y{k} 0 1"


def subcircuit_text(system: System, name: str, comments: Sequence[str] = (), isolated: bool = False) -> str:
    """`system` is in normal form. `isolated` gives each port two pins in place of a common `ref`."""
    if np.count_nonzero(system.C) != np.count_nonzero(system.C.diagonal()):
        raise ValueError("a subcircuit needs a diagonal C")
    lines = [f"* {comment.encode('unicode_escape').decode()}" for comment in comments]
    lines += [f".subckt {name} {' '.join(pins(system, isolated))}", *_states(system)]
    for write, count in zip((_output, _input), system.D.shape, strict=True):
        for k in range(1, count + 1):
            lines += write(system, k, f"n{k}" if isolated else "ref")
    return "\n".join([*lines, f".ends {name}", ""])
