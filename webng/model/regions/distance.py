"""How far a state is from a region."""

import numpy as np

from webng.arrays import Floats, States
from webng.model.formulas.evaluate import evaluate
from webng.model.formulas.expression import Call, Expression
from webng.model.formulas.operators import COMPARISONS


def distance(condition: Expression, states: States | Floats) -> Floats:
    """How far states are from meeting a condition, in roots of counts where it compares them."""
    unmet = evaluate(condition, states) <= 0.5
    if isinstance(condition, Call) and condition.name in ("and", "or"):
        both = (distance(each, states) for each in condition.arguments)
        return np.hypot(*both) if condition.name == "and" else np.minimum(*both)
    if isinstance(condition, Call) and condition.name in COMPARISONS:
        sides = np.nan_to_num([evaluate(each, states) for each in condition.arguments])
        left, right = np.copysign(np.sqrt(np.abs(sides)), sides)
        return unmet * (np.abs(left - right) + 1e-3)
    return unmet.astype(float)
