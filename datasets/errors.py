"""The error that bad data raise."""


class DataError(ValueError):
    """A file or a measurement cannot be used. The message names the file, the place and the cause."""
