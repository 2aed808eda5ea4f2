"""The truncated master equation, for models that are small enough."""

from webng.analysis.exact.results import ExactModel, ExactPassage, ExactResult
from webng.analysis.exact.solver import solve

__all__ = ["ExactModel", "ExactPassage", "ExactResult", "solve"]
