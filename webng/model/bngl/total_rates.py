"""Rules marked TotalRate, whose rate law is the propensity of the whole rule.

BNG2.pl writes their reactions like any other, as s f. With m a reaction's falling product of reactants, each
gets the propensity f s m / W, where W is the sum of s m over the rule's reactions. These add up to f while the
rule has anything to act on, and to 0 otherwise. The result is an ordinary function, which every engine takes.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

from webng.model.bngl.blocks import Layout, Line
from webng.model.formulas.formula import Apply, Formula
from webng.model.formulas.operators import linear
from webng.model.formulas.scope import Definition
from webng.model.net.tables import ReactionRow, Tables


def has_total_rate(rule: Line) -> bool:
    return bool(re.search(r"\sTotalRate(\s|$)", rule.text))


def lost_total_rates(net: Layout) -> list[str]:
    """Warnings for a .net file that still lists its rules."""
    return [
        f"The rule {rule.cited} has a TotalRate, which BioNetGen left out of this file's reactions: their rates "
        "are multiplied by the reactants. Give webng the BNGL model instead."
        for rule in net["reaction rules"]
        if has_total_rate(rule)
    ]


def share_total_rate(tables: Tables, places: Sequence[int]) -> None:
    """Share one rule's rate among its reactions, which stand at these places."""
    rows = [tables.reactions[place] for place in places]
    least = min(_factor(row) for row in rows)  # W is either 0 or at least this
    name = f"_matches{places[0]}"
    while name in tables.functions | tables.parameters | tables.groups:
        name += "_"
    tables.functions[name] = Definition(Apply("max", (_matches(tables, rows), least)), rows[0].line)
    for place, row in zip(places, rows, strict=True):
        tables.reactions[place] = dataclasses.replace(row, rate=Apply("/", (row.rate, name)))


def _factor(row: ReactionRow) -> float:
    match row.rate:
        case Apply("*", (float(factor), _)):
            return factor
    return 1.0


def _matches(tables: Tables, rows: Sequence[ReactionRow]) -> Formula:
    """W, with one term for all the reactions that differ only in their last reactant."""
    alike = defaultdict(list)
    for row in rows:
        alike[row.reactants[:-1]].append(row)
    if not rows[0].reactants:
        return sum(_factor(row) for row in rows)
    terms = []
    for shared, members in alike.items():
        last = tables.hidden_group(linear(*((row.reactants[-1], _factor(row)) for row in members)))
        term = _less(last, sum(_factor(row) * shared.count(row.reactants[-1]) for row in members))
        for place, species in enumerate(shared):
            count = tables.hidden_group(linear((species, 1.0)))
            term = Apply("*", (term, _less(count, shared[:place].count(species))))
        terms.append(term)
    return Apply("sum", tuple(terms))


def _less(name: str, amount: float) -> Formula:
    return Apply("-", (name, float(amount))) if amount else name
