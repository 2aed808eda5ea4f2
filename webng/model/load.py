"""Any kind of model to a network."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from webng.errors import InputError
from webng.model.bngl.actions import Protocol, read_protocol
from webng.model.bngl.blocks import Layout, read_layout
from webng.model.bngl.changes import change_amounts, change_parameters
from webng.model.bngl.expand import expand
from webng.model.bngl.idle_settings import idle_settings, unreached_values
from webng.model.bngl.pysb_models import export_bngl, import_model
from webng.model.bngl.script import MODEL_BLOCKS
from webng.model.bngl.stimuli import protocol_as_events
from webng.model.bngl.total_rates import lost_total_rates
from webng.model.events.rules import EventRule, names_read, targets_of
from webng.model.formulas.formula import NAME, Apply, BnglParser, Parser, names_in
from webng.model.formulas.scope import Definition, Scope, read_definitions
from webng.model.net.drafts import draft_of, finish
from webng.model.net.extensions import has_extensions
from webng.model.net.reader import build_network, parse_net
from webng.model.net.tables import Tables, read_tables
from webng.model.network import Network
from webng.model.sbml import antimony, document
from webng.model.text import read_text

if TYPE_CHECKING:
    import pysb


@dataclasses.dataclass(frozen=True)
class _Changes:
    """What the user asks for beyond the model file."""

    settings: Mapping[str, float]
    size: float | None
    rules: Sequence[EventRule]

    def __bool__(self) -> bool:
        return bool(self.settings or self.size or self.rules)


def load_model(
    model: str | os.PathLike[str] | pysb.Model | Network,
    parameters: Mapping[str, float] | None = None,
    size: float | None = None,
    events: Sequence[EventRule] = (),
) -> Network:
    """Load a BNGL, .net, SBML, Antimony or PySB model.

    `parameters` win over the model's own values and its `setParameter` actions. The parameters, initial
    amounts and volumes that depend on them follow. `size` is the number of molecules in one unit of the
    model's amounts, and `events` are added to the model's own.
    """
    changes = _Changes(parameters or {}, size, events)
    if isinstance(model, Network):
        if changes:
            raise InputError("An expanded network has no parameters left to set. Load its model again.")
        return model
    if isinstance(model, str | os.PathLike):
        return _load_file(Path(os.path.expanduser(model)), changes)
    import pysb

    if not isinstance(model, pysb.Model):
        raise InputError(f"A model is a path or a pysb.Model, not a {type(model).__name__}.")
    name = (model.name or "").rpartition(".")[2].strip("_")
    name = "model" if name in ("", "main", "interactive") else name
    return _load_text(export_bngl(model), name, f"the PySB model {name}", changes, numbered=False)


def _load_file(path: Path, changes: _Changes) -> Network:
    suffix = path.suffix.lower()
    if suffix in (*document.SUFFIXES, *antimony.SUFFIXES) and path.is_file():
        document.check_size(path.stat().st_size, path.name)
    source = read_text(path)
    if suffix == ".py":
        bngl = export_bngl(import_model(source, path))
        network = _load_text(bngl, path.stem, f"{path.name}, written as BNGL", changes, numbered=False)
    elif document.is_xml(source) or (suffix in (*document.SUFFIXES, *antimony.SUFFIXES) and source.strip()):
        network = _load_sbml(source, path, changes)
    elif re.search(r"(?im)^[^#\n]*\bbegin\b|readFile", source):
        network = _load_text(source, path.stem, path.name, changes)
    else:
        content = "holds no model" if source.strip() else "is empty"
        raise InputError(f"{path.name} {content}. Give webng a .bngl, .net, SBML, Antimony (.ant) or PySB .py file.")
    return dataclasses.replace(network, source=source)


def _load_sbml(source: str, path: Path, changes: _Changes) -> Network:
    from webng.model.sbml.reader import load_sbml  # libSBML is slow to import

    is_antimony = path.suffix.lower() in antimony.SUFFIXES and not document.is_xml(source)
    text = antimony.antimony_to_sbml(source, path.name) if is_antimony else source
    return load_sbml(text, path.stem, path.name, changes.settings, changes.size, changes.rules, not is_antimony)


def _load_text(text: str, name: str, file: str, changes: _Changes, numbered: bool = True) -> Network:
    """Load BNGL or a .net file, whichever the text is."""
    layout, settings = read_layout(text, file, numbered), changes.settings
    expanded = bool(layout["reactions"]) or file.lower().endswith(".net")
    if expanded and has_extensions(text):
        if changes:
            raise InputError(f"webng wrote {file} with its values multiplied in. To change it, start from the model.")
        return parse_net(text, name)
    protocol = read_protocol(line for line in layout.actions if not (expanded and "setOption" in line.text))
    own = read_definitions(layout["parameters"], Parser if expanded else BnglParser)
    if expanded:
        tables, warnings = _read_net(text, layout, protocol, settings, file), lost_total_rates(layout)
        definitions = tables.parameters
    else:
        statements = [line for block in MODEL_BLOCKS for line in layout[block]]
        definitions = change_parameters(own, protocol.applied, settings, statements)
        tables, warnings = expand(layout, definitions, protocol, file)
    read = Scope(definitions, {}).needed(Apply("sum", (0.0, *names_read(changes.rules))))
    if not set(settings) & set(read):  # idle_settings does not know what events read
        warnings += idle_settings(tables, layout, own, protocol.applied, settings)
    warnings += [*unreached_values(text, settings), *change_amounts(tables, protocol.applied, own, settings)]
    if changes.size or changes.rules:
        tables.parameters = tables.parameters | definitions  # BioNetGen was given their values, not their formulas
        _check_reachable(text, layout, tables, changes.rules)
        network = finish(draft_of(tables, name, changes.size, changes.rules))
    else:
        network = build_network(tables, name)
    warnings += [] if changes.rules else protocol_as_events(protocol)
    network = _with_parameters(network, definitions)
    return dataclasses.replace(network, source=text, warnings=(*protocol.notes(), *warnings, *network.warnings))


def _with_parameters(network: Network, definitions: Mapping[str, Definition]) -> Network:
    scope, values = Scope(definitions, {}), {}
    for name in definitions:
        with contextlib.suppress(InputError):  # one that nothing uses need not be a number
            values[name] = scope.parameter(name)
    derived = frozenset(name for name in values if definitions.keys() & names_in(definitions[name].formula))
    return dataclasses.replace(network, parameters=values, derived=derived)


def _check_reachable(text: str, layout: Layout, tables: Tables, rules: Sequence[EventRule]) -> None:
    """Refuse events on the parameters that BioNetGen multiplies into the rates as it expands the rules."""
    built_in = [line.body.partition(" ")[2] for block in ("compartments", "energy patterns") for line in layout[block]]
    names = NAME.findall(" ".join([*built_in, *re.findall(r"unit_conversion=(\S+)", text)]))
    for name in Scope(tables.parameters, {}).needed(Apply("sum", tuple(dict.fromkeys(names)))):
        if name in targets_of(rules):
            raise InputError(
                f"An event cannot set {name}, since a volume or an energy depends on it, and BioNetGen builds "
                "those into the rates. Let the event set rate constants instead."
            )


def _read_net(text: str, layout: Layout, protocol: Protocol, settings: Mapping[str, float], file: str) -> Tables:
    """Read a .net file with new parameters. Its volumes are already multiplied in, so they cannot change."""
    tables = read_tables(layout, file)
    before = Scope(tables.parameters, {})
    statements = [*layout["functions"], *layout["species"], *layout["reactions"]]
    tables.parameters = change_parameters(tables.parameters, protocol.applied, settings, statements)
    after = Scope(tables.parameters, {})
    volumes = NAME.findall(" ".join(dict.fromkeys(re.findall(r"unit_conversion=(\S+)", text))))
    for name in volumes:
        if name in before.definitions and before.parameter(name) != after.parameter(name):
            raise InputError(
                f"Cannot change the volume {name} of {file}: a .net file has its volumes multiplied into its "
                "rates. Give webng the BNGL model instead."
            )
    return tables
