"""Measurements, the HDF5 store and lab file formats."""

from gummel.datasets.errors import DataError
from gummel.datasets.files import publish
from gummel.datasets.loading import input_files, load
from gummel.datasets.measurement import Column, Flag, Matrix, Measurement, Origin
from gummel.datasets.store import RunWriter, run_attributes, run_is_complete, save

__all__ = [
    "Column",
    "DataError",
    "Flag",
    "Matrix",
    "Measurement",
    "Origin",
    "RunWriter",
    "input_files",
    "load",
    "publish",
    "run_attributes",
    "run_is_complete",
    "save",
]
