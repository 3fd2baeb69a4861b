"""Measurements, the HDF5 store and lab file formats."""

from gummel.datasets.errors import DataError
from gummel.datasets.files import publish
from gummel.datasets.loading import input_files, load
from gummel.datasets.measurement import Column, Flag, Matrix, Measurement, Origin

__all__ = ["Column", "DataError", "Flag", "Matrix", "Measurement", "Origin", "input_files", "load", "publish"]
