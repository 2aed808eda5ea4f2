"""Exact stochastic simulation of many replicas."""
