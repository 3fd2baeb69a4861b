"""Measurements, the HDF5 store and lab file formats."""

from gummel.datasets.errors import DataError, DataWarning
from gummel.datasets.exporting import export
from gummel.datasets.loading import import_files, load
from gummel.datasets.measurement import Column, Flag, Matrix, Measurement, Origin
from gummel.datasets.networks import from_network, to_network
from gummel.datasets.store import RunWriter, run_attributes, run_is_complete, save
from gummel.datasets.summary import describe

__all__ = [
    "Column",
    "DataError",
    "DataWarning",
    "Flag",
    "Matrix",
    "Measurement",
    "Origin",
    "RunWriter",
    "describe",
    "export",
    "from_network",
    "import_files",
    "load",
    "run_attributes",
    "run_is_complete",
    "save",
    "to_network",
]
