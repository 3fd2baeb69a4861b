"""From measurements to the readings that a fit uses."""
