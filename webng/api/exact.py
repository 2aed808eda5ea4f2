"""The `exact` command."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from webng.api.shared.networks import derivatives_of, network_of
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
    sensitivities: bool = False,
    wrt: str | Sequence[str] | None = None,
) -> ExactResult:
    """Solve the master equation, truncated at `caps` on observables or species, or at caps that it finds.

    With no region it gives what `run` estimates; with `target` what `rate` does, and with `by` too, `reach`.
    `sensitivities` adds each answer's elasticity to every parameter, or to those in `wrt`.
    """
    request = Request.gather(config, {"size": size, "events": events, "wrt": wrt}, parameters, source, target, by)
    request.check_question()
    network = network_of(model, request)
    if network.events:
        raise InputError(
            f"`exact` cannot honour events, such as {network.events[0].name}. Sample the model with `webng reach`, "
            "`rate`, `run` or `simulate`."
        )
    start, end = (parse_region(text, network) if text else None for text in (request.source, request.target))
    check_regions(network, *filter(None, (start, end)))
    limits = {name: whole(f"The cap on {name}", cap, 0, 2**53) for name, cap in (caps or {}).items()}
    from_initial = end is not None and start is None
    names = None if wrt is None else request.settings.wrt
    derivatives = derivatives_of(model, request, network, names, from_initial) if sensitivities or names else None
    return solve(network, limits or None, start, end, request.by, phenotypes, derivatives)
