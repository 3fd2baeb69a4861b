"""Errors of order reduction."""


class StructureError(ValueError):
    """The matrices or the geometry describe no system that can be reduced."""


class SingularError(StructureError):
    """G + sC has no inverse."""


class ToleranceError(RuntimeError):
    """No reduced model meets the tolerance."""
