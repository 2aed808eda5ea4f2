"""Weighted-ensemble sampling of rare events in rule-based gene networks."""
