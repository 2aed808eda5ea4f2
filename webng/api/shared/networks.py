"""The network of whatever a command is given: a model or a run file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from webng.api.shared.request import Request
from webng.errors import InputError
from webng.model.derivatives import Derivatives, differentiate
from webng.model.load import load_model
from webng.model.net.reader import parse_net
from webng.model.network import Network
from webng.store.reader import RunFile

HDF5_SIGNATURE = b"\x89HDF"


def is_run_file(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return False
    path = Path(given)
    if path.suffix.lower() in (".h5", ".hdf5"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(4) == HDF5_SIGNATURE
    except OSError:
        return False


def network_in(run: RunFile) -> Network:
    header = run.header
    return replace(parse_net(header.net_text, header.model_name), source=header.source, warnings=header.warnings)


def network_of(given: Any, request: Request) -> Network:
    """The network of a model, with the request's parameters, size and events, or that of a run file."""
    if not is_run_file(given):
        return load_model(given, request.parameters, request.size, request.events)
    if request.parameters:
        raise InputError("A run file's parameters are fixed. To use --set, start from the model.")
    if request.size or request.events:
        raise InputError("A run file keeps its own size and events. To give --size or events, start from the model.")
    with RunFile(given) as run:
        return network_in(run)


def derivatives_of(
    given: Any, request: Request, network: Network, wrt: Sequence[str] | None, from_initial: bool
) -> Derivatives:
    """Of the propensities of `network_of(given, request)`."""

    def load(changed: Mapping[str, float]) -> Network:
        return network_of(given, replace(request, parameters={**request.parameters, **changed}))

    return differentiate(network, load, wrt, from_initial)
