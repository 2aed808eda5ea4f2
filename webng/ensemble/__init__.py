"""Bins, resampling, and the iteration loop with its modes."""
