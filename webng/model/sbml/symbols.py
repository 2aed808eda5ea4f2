"""What each id of an SBML model stands for, at time 0 and afterwards."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from webng.errors import InputError
from webng.model.bngl.blocks import LineError
from webng.model.events.rules import is_finite_number
from webng.model.formulas.expression import Constant, Expression, Time
from webng.model.formulas.operators import call
from webng.model.sbml.mathml import ONE, ZERO, MathReader
from webng.model.text import suggest


class Symbols:
    """A reaction's local parameter k has the id `reaction.k`.

    In a formula a species stands for its concentration, unless it has only substance units.
    """

    def __init__(self, model: Any, file: str, numbered: bool) -> None:
        self._file, self._numbered = file, numbered
        self.species = self._by_id(model.getListOfSpecies())
        self.compartments = self._by_id(model.getListOfCompartments())
        self.parameters = self._by_id(model.getListOfParameters())
        self.reactions = self._by_id(model.getListOfReactions())
        sides = [
            side for each in self.reactions.values() for side in (each.getListOfReactants(), each.getListOfProducts())
        ]
        self.references = self._by_id(each for side in sides for each in side if each.isSetId())
        for name, reaction in self.reactions.items():
            if law := reaction.getKineticLaw():
                own = law.getListOfLocalParameters() if model.getLevel() > 2 else law.getListOfParameters()
                self.parameters |= {f"{name}.{local}": each for local, each in self._by_id(own).items()}
        tables = self.species, self.compartments, self.parameters, self.reactions, self.references
        self._elements = {name: each for table in tables for name, each in table.items()}
        for name, count in Counter(name for table in tables for name in table).items():
            if count > 1:
                raise self.fault(self._elements[name], f"{name} is the id of two things. Rename one.")
        self.rules = self._by_target(model.getListOfRules(), lambda rule: rule.getVariable())
        self._assigned = self._by_target(model.getListOfInitialAssignments(), lambda each: each.getSymbol())
        self._math = MathReader(self._by_id(model.getListOfFunctionDefinitions()))
        self.changing: dict[str, Expression] = {}
        """The amounts of the species, and the values of the other ids, that reactions or events change."""
        self.used: set[str] = set()
        self.guessed: dict[str, float] = {}
        self._settings: dict[str, float] = {}
        self._known: dict[tuple[str, bool], Expression] = {}
        self._open: list[tuple[str, bool]] = []

    def _by_id(self, elements: Iterable[Any]) -> dict[str, Any]:
        found = {}
        for each in elements:
            if each.getId() in found:
                raise self.fault(each, f"{each.getId()} is the id of two things. Rename one.")
            found[each.getId()] = each
        return found

    def _by_target(self, elements: Iterable[Any], target: Callable[[Any], str]) -> dict[str, Any]:
        found = {}
        for each in (each for each in elements if each.isSetMath()):
            with self.blamed(each, f"the assignment to {target(each)}"):
                self.check_settable(target(each))
                if target(each) in found:
                    raise InputError("There are two of these. Keep one.")
            found[target(each)] = each
        return found

    def check_settable(self, name: str) -> None:
        if name not in self._elements or name in self.reactions:
            raise InputError(f"{name} is no species, parameter or compartment.{suggest(name, self._elements)}")

    def fault(self, element: Any, message: str) -> LineError:
        return LineError(f"{self._file}{f', line {element.getLine()}' * self._numbered}: {message}")

    @contextmanager
    def blamed(self, element: Any, what: str) -> Iterator[None]:
        """Give this element's place to any input fault that has none yet."""
        try:
            yield
        except LineError:
            raise
        except InputError as error:
            raise self.fault(element, f"Cannot use {what}. {error}") from None

    def full_name(self, name: str) -> str:
        """The id that a user means. A local parameter needs no reaction in front if its name is unique."""
        owned = [each for each in self.parameters if each.endswith(f".{name}")]
        if name in self._elements or not owned:
            return name
        if len(owned) > 1:
            raise InputError(f"Several reactions have a local parameter {name}. Say which, as in {owned[0]}.")
        return owned[0]

    def set(self, settings: Mapping[str, float]) -> None:
        """These win over the model's values, initial assignments and rules."""
        for given, value in settings.items():
            name = self.full_name(str(given))
            if name not in self._elements or name in self.reactions:
                hint = suggest(name, [*self.parameters, *self.compartments, *self.species])
                raise InputError(f"Cannot set {name}: the model has no such parameter.{hint}")
            if not is_finite_number(value):
                raise InputError(f"Cannot set {name} to {value!r}. Give it a finite number, as in --set {name}=2.5.")
            self._settings[name] = float(value)
            self.rules.pop(name, None)
            self._assigned.pop(name, None)

    def constants(self) -> dict[str, float]:
        """The initial value of each parameter and compartment that the model uses and no rule keeps changing."""
        used = [name for name in (*self.parameters, *self.compartments) if name in self.used]
        steady = (name for name in used if name not in self.rules or isinstance(self.value(name), Constant))
        values = {name: self.value(name, at_start=True) for name in steady}
        return {name: each.value for name, each in values.items() if isinstance(each, Constant)}

    def is_derived(self, name: str) -> bool:
        """Whether a rule or an initial assignment gives it by other ids."""
        assignment = self.rules.get(name) or self._assigned.get(name)
        nodes = [assignment.getMath()] if assignment else []
        for node in nodes:
            nodes += [node.getChild(index) for index in range(node.getNumChildren())]
        return any(node.isName() and node.getName() in self._elements for node in nodes)

    def unused_settings(self) -> list[str]:
        return [name for name in self._settings if name not in self.used and name not in self.species]

    def read(self, node: Any, at_start: bool = False, reaction: str = "", zeros: Container[str] = ()) -> Expression:
        """A formula's value, with 0 for the ids in `zeros`. A reaction's local parameters hide the model's ids."""

        def look_up(name: str) -> Expression:
            name = own if (own := f"{reaction}.{name}") in self.parameters else name
            return ZERO if name in zeros else self.value(name, at_start)

        return self._math.read(node, look_up, ZERO if at_start else Time())

    def value(self, name: str, at_start: bool = False) -> Expression:
        """What the id means in a formula."""
        key = name, at_start
        if key not in self._known:
            if name not in self._elements:
                raise InputError(f"{name} is not defined.{suggest(name, self._elements)}")
            if key in self._open:
                cycle = " uses ".join(each for each, _ in [*self._open[self._open.index(key) :], key])
                raise InputError(f"{name} is defined by itself ({cycle}). Give one of these a number.")
            self.used.add(name)
            self._open.append(key)
            self._known[key] = self._work_out(name, at_start)
            self._open.pop()
        return self._known[key]

    def _work_out(self, name: str, at_start: bool) -> Expression:
        if assignment := self.rules.get(name) or (self._assigned.get(name) if at_start else None):
            with self.blamed(assignment, f"the assignment to {name}"):
                return self.read(assignment.getMath(), at_start)
        if name in self.reactions:
            return self._law(name, at_start)
        if name in self.species:
            if at_start and self.species[name].isSetInitialConcentration() and self._is_concentration(name):
                return self._written(name)
            volume = self.volume(name, at_start)
            return self.amount(name, at_start) if volume == ONE else call("/", self.amount(name, at_start), volume)
        if at_start:
            return self._written(name)
        return self.changing.get(name) or self.value(name, at_start=True)

    def _law(self, name: str, at_start: bool) -> Expression:
        law = self.reactions[name].getKineticLaw()
        if law is None or not law.isSetMath():
            raise self.fault(self.reactions[name], f"The reaction {name} has no kinetic law. Give it a rate.")
        with self.blamed(law, f"the kinetic law of {name}"):
            return self.read(law.getMath(), at_start, name)

    def amount(self, name: str, at_start: bool = False) -> Expression:
        """A species' amount of substance."""
        if name in self.rules or (at_start and name in self._assigned):
            return call("*", self.value(name, at_start), self.volume(name, at_start))
        if not at_start:
            return self.changing.get(name) or self.amount(name, at_start=True)
        species = self.species[name]
        if species.isSetInitialConcentration():
            return call("*", self._written(name), self.value(self._compartment(name).getId(), at_start))
        return (
            self._written(name)
            if species.isSetInitialAmount()
            else call("*", self._written(name), self.volume(name, True))
        )

    def volume(self, name: str, at_start: bool = False) -> Expression:
        """What turns the meaning of a species' id into its amount."""
        return self.value(self._compartment(name).getId(), at_start) if self._is_concentration(name) else ONE

    def _is_concentration(self, name: str) -> bool:
        if self.species[name].getHasOnlySubstanceUnits():
            return False
        return bool(self._compartment(name).getSpatialDimensionsAsDouble() != 0)

    def _compartment(self, name: str) -> Any:
        species = self.species[name]
        if species.getCompartment() not in self.compartments:
            hint = suggest(species.getCompartment(), self.compartments)
            raise self.fault(species, f"The compartment {species.getCompartment()} of {name} is not defined.{hint}")
        return self.compartments[species.getCompartment()]

    def _written(self, name: str) -> Constant:
        """The number in the file, or in --set."""
        element = self._elements[name]
        if name in self._settings:
            return Constant(self._settings[name])
        if name in self.species:
            if element.isSetInitialConcentration():
                return Constant(element.getInitialConcentration())
            return Constant(element.getInitialAmount() if element.isSetInitialAmount() else self._guess(name, 0.0))
        if name in self.compartments:
            return Constant(element.getSize() if element.isSetSize() else self._guess(name, 1.0))
        if name in self.references:
            return Constant(element.getStoichiometry())
        if not element.isSetValue() or math.isnan(element.getValue()):
            raise self.fault(element, f"The parameter {name} has no value. Give it one, as with --set {name}=1.")
        return Constant(element.getValue())

    def _guess(self, name: str, value: float) -> float:
        return self.guessed.setdefault(name, value)

    def at_first(self, name: str) -> float:
        """The amount of a species, or the value of another id, at time 0."""
        value = self.amount(name, at_start=True) if name in self.species else self.value(name, at_start=True)
        if not isinstance(value, Constant) or not math.isfinite(value.value):
            message = f"The initial value of {name} is not finite. Look for a division by zero or an overflow."
            raise self.fault(self._elements[name], message)
        return value.value
