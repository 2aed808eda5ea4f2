"""What a run file says of its run, written once."""

from __future__ import annotations

import platform
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

PACKAGES = ("webng", "bionetgen", "pysb", "numpy", "scipy", "numba", "llvmlite", "h5py", "deeptime", "mpi4py")


@dataclass(frozen=True)
class Header:
    """The model, and how the run was started."""

    model_name: str
    source: str
    net_text: str
    species: tuple[str, ...]
    observables: tuple[str, ...]
    coordinates: tuple[str, ...]
    """The columns of `Segments.coordinates`; the observables come first."""
    mode: str
    """run, rate or reach."""
    command: str
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=dict, compare=False)
    """Filled in when the file is created."""


def installed_versions() -> dict[str, str]:
    """The versions of Python, webng and its main dependencies, found without importing them."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
