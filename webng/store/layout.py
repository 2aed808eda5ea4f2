"""Where things are in a run file. docs/run-file.md describes the same for users."""

from __future__ import annotations

import io
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from webng.errors import InputError
from webng.store.bundles import to_plain
from webng.store.header import Header, installed_versions
from webng.store.journal import BLOCK_SIZE, Control

FORMAT = "webng run"
FORMAT_VERSION = 2
LIBVER = ("v108", "v110")
"""HDF5 1.8's superblock has a checksum, but not yet the "in use" mark that a kill would leave set."""
_DATASET_LIBVER = ("v110", "v110")
"""HDF5 1.10 indexes chunks in an array that only grows. 1.8's tree moves entries, which a reader then misses."""

SUMMARY = np.dtype(
    [
        ("phase", "<i8"),
        ("bin_set", "<i8"),
        ("bins", "<i8"),
        ("tau", "<f8"),
        ("segments", "<i8"),
        ("total_weight", "<f8"),
        ("simulated_time", "<f8"),
        ("events", "<i8"),
    ]
)
COLUMNS = {
    "weight": "<f8",
    "parent": "<i4",
    "start_bin": "<i4",
    "bin": "<i4",
    "ensemble": "<i4",
    "label": "<i2",
    "flags": "u1",
    "duration": "<f8",
    "coordinates": "<f4",
}
SEGMENTS = {column: f"segments/{column}" for column in COLUMNS}
ITERATIONS = "iterations"
BIN_DATA = "bin_sets/data"
BIN_SIZES = "bin_sets/size"
CHECKPOINT = "checkpoint"
SEAL = "seal"
APPENDED = (*SEGMENTS.values(), ITERATIONS, BIN_DATA, BIN_SIZES)
CHUNK_ROWS = 2**16

_TEXTS = ("model_name", "source", "net_text", "mode", "command")
_LISTS = ("species", "observables", "coordinates", "warnings")
_JSON = ("settings", "versions")
_FILTERS = {h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32}


def empty_file(header: Header, bin_sets: Sequence[NDArray[np.uint8]], checkpoint: NDArray[np.uint8]) -> bytes:
    """The bytes of a run file that has no iterations yet, with its first bundles already packed."""
    image = io.BytesIO()
    # With no free-space strategy, an address that a reader remembers never comes to hold another chunk.
    with h5py.File(image, "w", libver=LIBVER, userblock_size=BLOCK_SIZE, fs_strategy="none") as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        _write_header(file.create_group("header"), replace(header, versions=installed_versions()))
    with h5py.File(image, "r+", libver=_DATASET_LIBVER) as file:
        _create_appendable(file, ITERATIONS, SUMMARY, 1024)  # first in the file, so the last that a commit updates
        for column, kind in COLUMNS.items():
            width = (len(header.coordinates),) if column == "coordinates" else ()
            _create_appendable(file, SEGMENTS[column], kind, CHUNK_ROWS, width)
        _create_appendable(file, BIN_DATA, "u1", 2**16)
        _create_appendable(file, BIN_SIZES, "<i8", 1024)
        file.create_dataset(CHECKPOINT, (0,), "u1", maxshape=(None,), chunks=(2**15,))
        file[CHECKPOINT].attrs[SEAL] = seal(0, len(bin_sets), checkpoint)
        first: dict[str, Any] = {
            BIN_DATA: np.concatenate([checkpoint[:0], *bin_sets]),
            BIN_SIZES: list(map(len, bin_sets)),
        }
        for name, values in (first | {CHECKPOINT: checkpoint}).items():
            file[name].resize((len(values),))
            file[name][:] = values
    image.seek(0)
    image.write(Control.fresh().pack())
    return image.getvalue()


def seal(iterations: int, bin_sets: int, checkpoint: NDArray[np.uint8]) -> NDArray[np.int64]:
    """The checkpoint's attribute, which ties it to the rest of its commit."""
    return np.array([iterations, bin_sets, isal_zlib.crc32(checkpoint.data)], "<i8")


def _create_appendable(file: h5py.File, name: str, kind: Any, rows: int, width: tuple[int, ...] = ()) -> None:
    ones = (1,) * len(width)
    file.create_dataset(
        name,
        (0, *width),
        kind,
        maxshape=(None, *(max(1, size) for size in width)),
        fillvalue=np.nan if np.dtype(kind).kind == "f" else None,
        chunks=(rows, *ones),
        shuffle=np.dtype(kind) != np.float64,  # equal weights and durations repeat as wholes,
        compression="gzip",
        compression_opts=1,
    )


def _write_header(group: h5py.Group, header: Header) -> None:
    fields = asdict(header)
    fields.update({name: json.dumps(fields[name], default=to_plain) for name in _JSON})
    for name in (*_TEXTS, *_LISTS, *_JSON):
        value = fields[name]
        text = np.array([_encode(item) for item in value] if name in _LISTS else _encode(value), "S")
        group[name] = text.astype(h5py.string_dtype("utf-8", text.itemsize))
        group[name].attrs["crc32"] = np.uint32(zlib.crc32(text.tobytes()))


def _encode(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def read_header(file: h5py.File) -> Header:
    fields: dict[str, Any] = {}
    for name in (*_TEXTS, *_LISTS, *_JSON):
        source = dataset(file, f"header/{name}")
        text = source[...]
        if zlib.crc32(text.tobytes()) != source.attrs["crc32"]:
            raise ValueError(f"header/{name} fails its checksum")
        fields[name] = tuple(item.decode() for item in text) if name in _LISTS else text.item().decode()
    fields.update({name: json.loads(fields[name]) for name in _JSON})
    return Header(**fields)


def check_format(file: h5py.File, path: object) -> int:
    """The format version. Refuses an HDF5 file that is another program's, or a later webng's."""
    name = file.attrs.get("format")
    if not isinstance(name, bytes) or name != FORMAT.encode():
        raise InputError(
            f"{path} is an HDF5 file, but not a webng run file. Give a file that `webng run`, "
            "`webng rate` or `webng reach` wrote."
        )
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} was written by a newer webng: it has format version {version}, and this release "
            f"reads up to version {FORMAT_VERSION}. Upgrade webng to open it."
        )
    return version


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """Open a dataset, unless reading it could open another file or load a plug-in."""
    node = file
    for part in name.split("/"):
        if not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing, or is a link")
        node = node[part]
    if node.is_virtual or node.external:
        raise ValueError(f"{name} refers to another file")
    properties = node.id.get_create_plist()
    filters = {properties.get_filter(index)[0] for index in range(properties.get_nfilters())}
    if node.dtype.hasobject or not filters <= _FILTERS:
        raise ValueError(f"{name} has a type or a filter that webng does not write")
    return node


def check_length(file: h5py.File, name: str, rows: int) -> None:
    """Make sure that the rows are there; HDF5 would read zeros in place of a lost chunk."""
    source = dataset(file, name)
    if len(source) < rows:
        raise ValueError(f"{name} is too short")
    if source.chunks:
        expected = np.prod([-(-size // chunk) for size, chunk in zip(source.shape, source.chunks, strict=True)])
        found: set[tuple[int, ...]] = set()
        source.id.chunk_iter(lambda chunk: found.add(chunk.chunk_offset))
        if sum(all(np.less(corner, source.shape)) for corner in found) != expected:
            raise ValueError(f"part of {name} is missing")
