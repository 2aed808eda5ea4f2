"""Numba compilation with the options that every compiled loop here wants."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counts, handing over a table costs nothing and threads do not contend for it.
_PART: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def jit(function: Function) -> Function:
    """Compile a function that releases the GIL, keeping the machine code if any cache folder is writable."""
    try:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def part(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code calls."""
    return cast(Function, numba.njit(function, forceinline=False, **_PART))


def inline(function: Function) -> Function:
    """The same, for a function that is always merged into its caller."""
    return cast(Function, numba.njit(function, forceinline=True, **_PART))


def source_digest(*sources: Path) -> str:
    """A hash for a cached function to close over. Numba would otherwise miss a change to a part in another file."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()
