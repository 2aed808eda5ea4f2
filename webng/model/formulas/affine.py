"""Recognising the expressions that are linear in the counts."""

from webng.model.formulas.expression import Call, Constant, Expression, Linear
from webng.model.formulas.operators import linear


def affine(expression: Expression) -> tuple[Linear, float] | None:
    """The expression as a weighted sum of counts plus a constant, or None if it is not one."""
    if isinstance(expression, Constant):
        return Linear(()), expression.value
    if isinstance(expression, Linear):
        return expression, 0.0
    if not isinstance(expression, Call):
        return None
    match expression.name, expression.arguments:
        case "+", (left, right):
            parts = [(1.0, left), (1.0, right)]
        case "-", (left, right):
            parts = [(1.0, left), (-1.0, right)]
        case "neg", (inner,):
            parts = [(-1.0, inner)]
        case ("*", (Constant(factor), inner)) | ("*", (inner, Constant(factor))):
            parts = [(factor, inner)]
        case "/", (inner, Constant(divisor)) if divisor:
            parts = [(1 / divisor, inner)]
        case _:
            return None
    terms, offset = [], 0.0
    for scale, part in parts:
        if (form := affine(part)) is None:
            return None
        terms += [(species, scale * weight) for species, weight in form[0].terms]
        offset += scale * form[1]
    total = linear(*terms)
    return (total, offset) if all(abs(value) < 1e300 for _, value in (*total.terms, (0, offset))) else None
