"""Markov models: timescales, phenotypes and paths."""
