"""Extraction over the dies of a wafer: a card for each, their statistics, corners and Monte Carlo."""
