"""Which engine runs a network."""

from collections.abc import Mapping, Sequence

from webng.engines import direct, events, leap
from webng.engines.base import Engine
from webng.engines.bng import BngEngine
from webng.errors import InputError
from webng.model.network import Network, Region

ENGINES = ("auto", "bng", "direct", "leap")


def choose_engine(network: Network, name: str = "auto") -> tuple[str, list[str]]:
    """The engine that `name` comes to for this network, and what the user should be told about that."""
    if name not in ENGINES:
        raise InputError(f"There is no engine '{name}'. Choose one of {', '.join(ENGINES)}.")
    if network.events:
        return _for_events(network, name), []
    if name == "leap" and (reason := leap.why_not(network)):
        raise InputError(f"The leap engine cannot run this network: {reason.rstrip('.')}. Use --engine direct.")
    if name == "auto":
        name = "leap" if leap.why_not(network) is None and leap.gains(network) else "direct"
    if name == "direct" and (reason := direct.why_not(network)):
        return "bng", [
            f"The direct engine cannot compile this network, because {reason}. BioNetGen's own simulator "
            "runs instead: it is much slower, and refreshes time() only at events."
        ]
    return name, []


def _for_events(network: Network, name: str) -> str:
    if name in ("bng", "leap"):
        raise InputError(
            f"The {name} engine cannot honour events, such as {network.events[0].name}. Use --engine direct."
        )
    if reason := direct.why_not(network) or events.why_not(network):
        raise InputError(f"Events need the direct engine, which cannot compile this network: {reason}. Rewrite that.")
    return "direct"


def make_engine(
    network: Network,
    name: str = "auto",
    regions: Sequence[Region] = (),
    boosts: Mapping[int, float] | None = None,
    watch_interval: float = 0.0,
) -> Engine:
    """Build the engine that `choose_engine` names. Only `bng` uses `watch_interval`."""
    name, _ = choose_engine(network, name)
    if network.events:
        return events.EventEngine(network, regions, boosts)
    if name == "direct":
        return direct.DirectEngine(network, regions, boosts)
    if name == "leap":
        return leap.LeapEngine(network, regions, boosts)
    if boosts:
        raise InputError("The bng engine cannot fork on rare reactions. Turn forks off, or use --engine direct.")
    return BngEngine(network, regions, watch_interval)
