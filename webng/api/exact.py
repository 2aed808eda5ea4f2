"""The `exact` command."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from webng.api.shared.networks import network_of
from webng.api.shared.request import PathLike, Request
from webng.ensemble.settings import whole
from webng.errors import InputError
from webng.master_equation import ExactResult, solve
from webng.model.regions.region import check_regions, parse_region


def exact(
    model: Any,
    *,
    caps: Mapping[str, int] | None = None,
    source: str | None = None,
    target: str | None = None,
    by: float | None = None,
    phenotypes: int | None = None,
    parameters: Mapping[str, float] | None = None,
    config: PathLike | None = None,
    size: float | None = None,
    events: Sequence[Mapping[str, Any]] | None = None,
) -> ExactResult:
    """Solve the master equation, truncated at `caps` on observables or species, or at caps that it finds.

    With no region it gives what `run` estimates; with `target` what `rate` does, and with `by` too, `reach`.
    """
    request = Request.gather(config, {"size": size, "events": events}, parameters, source, target, by)
    if request.target is None and (request.source or request.by):
        raise InputError("--from and --by need a target region too: give --to.")
    if request.source and request.by:
        raise InputError("--by counts from the initial state. Give either --from or --by.")
    network = network_of(model, request)
    if network.events:
        raise InputError(
            f"`exact` cannot honour events, such as {network.events[0].name}. Sample the model with `webng reach`, "
            "`rate`, `run` or `simulate`."
        )
    start, end = (parse_region(text, network) if text else None for text in (request.source, request.target))
    check_regions(network, *filter(None, (start, end)))
    limits = {name: whole(f"The cap on {name}", cap, 0, 2**53) for name, cap in (caps or {}).items()}
    return solve(network, limits or None, start, end, request.by, phenotypes)
