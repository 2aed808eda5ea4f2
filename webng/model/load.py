"""Any kind of model to a network."""

import dataclasses
import os
import subprocess
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from webng.model.blocks import read_layout
from webng.model.formula import BnglParser
from webng.model.netfile import parse_net
from webng.model.network import Network
from webng.model.scope import Scope, read_definitions
from webng.model.text import read_text


def load_model(
    model: str | os.PathLike[str] | Network, parameters: Mapping[str, float] | None = None
) -> Network:
    if isinstance(model, Network):
        return model
    path = Path(model)
    source = text = read_text(path)
    if path.suffix.lower() != ".net":
        layout = read_layout(text, path.name)
        scope = Scope(read_definitions(layout["parameters"], BnglParser), {})
        values = {**(parameters or {})}
        scope.definitions = {
            k: dataclasses.replace(v, formula=float(values[k])) if k in values else v
            for k, v in scope.definitions.items()
        }
        blocks = {name: [line.text for line in lines] for name, lines in layout.blocks.items()}
        blocks["parameters"] = [f"{name} {scope.parameter(name)!r}" for name in scope.definitions]
        script = Path(find_spec("bionetgen").origin).parent / "bng-linux" / "BNG2.pl"
        with tempfile.TemporaryDirectory() as folder:
            body = "".join(
                f"begin {name}\n" + "\n".join(lines) + f"\nend {name}\n" for name, lines in blocks.items()
            )
            Path(folder, "model.bngl").write_text(body + "generate_network({overwrite=>1})\n")
            subprocess.run(["perl", script, "model.bngl"], cwd=folder, capture_output=True, check=True)
            text = Path(folder, "model.net").read_text()
    return dataclasses.replace(parse_net(text, path.stem), source=source)
