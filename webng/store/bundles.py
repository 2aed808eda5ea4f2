"""A Bundle as the bytes of a NumPy .npz archive, which has checksums and holds no pickles."""

from __future__ import annotations

import io
import json
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.ensemble.records import Bundle

CONTENTS = "bundle.json"
PADDING = "padding"
SMALL = 2**20
_PADDING_HEADERS = 30 + 46 + 2 * len(PADDING)  # a member's two headers in a ZIP archive


def pack(bundle: Bundle, replaces: int = 0) -> NDArray[np.uint8]:
    """Not compressed: a file holds only one checkpoint, and the dataset of the bin sets has its own filter.

    It is padded to the length of an archive that it `replaces`, unless that was far longer, because the
    space that a dataset gives up is lost.
    """
    types = {name: array.dtype.str for name, array in bundle.arrays.items()}
    contents = json.dumps({"values": bundle.values, "types": types}, default=to_plain)
    buffer = io.BytesIO()
    archive = zipfile.ZipFile(buffer, "w", zipfile.ZIP_STORED)  # as a context, it would turn a Ctrl-C into a ValueError
    with archive.open(CONTENTS, "w") as member:
        member.write(contents.encode())
    for name, array in bundle.arrays.items():
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, _narrow(array), allow_pickle=False)
    archive.close()
    size = len(buffer.getbuffer())
    if size < replaces <= 2 * size + SMALL:
        archive = zipfile.ZipFile(buffer, "a")
        archive.writestr(zipfile.ZipInfo(PADDING), bytes(max(0, replaces - size - _PADDING_HEADERS)))
        archive.close()
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpack(packed: NDArray[np.uint8]) -> Bundle:
    with np.load(io.BytesIO(packed.tobytes()), allow_pickle=False) as archive:
        contents = json.loads(archive[CONTENTS])
        arrays = {name: archive[name].astype(kind, copy=False) for name, kind in contents["types"].items()}
    return Bundle(contents["values"], arrays)


def to_plain(value: Any) -> Any:
    """Let JSON take NumPy's numbers."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored as JSON")


def _narrow(array: NDArray[Any]) -> NDArray[Any]:
    """Counts in the smallest type that holds them, which leaves far less to write."""
    if array.dtype.kind not in "iu" or array.size == 0 or array.min() < 0:
        return array
    return array.astype(np.min_scalar_type(array.max()), copy=False)
