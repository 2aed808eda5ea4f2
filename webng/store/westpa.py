"""A run as a west.h5 that WESTPA's w_pdist and wedap read."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from webng.arrays import Floats
from webng.ensemble.records import MEASURE, NO_PARENT
from webng.errors import InputError, WebngError
from webng.store.lock import beside
from webng.store.reader import RunFile

_SUMMARY = np.dtype([("n_particles", "<i8"), ("norm", "<f8"), ("min_seg_prob", "<f8"), ("max_seg_prob", "<f8")])
_SEG_INDEX = np.dtype([("weight", "<f8"), ("parent_id", "<i8"), ("status", "u1")])
_COMPLETE = 2
_INITIAL_STATE = -1


def write_westpa(
    run: RunFile,
    path: str | os.PathLike[str],
    initial: Floats,
    iterations: range | None = None,
    coordinates: Sequence[str] | None = None,
) -> None:
    """Export consecutive iterations, by default those of the measure phase, renumbered from 1.

    `pcoord` has two points: the start of a segment, which is its parent's end, and its own end. `initial`
    holds all the coordinates of the initial state, where segments without a parent start. `coordinates`
    names the dimensions to export, by default all. A file at the path is replaced once the new one is whole.
    """
    path = Path(path)
    iterations = _measured(run) if iterations is None else iterations
    if not iterations or iterations.step != 1 or iterations.start < 0 or iterations.stop > run.iterations:
        raise InputError(f"Export consecutive iterations among the {run.iterations} that {run.path} has.")
    if path.exists() and (not path.is_file() or path.samefile(run.path)):
        raise InputError(f"Cannot export to {path}. Give the name of a new file with -o, such as west.h5.")
    known = run.header.coordinates
    names = list(known if coordinates is None else coordinates)
    if not names or not set(names) <= set(known):
        raise InputError(f"Cannot export the coordinates {names}. Choose among {', '.join(known)}.")
    draft = beside(path, "new")
    try:
        with draft.open("w+b") as disk, h5py.File(disk, "w") as file:
            file.attrs["pcoord_names"] = names
            _write(file, run, iterations, np.asarray(initial), [known.index(name) for name in names])
        draft.replace(os.path.realpath(path))
    except OSError as error:
        kind = InputError if isinstance(error, FileNotFoundError | PermissionError) else WebngError
        raise kind(f"Cannot write {path}: {error.strerror or error}. Export to another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _measured(run: RunFile) -> range:
    """The last unbroken stretch of the measure phase."""
    phases = run.summaries["phase"]
    if MEASURE not in phases:
        raise InputError(f"{run.path} has not begun to measure yet. Continue it with `webng resume`.")
    stop = int(np.flatnonzero(phases == MEASURE)[-1]) + 1
    return range(int(np.flatnonzero(phases[:stop] != MEASURE).max(initial=-1)) + 1, stop)


def _write(file: h5py.File, run: RunFile, iterations: range, initial: Floats, dimensions: list[int]) -> None:
    file.attrs["west_file_format_version"] = 10
    file.attrs["west_iter_prec"] = 8
    file.attrs["west_current_iteration"] = len(iterations) + 1
    summary = np.zeros(len(iterations) + 1, _SUMMARY)  # WESTPA keeps a row for the iteration to come
    ends = np.empty((0, len(dimensions)), np.float32)
    if iterations.start:
        ends = run.read("coordinates", iterations.start - 1)[:, dimensions]
    stream = run.stream(("weight", "parent", "coordinates"), iterations.start, iterations.stop)
    for number, segments in enumerate(stream, 1):
        continued = segments["parent"] != NO_PARENT
        pcoord = np.empty((len(continued), 2, len(dimensions)), np.float32)
        pcoord[:, 0] = initial[dimensions]
        pcoord[continued, 0] = ends[segments["parent"][continued]]
        pcoord[:, 1] = ends = segments["coordinates"][:, dimensions]
        group = file.create_group(f"iterations/iter_{number:08d}")
        group.attrs["n_iter"] = number
        group["seg_index"] = _seg_index(segments, continued & (number > 1))
        group.create_dataset("pcoord", data=pcoord, shuffle=True, compression="gzip", compression_opts=1)
        weight = segments["weight"]
        summary[number - 1] = len(weight), weight.sum(), weight.min(), weight.max()
    file["summary"] = summary


def _seg_index(segments: Mapping[str, NDArray[Any]], has_parent: NDArray[np.bool_]) -> NDArray[np.void]:
    index = np.empty(len(has_parent), _SEG_INDEX)
    index["weight"] = segments["weight"]
    index["parent_id"] = np.where(has_parent, segments["parent"], _INITIAL_STATE)
    index["status"] = _COMPLETE
    return index
