"""Markov models, rates, intervals and the exact master equation."""
