"""Regions of states, as users write them."""
