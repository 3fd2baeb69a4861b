"""Finds the unknowns of users' own netlists, decks and cards."""
