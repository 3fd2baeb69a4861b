"""The sizes that we take on. Each is checked before the memory is taken."""

from gummel.models.reduction.errors import StructureError

MAX_DENSE_STATES = 6_000
MAX_SPARSE_STATES = 1_000_000
MAX_ENTRIES = MAX_DENSE_STATES**2  # stored numbers of one matrix
MAX_PORTS = 64
MAX_ORDER = 400  # a subcircuit has up to order² elements


def check_matrix_size(name: str, shape: tuple[int, ...], entries: int) -> None:
    size = " × ".join(f"{length:,}" for length in shape)
    if max(shape, default=0) > MAX_SPARSE_STATES:
        raise StructureError(f"{name} is {size}, above the limit of {MAX_SPARSE_STATES:,} states")
    if entries > MAX_ENTRIES:
        raise StructureError(
            f"{name} is {size} with {entries:,} stored entries, above the limit of {MAX_ENTRIES:,}, which is "
            f"{MAX_DENSE_STATES:,} states when dense; store it as sparse if most entries are zero"
        )


def most_samples(states: int, inputs: int) -> int:
    """How many frequencies' complex states may be held at once."""
    return MAX_ENTRIES // (states * inputs)
