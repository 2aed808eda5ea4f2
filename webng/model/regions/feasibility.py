"""Searching the states that conservation laws allow for one that meets a condition."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from webng.arrays import Integers
from webng.model.conservation import conservation_laws
from webng.model.formulas.affine import affine
from webng.model.formulas.evaluate import evaluate, species_read
from webng.model.formulas.expression import Call, Constant, Expression, Linear
from webng.model.formulas.operators import COMPARISONS, linear
from webng.model.network import Network
from webng.model.text import listed

MOST_STEPS = 60
GUESSES = 2_000
LARGEST = 1e9
"""Constraints with larger numbers are left out: the solver's rounding could make them look impossible."""
OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "and": "or", "or": "and"}
INFEASIBLE = 2


@dataclass(frozen=True)
class Row:
    """low <= form <= high. The wall of a sphere is also kept clear of, by as wide a margin as can be."""

    form: Linear
    low: float = -math.inf
    high: float = math.inf
    wall: bool = False


@dataclass(frozen=True)
class Sphere:
    """The offsets from the centre, each a weighted sum plus a constant, and the radius."""

    offsets: list[tuple[Linear, float]]
    radius: float

    def tangent(self, direction: list[float]) -> Row:
        """The half-space that holds the sphere and touches it in a direction of unit length."""
        pairs = list(zip(direction, self.offsets, strict=True))
        terms = [(species, part * weight) for part, (form, _) in pairs for species, weight in form.terms]
        return Row(linear(*terms), high=self.radius - sum(part * shift for part, (_, shift) in pairs), wall=True)

    def box(self) -> list[Row]:
        return [self.tangent(list(sign * axis)) for axis in np.eye(len(self.offsets)) for sign in (1, -1)]

    def cut(self, state: Integers) -> list[Row]:
        """A tangent that parts the state from the sphere, if it is outside."""
        offsets = np.array([evaluate(form, state[np.newaxis])[0] + shift for form, shift in self.offsets])
        distance = float(np.linalg.norm(offsets))
        return [self.tangent(list(offsets / distance))] if distance > self.radius + 1e-4 else []


@dataclass(frozen=True)
class Branch:
    """A part of the search: what is known to hold in it, and the choices that are still open."""

    rows: tuple[Row, ...] = ()
    spheres: tuple[Sphere, ...] = ()
    choices: tuple[tuple[Expression, Expression], ...] = ()
    pinned: frozenset[int] = frozenset()

    def given(self, condition: Expression, true: bool = True) -> Branch:
        """Add the linear consequences of a condition's being true, or false. The rest is passed over."""
        if isinstance(condition, Constant):
            return self if (condition.value > 0.5) == true else self.plus(Row(Linear(()), low=1))
        if not isinstance(condition, Call):
            return self
        name = condition.name if true else OPPOSITES.get(condition.name, condition.name)
        left, right = condition.arguments[0], condition.arguments[-1]
        if name == "not":
            return self.given(left, not true)
        if name == "and":
            return self.given(left, true).given(right, true)
        if name == "or":
            choice = (left, right) if true else (Call("not", (left,)), Call("not", (right,)))
            return replace(self, choices=(*self.choices, choice))
        if name == "!=" and affine(Call("-", (left, right))):
            return replace(self, choices=(*self.choices, (Call("<", (left, right)), Call(">", (left, right)))))
        if name in COMPARISONS and (difference := affine(Call("-", (left, right)))):
            return self.plus(_compared(name, *difference))
        if name == "<=" and isinstance(right, Constant) and right.value >= 0 and (offsets := _squares(left)):
            sphere = Sphere(offsets, math.sqrt(right.value))
            return replace(self.plus(*sphere.box()), spheres=(*self.spheres, sphere))
        return self

    def plus(self, *rows: Row) -> Branch:
        return replace(self, rows=(*self.rows, *rows))


def _compared(name: str, form: Linear, shift: float) -> Row:
    """The row for `form + shift` compared with 0. A strict bound on a whole number moves in by one."""
    exact = all(weight % 1 == 0 for _, weight in form.terms) and shift % 1 == 0
    step = float(exact and name in ("<", ">"))
    return Row(form, -math.inf if "<" in name else step - shift, math.inf if ">" in name else -step - shift)


def _squares(expression: Expression) -> list[tuple[Linear, float]] | None:
    """The linear forms whose squares the expression sums, if that is what it is."""
    match expression:
        case Call("+", (left, right)) if (first := _squares(left)) and (second := _squares(right)):
            return first + second
        case Call("*", (left, right)) if left == right and (form := affine(left)):
            return [form]
        case Call("^", (left, Constant(2.0))) if form := affine(left):
            return [form]
    return None


@dataclass(frozen=True)
class Finding:
    """A state that meets the condition, or proof that none does, or neither."""

    state: Integers | None = None
    empty: bool = False


class StateSearch:
    """Branch and cut. Integer programs hold only what the condition implies, so an infeasible one is proof.

    A state that one of them offers counts only once the condition itself has been evaluated there.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.laws = []
        for weights in conservation_laws(network):
            terms = [(int(species), int(weights[species])) for species in np.flatnonzero(weights)]
            total = sum(weight * network.initial[species] for species, weight in terms)
            self.laws.append(Row(linear(*terms), total, total))

    def run(self, condition: Expression, laws: list[Row] | None = None) -> Finding:
        initial = np.array(self.network.initial)
        if evaluate(condition, initial[np.newaxis])[0] > 0.5:
            return Finding(initial)
        laws = self.laws if laws is None else laws
        waiting, decided = deque([Branch().given(condition)]), True
        for _ in range(MOST_STEPS):
            if not waiting:
                break
            branch = waiting.popleft()
            answer = _solve([*laws, *branch.rows], len(initial))
            if answer.state is None:
                decided &= answer.empty
            elif evaluate(condition, answer.state[np.newaxis])[0] <= 0.5:
                waiting.extend(_divide(branch, answer.state, species_read(condition)))
            elif all(evaluate(law.form, answer.state[np.newaxis])[0] == law.low for law in laws):
                return answer
            else:
                decided = False
        return Finding(empty=True) if decided and not waiting else self._guess(condition)

    def _guess(self, condition: Expression) -> Finding:
        """For what is not linear: try counts of every size for the species that no law binds."""
        bound = {species for law in self.laws for species, _ in law.form.terms}
        free = sorted(species_read(condition) - bound)
        states = np.tile(self.network.initial, (GUESSES, 1))
        scales = np.linspace(1, 15, GUESSES)[:, np.newaxis]
        states[:, free] = np.expm1(scales * np.random.default_rng(0).random((GUESSES, len(free))))
        return Finding(next(iter(states[evaluate(condition, states) > 0.5]), None))

    def why_empty(self, condition: Expression) -> str:
        if self.run(condition, []).empty:
            return "no whole, non-negative counts meet it"
        read = species_read(condition)
        near = [law for law in self.laws if read & species_read(law.form)]
        enough = next(([law] for law in near[:12] if self.run(condition, [law]).empty), near)
        return f"it is ruled out because the reactions conserve {listed(map(self._describe, enough), 4)}"

    def _describe(self, law: Row) -> str:
        names = [f"{weight:g}*" * (weight != 1) + self.network.species[index] for index, weight in law.form.terms]
        return " + ".join(names[:6] + ["..."] * (len(names) > 6)) + f" = {law.low}"


def _divide(branch: Branch, state: Integers, read: set[int]) -> list[Branch]:
    """Divide a branch whose `state` failed the condition, losing no state that meets it."""
    for place, choice in enumerate(branch.choices):
        if evaluate(Call("or", choice), state[np.newaxis])[0] <= 0.5:
            rest = replace(branch, choices=branch.choices[:place] + branch.choices[place + 1 :])
            return [rest.given(option) for option in choice]
    if cuts := [row for sphere in branch.spheres for row in sphere.cut(state)]:
        return [branch.plus(*cuts)]
    parts = []
    for species in sorted(read - branch.pinned):
        form, count = Linear(((species, 1.0),)), float(state[species])
        parts += [branch.plus(Row(form, low=count + 1))] + [branch.plus(Row(form, high=count - 1))] * (count > 0)
        branch = replace(branch.plus(Row(form, count, count)), pinned=branch.pinned | {species})
    return parts


def _solve(rows: list[Row], size: int) -> Finding:
    """Solve for whole counts, and one more variable: the margin to the walls, which is made largest."""
    rows = [row for row in rows if _well_scaled(row)]
    matrix = sparse.lil_array((len(rows), size + 1))
    for place, row in enumerate(rows):
        for column, weight in (*row.form.terms, (size, float(row.wall))):
            matrix[place, column] = weight
    margin = np.arange(size + 1) == size
    low, high = (np.array([getattr(row, side) for row in rows], dtype=float) for side in ("low", "high"))
    result = optimize.milp(
        -1.0 * margin,
        constraints=optimize.LinearConstraint(matrix.tocsr(), low, high) if rows else None,
        integrality=~margin,
        bounds=optimize.Bounds(0, np.where(margin, LARGEST * any(row.wall for row in rows), np.inf)),
        options={"presolve": False, "node_limit": 200, "mip_rel_gap": 0.1},
    )
    if result.x is None or not np.abs(result.x).max() < 2**53:
        return Finding(empty=result.status == INFEASIBLE)
    return Finding(np.rint(result.x[:size]).astype(np.int64))


def _well_scaled(row: Row) -> bool:
    bounds = [abs(bound) for bound in (row.low, row.high) if math.isfinite(bound)]
    return max(bounds, default=0) <= LARGEST and all(1e-6 < abs(weight) < 1e6 for _, weight in row.form.terms)
