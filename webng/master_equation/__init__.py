"""The truncated master equation, for models that are small enough."""

from webng.master_equation.results import ExactModel, ExactPassage, ExactResult
from webng.master_equation.solver import solve

__all__ = ["ExactModel", "ExactPassage", "ExactResult", "solve"]
