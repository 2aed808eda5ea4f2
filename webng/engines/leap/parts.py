"""Compilation of the parts from which the kernel is put together."""

import hashlib
from pathlib import Path
from typing import Any, cast

import numba

from webng.jit import Function

Record = Any
"""One element of a structured array, which compiled code passes by reference."""

# Without reference counts, handing over a table costs nothing and threads do not contend for it.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def part(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code calls."""
    return cast(Function, numba.njit(function, forceinline=False, **_OPTIONS))


def inline(function: Function) -> Function:
    """The same, for a function that is always merged into its caller."""
    return cast(Function, numba.njit(function, forceinline=True, **_OPTIONS))


def source_digest() -> str:
    """A hash of this package. Numba's cache would otherwise miss a change to a part in another file."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
