"""Recipes: the built-in ones as TOML files, and the reader for those and users' own."""
