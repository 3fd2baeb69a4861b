"""A driver for each family of instruments. `find_driver` loads them by name."""
