"""The errors of plans, benches and runs."""


class PlanError(ValueError):
    """A plan or a bench cannot be used. The message names the file, the line, the key and the cause."""


class RunError(RuntimeError):
    """A run stopped. The message says why, whether all outputs are off, and what was kept."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped a run. The message is as that of a RunError."""
