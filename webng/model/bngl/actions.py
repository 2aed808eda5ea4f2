"""A model's actions: which of them count, and what their arguments say. Nothing here is ever run."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from webng.errors import InputError
from webng.model.bngl.blocks import ACTION, Line
from webng.model.formulas.formula import NAME, BnglParser, Formula, Parser, PerlParser, names_in
from webng.model.formulas.scope import Scope
from webng.model.text import listed, suggest

SIMULATION = re.compile(r"simulate\w*|parameter_scan|bifurcate|LinearParameterSensitivity")
PARAMETER_ACTIONS = ("setParameter", "saveParameters", "resetParameters")
AMOUNT_ACTIONS = ("setConcentration", "addConcentration", "saveConcentrations", "resetConcentrations")
DECLARATIONS = ("version", "substanceUnits", "setModelName")
READERS = ("readFile", "readModel", "readNetwork", "readSBML")
OPTIONS = {
    "NumberPerQuantityUnit": (),
    "SpeciesLabel": ("Auto", "HNauty", "Quasi"),
    "MoleculesObservables": ("CountAll", "CountUnique"),
    "SpeciesObservables": ("CountAll", "CountUnique"),
}
LIMITS = ("max_iter", "max_agg", "max_stoich")
OTHER_GENERATION_KEYS = (
    *("overwrite", "prefix", "suffix", "continue", "check_iso", "print_iter", "verbose", "write"),
    *("TextSpecies", "TextReaction"),
)
PIECE = re.compile(r""""[^"]*"|'[^']*'|=>|.""")


@dataclass(frozen=True)
class Action:
    name: str
    inside: str
    line: Line

    def pair(self) -> tuple[str, Formula]:
        """The name and the value of an action such as setParameter("k", 2)."""
        arguments = _split(self.inside)
        if len(arguments) != 2:
            raise InputError(f'{self.name} takes a name and a value, as in {self.name}("name", 10).')
        parser = PerlParser if self.name == "addConcentration" else BnglParser
        return _unquote(arguments[0]), _formula(arguments[1], parser)

    def written_pair(self) -> list[str]:
        """The arguments of such an action as they were written, without their quotes."""
        return [_unquote(each) for each in _split(self.inside)]

    def settings(self) -> dict[str, str]:
        """The settings of an action such as simulate({t_end=>10}), as they were written."""
        return {name: _unquote(value) for name, value in _pairs(_unbrace(self.inside or "{}"))}

    @property
    def label(self) -> str:
        """The optional name under which an action saves or restores."""
        return _unquote(self.inside.strip())


@dataclass
class Limits:
    """What `generate_network` allows."""

    max_iter: int | None = None
    max_agg: int | None = None
    max_stoich: dict[str, int] = field(default_factory=dict)


@dataclass
class Protocol:
    """The actions that shape the network and its initial state, and the rest."""

    options: dict[str, str] = field(default_factory=dict)
    limits: Limits | None = None
    applied: list[Action] = field(default_factory=list)
    skipped: list[Action] = field(default_factory=list)

    @property
    def network_free(self) -> bool:
        return any(each.name == "simulate_nf" or re.search(r"method\W+nf\b", each.inside) for each in self.skipped)

    def notes(self) -> list[str]:
        """Sentences that say which actions were applied and which were not."""
        notes = [
            f"BioNetGen hands a value with no quotes to Perl, where the ^ {each.line.cited} is no power. "
            "webng reads it as one. Put the value in quotes for both to agree."
            for each in self.applied
            if "^" in PIECE.findall(each.inside)
        ]
        if self.applied:
            texts = (f"{each.name}({each.inside}) on line {each.line.number}" for each in self.applied)
            notes.append(f"Applied these actions of the model: {listed(texts)}.")
        if self.skipped:
            texts = (f"{each.name} on line {each.line.number}" for each in self.skipped)
            notes.append(f"Skipped these actions of the model: {listed(texts)}.")
        late = [each for each in self.skipped if each.name in (*PARAMETER_ACTIONS, *AMOUNT_ACTIONS)]
        if any(each.name.startswith(("set", "add")) for each in late):
            notes[-1] += (
                " The model is taken as it stands at its first simulation, which here is only the first step "
                "of a protocol. To study a later step, edit the model, use --set, or give events."
            )
        return notes


def read_protocol(lines: Iterable[Line]) -> Protocol:
    """Keep the first `generate_network`, and whatever sets something before the first simulation."""
    protocol, simulated = Protocol(), False
    for line in lines:
        with line.blamed():
            for action in _actions_on(line):
                simulated = simulated or bool(SIMULATION.fullmatch(action.name))
                _take(protocol, action, simulated)
    return protocol


def _actions_on(line: Line) -> Iterable[Action]:
    for text in _split(line.body, (";",)):
        found = ACTION.fullmatch(text)
        if not found:
            raise InputError("Expected an action, such as generate_network({overwrite=>1}).")
        yield Action(found[1], found[2], line)


def _take(protocol: Protocol, action: Action, simulated: bool) -> None:
    if action.name in READERS and not simulated:
        raise InputError(
            f"webng does not follow {action.name} to another file. Give it that file as the model, or "
            "paste that file's blocks in here."
        )
    if action.name == "generate_network" and protocol.limits is None:
        protocol.limits = _limits(action)
        if protocol.limits != Limits():
            protocol.applied.append(action)
    elif action.name == "setOption" and not simulated and (options := _options(action)):
        protocol.options |= options
        protocol.applied.append(action)
    elif action.name in (*PARAMETER_ACTIONS, *AMOUNT_ACTIONS) and not simulated:
        protocol.applied.append(action)
    elif action.name not in DECLARATIONS:
        protocol.skipped.append(action)


def _options(action: Action) -> dict[str, str]:
    """The options that bear on the network, each as a number that we print or a word from our own list."""
    options = {}
    for name, value in _pairs(action.inside):
        if name not in OPTIONS:
            continue
        if not OPTIONS[name]:
            options[name] = repr(_positive(value, name))
        elif _unquote(value) in OPTIONS[name]:
            options[name] = f'"{_unquote(value)}"'
        else:
            raise InputError(f"{name} cannot be {value}.{suggest(_unquote(value), OPTIONS[name])}")
    return options


def _limits(action: Action) -> Limits:
    limits = Limits()
    for name, value in _pairs(_unbrace(action.inside or "{}")):
        if name == "max_stoich":
            for molecule, most in _pairs(_unbrace(value)):
                if not NAME.fullmatch(molecule):
                    raise InputError(f"max_stoich takes names of molecules, which `{molecule}` is not.")
                if _unquote(most) != "unlimited":
                    limits.max_stoich[molecule] = _whole(most, name)
        elif name in LIMITS:
            setattr(limits, name, _whole(value, name))
        elif name not in OTHER_GENERATION_KEYS:
            hint = suggest(name, (*LIMITS, *OTHER_GENERATION_KEYS))
            raise InputError(f"generate_network has no setting {name}.{hint}")
    return limits


def _whole(text: str, name: str) -> int:
    return int(min(_positive(text, name), 1e9))


def _positive(text: str, name: str) -> float:
    try:
        value = Scope({}, {}).number(_formula(text), name)
    except InputError:
        value = 0.0
    if value <= 0:
        raise InputError(f"{name} must be a number above 0, not {text}.")
    return value


def _formula(text: str, parser: type[Parser] = BnglParser) -> Formula:
    """A quoted value is a BNGL formula. A bare one is arithmetic, with the usual precedence, worked out at once."""
    if _unquote(text) != text:
        return parser(_unquote(text)).parse()
    formula = Parser(text).parse()
    return formula if any(names_in(formula)) else Scope({}, {}).number(formula, text)


def _unquote(text: str) -> str:
    return text[1:-1] if re.fullmatch(r""""[^"]*"|'[^']*'""", text) else text


def _unbrace(text: str) -> str:
    if not (found := re.fullmatch(r" ?\{(.*)\} ?", text)):
        raise InputError(f"Expected settings in braces, such as {{max_iter=>5}}, at `{text}`.")
    return found[1]


def _pairs(text: str) -> list[tuple[str, str]]:
    parts = _split(text)
    if len(parts) % 2:
        raise InputError(f"Expected pairs of a name and a value at `{text}`.")
    return [(_unquote(name), value) for name, value in zip(parts[::2], parts[1::2], strict=True)]


def _split(text: str, separators: tuple[str, ...] = (",", "=>")) -> list[str]:
    """The parts between the separators that stand outside all quotes and brackets."""
    parts, depth = [""], 0
    for piece in PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if piece in separators and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts if part.strip()]
