"""Random questions with exact answers, and the sampler's verdicts on them.

Nothing here imports webng: the answers and the numbers of phenotypes come from code of their own.
"""

from .families import FAMILIES
from .questions import Question, draw, write
from .verdicts import Verdict, check, judge

__all__ = ["FAMILIES", "Question", "Verdict", "check", "draw", "judge", "write"]
