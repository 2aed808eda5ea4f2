"""From SBML text to a network."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from webng.errors import InputError
from webng.model.draft import Draft, count_of, resize
from webng.model.events.rules import EventRule, add_rules, targets_of
from webng.model.formulas.affine import affine
from webng.model.formulas.expression import Constant, Expression, Linear
from webng.model.formulas.operators import call
from webng.model.formulas.scope import TOO_INTRICATE
from webng.model.net.drafts import finish
from webng.model.network import Event, Network, Reaction
from webng.model.sbml.document import read_document
from webng.model.sbml.kinetics import Kinetics
from webng.model.sbml.mathml import ONE, ZERO, truth
from webng.model.sbml.symbols import Symbols
from webng.model.sbml.units import unit_warnings
from webng.model.text import listed, suggest

MOST_STOICHIOMETRY = 10_000


def load_sbml(
    text: str,
    name: str,
    file: str,
    settings: Mapping[str, float],
    size: float | None = None,
    rules: Sequence[EventRule] = (),
    numbered: bool = True,
) -> Network:
    """Without `numbered`, faults give no line numbers, since the text is not the user's."""
    document = read_document(text, file)
    try:
        symbols = Symbols(document.getModel(), file, numbered)
        symbols.set(settings)
        network = finish(_Reader(document.getModel(), symbols, name, size).read(rules))
        values = symbols.constants()
        return replace(network, parameters=values, derived=frozenset(filter(symbols.is_derived, values)))
    except RecursionError:
        raise InputError(f"Cannot read {file}. {TOO_INTRICATE}") from None


class _Reader:
    def __init__(self, model: Any, symbols: Symbols, name: str, size: float | None) -> None:
        self._model, self._symbols, self._size = model, symbols, size
        self._draft = Draft(name, [], [])
        self._index: dict[str, int] = {}
        """The place of each species and variable in the draft."""

    def read(self, rules: Sequence[EventRule]) -> Draft:
        draft, symbols = self._draft, self._symbols
        rules = [replace(each, values={symbols.full_name(k): v for k, v in each.values.items()}) for each in rules]
        events = [each for each in self._model.getListOfEvents() if each.isSetTrigger()]
        events = [each for each in events if each.getTrigger().isSetMath()]
        targets = [each.getVariable() for event in events for each in event.getListOfEventAssignments()]
        self._lay_out([*targets, *targets_of(rules)])
        self._add_outputs()
        for name, reaction in symbols.reactions.items():
            with symbols.blamed(reaction, f"the reaction {name}"):
                draft.reactions.append(Reaction(name, symbols.value(name), (), self._change(reaction)))
        for number, event in enumerate(events, start=1):
            name = event.getId() or f"SBML event {number}"
            with symbols.blamed(event, f"the event {event.getId() or number}"):
                self._add_event(event, name)
        add_rules(draft, rules, [*symbols.parameters, *symbols.compartments], symbols.value)
        if self._size:
            resize(draft, self._size)
        self._part_directions()
        self._find_sums()
        draft.warnings += self._warnings()
        return draft

    def _lay_out(self, set_by_events: list[str]) -> None:
        """A boundary species is an exact number in formulas, and is among the counts only if that is whole."""
        draft, symbols = self._draft, self._symbols
        for name, species in symbols.species.items():
            if name in symbols.rules:
                continue
            amount = symbols.at_first(name)
            molecules = amount * (self._size or 1)
            if not self._is_fixed(species):
                symbols.changing[name] = count_of(len(draft.species))
            elif name not in set_by_events and 0 <= molecules < 1e15 and _is_whole(molecules):
                draft.fixed.add(len(draft.species))
            else:
                continue
            draft.observables[name] = count_of(len(draft.species))
            draft.species.append(name)
            draft.amounts.append(amount)
        settable = {*symbols.species, *symbols.parameters, *symbols.compartments, *symbols.references}
        for name in dict.fromkeys(set_by_events):
            if name in settable and name not in symbols.rules and name not in draft.observables:
                draft.variables[name] = symbols.at_first(name)
                symbols.changing[name] = count_of(draft.slot(name))
        self._index = {name: index for index, name in enumerate([*draft.species, *draft.variables])}

    def _is_fixed(self, species: Any) -> bool:
        return bool(species.getBoundaryCondition() or species.getConstant())

    def _add_outputs(self) -> None:
        draft, symbols = self._draft, self._symbols
        draft.outputs = {name: symbols.amount(name) for name in symbols.species if name not in draft.observables}
        draft.amount_outputs = set(draft.outputs)
        others = (name for name in [*symbols.rules, *draft.variables] if name not in symbols.species)
        draft.outputs |= {name: symbols.value(name) for name in others}

    def _change(self, reaction: Any) -> tuple[tuple[int, int], ...]:
        symbols = self._symbols
        steps: dict[str, float] = defaultdict(float)
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in side:
                name = reference.getSpecies()
                if name not in symbols.species:
                    raise InputError(f"Its species {name} is not defined.{suggest(name, symbols.species)}")
                if self._is_fixed(symbols.species[name]):
                    continue
                if name in symbols.rules:
                    raise InputError(f"It changes {name}, which a rule also sets. Make {name} a boundary species.")
                steps[name] += sign * self._stoichiometry(reference)
        for name, step in steps.items():
            if not (abs(step) <= MOST_STOICHIOMETRY and _is_whole(step)):
                raise InputError(
                    f"It changes {name} by {step:g}, and a stoichiometry must be a whole number of molecules, up to "
                    f"{MOST_STOICHIOMETRY:,}. Make the change of {name} a reaction of its own, with its rate scaled."
                )
        return tuple(sorted((self._index[name], round(step)) for name, step in steps.items() if round(step)))

    def _stoichiometry(self, reference: Any) -> float:
        symbols, name = self._symbols, reference.getSpecies()
        value: Expression = Constant(reference.getStoichiometry())
        if reference.isSetStoichiometryMath():
            value = symbols.read(reference.getStoichiometryMath().getMath())
        elif reference.isSetId():
            value = symbols.value(reference.getId())
        factor = symbols.species[name].getConversionFactor() or self._model.getConversionFactor()
        value = call("*", value, symbols.value(factor) if factor else ONE)
        if not isinstance(value, Constant):
            raise InputError(f"The stoichiometry of {name} varies. Write one reaction for each of its values.")
        if math.isnan(value.value):
            raise InputError(f'The stoichiometry of {name} has no value. Give it one, such as stoichiometry="1".')
        return value.value

    def _add_event(self, event: Any, name: str) -> None:
        draft, symbols, trigger = self._draft, self._symbols, event.getTrigger()
        if event.isSetDelay() and event.getDelay().isSetMath() and symbols.read(event.getDelay().getMath()) != ZERO:
            raise InputError(
                "It has a delay, and a replica keeps no queue. Remove it, or add it to the trigger's time."
            )
        assignments: dict[int, Expression] = {}
        for each in (each for each in event.getListOfEventAssignments() if each.isSetMath()):
            target = each.getVariable()
            symbols.check_settable(target)
            if target in symbols.rules or self._index[target] in assignments:
                raise InputError(f"It sets {target}, which a rule or another of its assignments sets too. Keep one.")
            volume = symbols.volume(target) if target in symbols.species else ONE
            assignments[self._index[target]] = call("*", symbols.read(each.getMath()), volume)
        if not assignments:
            return
        ranked = event.isSetPriority() and event.getPriority().isSetMath()
        priority = symbols.read(event.getPriority().getMath()) if ranked else None
        is_level_2 = event.getLevel() == 2
        if is_level_2 or trigger.getInitialValue():
            draft.true_at_first.add(len(draft.events))
        manner = is_level_2 or trigger.getPersistent(), event.getUseValuesFromTriggerTime()
        condition = truth(symbols.read(trigger.getMath()))
        draft.events.append(Event(name, condition, tuple(assignments.items()), priority, *manner))

    def _part_directions(self) -> None:
        """A reaction that changes nothing is left out."""
        draft, symbols, kinetics = self._draft, self._symbols, Kinetics(self._draft)
        reactions = []
        for reaction in (each for each in draft.reactions if each.change):
            element = symbols.reactions[reaction.name]
            with symbols.blamed(element, f"the reaction {reaction.name}"):
                sides = element.getListOfReactants(), element.getListOfProducts()
                lacking = [self._without_boundary(reaction.name, side) for side in sides]
                reactions += kinetics.one_way(reaction, element.getReversible(), *lacking)
        if not reactions:
            message = "The model has no reaction that changes a species, so there is nothing to sample. Add one."
            raise symbols.fault(self._model, message)
        draft.reactions = reactions
        draft.warnings += kinetics.warnings()

    def _without_boundary(self, reaction: str, side: Any) -> Expression | None:
        """The reaction's law if the boundary species on this side of it were absent, or None if it has none."""
        symbols = self._symbols
        absent = [each.getSpecies() for each in side if self._is_fixed(symbols.species[each.getSpecies()])]
        law = symbols.reactions[reaction].getKineticLaw().getMath()
        return symbols.read(law, reaction=reaction, zeros=absent) if absent else None

    def _find_sums(self) -> None:
        """Make observables of the outputs that are weighted sums of counts, less the rounding of their volumes."""
        draft = self._draft
        for name, value in list(draft.outputs.items()):
            form = affine(value)
            if form and form[0].terms and not form[1] and form[0].terms[-1][0] < len(draft.species):
                draft.observables[name] = Linear(tuple((each, float(f"{w:.15g}")) for each, w in form[0].terms))
                del draft.outputs[name]

    def _warnings(self) -> list[str]:
        draft, symbols = self._draft, self._symbols
        warnings = unit_warnings(self._model, self._size)
        pairs = zip(draft.species, draft.amounts, strict=True)
        if rough := [f"{name} ({x:.3g})" for name, x in pairs if x >= 0.5 and abs(x - round(x)) > 0.01 * x]:
            mend = "" if self._size else " If the model is written in concentrations, give --size N."
            warnings.append(f"The initial amount of {listed(rough, 6)} is rounded to whole molecules.{mend}")
        if symbols.guessed:
            guesses = listed((f"{name}={value:g}" for name, value in symbols.guessed.items()), 6)
            warnings.append(f"The model leaves some amounts or sizes unset, so webng takes {guesses}.")
        if unused := symbols.unused_settings():
            warnings.append(f"--set changes nothing for {listed(unused)}: the model does not use it.")
        if self._model.getNumConstraints():
            warnings.append("The model's constraints are not checked.")
        return warnings


def _is_whole(value: float) -> bool:
    return math.isclose(value, round(value), rel_tol=1e-12)
