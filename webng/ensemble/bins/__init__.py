"""Bins, and the space in which they lie."""
