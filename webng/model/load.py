"""Any kind of model to a network."""

from __future__ import annotations

import dataclasses
import os
import re
import shlex
from collections.abc import Mapping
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
from webng.model.bngl.total_rates import lost_total_rates
from webng.model.formulas.formula import NAME, BnglParser, Parser
from webng.model.formulas.scope import Scope, read_definitions
from webng.model.net.reader import build_network
from webng.model.net.tables import Tables, read_tables
from webng.model.network import Network
from webng.model.text import read_text

if TYPE_CHECKING:
    import pysb


def load_model(
    model: str | os.PathLike[str] | pysb.Model | Network, parameters: Mapping[str, float] | None = None
) -> Network:
    """Load a BNGL, .net or PySB model.

    `parameters` win over the model's own values and its `setParameter` actions. The parameters, initial
    amounts and volumes that depend on them follow.
    """
    settings = parameters or {}
    if isinstance(model, Network):
        if settings:
            raise InputError("An expanded network has no parameters left to set. Load its model again.")
        return model
    if isinstance(model, str | os.PathLike):
        return _load_file(Path(os.path.expanduser(model)), settings)
    import pysb

    if not isinstance(model, pysb.Model):
        raise InputError(f"A model is a path or a pysb.Model, not a {type(model).__name__}.")
    name = (model.name or "").rpartition(".")[2].strip("_")
    name = "model" if name in ("", "main", "interactive") else name
    return _load_text(export_bngl(model), name, f"the PySB model {name}", settings, numbered=False)


def _load_file(path: Path, settings: Mapping[str, float]) -> Network:
    source = read_text(path)
    if path.suffix.lower() == ".py":
        bngl = export_bngl(import_model(source, path))
        network = _load_text(bngl, path.stem, f"{path.name}, written as BNGL", settings, numbered=False)
        return dataclasses.replace(network, source=source)
    if source.lstrip().startswith("<") and "<sbml" in source:
        files = (shlex.quote(str(each)) for each in (path, path.with_name(path.stem + "_sbml.bngl")))
        raise InputError(
            f"{path.name} is SBML. Convert it to BNGL, and check that its amounts are numbers of molecules:\n"
            "    bionetgen atomize -i {} -o {}".format(*files)
        )
    if not re.search(r"(?im)^[^#\n]*\bbegin\b|readFile", source):
        content = "holds no model" if source.strip() else "is empty"
        raise InputError(f"{path.name} {content}. Give webng a .bngl file, a .net file or a PySB .py file.")
    return _load_text(source, path.stem, path.name, settings)


def _load_text(text: str, name: str, file: str, settings: Mapping[str, float], numbered: bool = True) -> Network:
    """Load BNGL or a .net file, whichever the text is."""
    layout = read_layout(text, file, numbered)
    expanded = bool(layout["reactions"]) or file.lower().endswith(".net")
    protocol = read_protocol(line for line in layout.actions if not (expanded and "setOption" in line.text))
    own = read_definitions(layout["parameters"], Parser if expanded else BnglParser)
    if expanded:
        tables, warnings = _read_net(text, layout, protocol, settings, file), lost_total_rates(layout)
    else:
        statements = [line for block in MODEL_BLOCKS for line in layout[block]]
        definitions = change_parameters(own, protocol.applied, settings, statements)
        tables, warnings = expand(layout, definitions, protocol, file)
    warnings += [*idle_settings(tables, layout, own, protocol.applied, settings), *unreached_values(text, settings)]
    warnings += change_amounts(tables, protocol.applied, own, settings)
    network = build_network(tables, name)
    return dataclasses.replace(network, source=text, warnings=(*protocol.notes(), *warnings, *network.warnings))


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
