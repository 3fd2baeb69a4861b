"""Linear circuits: netlists, their equations and their S-parameters."""
