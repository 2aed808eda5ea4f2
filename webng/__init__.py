"""Weighted-ensemble sampling of rare events in rule-based gene networks.

Each command is a function of the same name. They are imported on first use, so that `webng --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from webng.errors import InputError, WebngError
from webng.system import require_posix as _require_posix

if TYPE_CHECKING:
    from webng import figures
    from webng.analysis.uncertainty import Estimate
    from webng.api.exact import exact
    from webng.api.example import example, examples
    from webng.api.info import info
    from webng.api.publishing import export, report, trace
    from webng.api.runs import analyze, open_run
    from webng.api.sampling import rate, reach, resume, run
    from webng.api.scan import scan
    from webng.api.simulate import simulate

__all__ = [
    "Estimate",
    "InputError",
    "WebngError",
    "analyze",
    "exact",
    "example",
    "examples",
    "export",
    "figures",
    "info",
    "open_run",
    "rate",
    "reach",
    "report",
    "resume",
    "run",
    "scan",
    "simulate",
    "trace",
]

_HOMES = {
    "analysis.uncertainty": ("Estimate",),
    "api.example": ("example", "examples"),
    "api.info": ("info",),
    "api.publishing": ("export", "report", "trace"),
    "api.runs": ("analyze", "open_run"),
    "api.sampling": ("rate", "reach", "resume", "run"),
    "api.scan": ("scan",),
    "api.simulate": ("simulate",),
    "api.exact": ("exact",),
}


def __getattr__(name: str) -> Any:
    if name in __all__:
        _require_posix()
    if name == "figures":
        return import_module("webng.figures")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"webng.{module}"), name)
    raise AttributeError(f"module 'webng' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
