"""A run's results as tables, a graph and arrays, for other programs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from webng.analysis.markov.binmatrix import BinMatrix
from webng.analysis.passage.results import Passage
from webng.analysis.uncertainty import Estimate
from webng.arrays import Floats
from webng.errors import InputError
from webng.reporting.kinetics import history
from webng.reporting.networks import bin_layout
from webng.reporting.page import COLOURS
from webng.reporting.style import GREY, bounds
from webng.reporting.subject import Subject

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]
INTERVAL = ("value", "low", "high")
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _cells(estimate: Estimate | None) -> list[Any]:
    return [estimate.value, estimate.low, estimate.high] if estimate else [None] * 3


def tables(subject: Subject) -> dict[str, Table]:
    found = _passage_tables(subject.passage) if subject.passage else _model_tables(subject)
    series, _, names, _ = history(subject)
    found["convergence"] = (
        ["iterations", "estimate", *INTERVAL],
        [[count, name, *_cells(each)] for count, row in series for name, each in zip(names, row, strict=False)],
    )
    found["warnings"] = ["warning"], [[warning] for warning in subject.warnings]
    if subject.steady:
        bins = subject.steady[0]
        columns = _bin_columns(subject, *subject.steady)
        found["bins"] = ["bin", *columns], zip(bins.bins.tolist(), *columns.values(), strict=True)
        found["transitions"] = ["from_bin", "to_bin", "probability"], _transitions(bins)
    return found


def _passage_tables(passage: Passage) -> dict[str, Table]:
    rows = [[key, name, *_cells(each), passage.converged] for key, (name, each) in passage._answers().items()]
    return {"estimates": (["estimate", "description", *INTERVAL, "converged"], rows)}


def _model_tables(subject: Subject) -> dict[str, Table]:
    model = subject.markov
    pairs = model._pairs()
    lags = model.implied_timescales()
    return {
        "phenotypes": (
            ["phenotype", "probability", "low", "high", *(f"mean {name}" for name in subject.header.observables)],
            [[each.name, *_cells(each.probability), *each.mean.values()] for each in model.phenotypes],
        ),
        "timescales": (["process", *INTERVAL], [[n, *_cells(t)] for n, t in enumerate(model.timescales, 1)]),
        "implied_timescales": (
            ["lag", "process", *INTERVAL],
            [[lag * model.tau, n, *_cells(each)] for lag, row in lags for n, each in enumerate(row, 1)],
        ),
        "switches": (
            ["from", "to", "rate", "mfpt", "low", "high"],
            [[a, b, model.rates[model.index(a), model.index(b)], *_cells(model.mfpt(a, b))] for a, b in pairs],
        ),
        "paths": (
            ["from", "to", "share", "path"],
            [[a, b, path.share, " -> ".join(path.states)] for a, b in pairs for path in model.paths(a, b)],
        ),
    }


def _bin_columns(subject: Subject, bins: BinMatrix, probabilities: Floats) -> dict[str, list[Any]]:
    columns = {"probability": probabilities.tolist()}
    if model := subject.model:
        columns["phenotype"] = [model.phenotypes[index].name for index in model.assignments]
        columns["core"] = np.isin(np.arange(len(bins.bins)), np.concatenate(model._landscape.sets.cores)).tolist()
    names = (f"mean {name}" for name in subject.header.coordinates)
    return columns | dict(zip(names, bins.means.T.tolist(), strict=True))


def _transitions(bins: BinMatrix) -> Iterable[tuple[int, int, float]]:
    starts, ends = np.nonzero(bins.matrix)
    return zip(bins.bins[starts].tolist(), bins.bins[ends].tolist(), bins.matrix[starts, ends].tolist(), strict=True)


def write_gexf(subject: Subject, path: Path) -> None:
    """Bins are nodes, already laid out and coloured, and transition probabilities weigh the edges."""
    import networkx as nx

    model = None if subject.passage else subject.markov
    if subject.steady is None:
        raise InputError(
            f"{subject.path} has no steady transitions between fixed bins, so there is no graph. "
            "Export it with --format csv, npz or westpa."
        )
    bins = subject.steady[0]
    columns, places = _bin_columns(subject, *subject.steady), 500 * bin_layout(bins.matrix)[0]
    graph = nx.DiGraph()
    for row, number in enumerate(bins.bins.tolist()):
        colour = bytes.fromhex((COLOURS[model.assignments[row]] if model else GREY)[1:])
        viz = {
            "color": dict(zip("rgb", colour, strict=True)),
            "position": dict(zip("xyz", [*places[row].tolist(), 0.0], strict=True)),
        }
        graph.add_node(number, viz=viz, **{_xml(name): _xml(values[row]) for name, values in columns.items()})
    graph.add_weighted_edges_from(each for each in _transitions(bins) if each[0] != each[1])
    with path.open("wb") as file:
        nx.write_gexf(graph, file)


def _xml(value: Any) -> Any:
    return NOT_XML.sub("\ufffd", value) if isinstance(value, str) else value


def write_npz(subject: Subject, path: Path) -> None:
    """An estimate is a row of value, low and high, or of NaN if nothing was observed."""
    arrays: dict[str, Any] = {"tau": subject.plan.tau, "coordinates": np.array(subject.header.coordinates, str)}
    arrays["warnings"] = np.array(subject.warnings, str)
    if passage := subject.passage:
        arrays |= {key: bounds([each])[:, 0] for key, (_, each) in passage._answers().items()}
        arrays["converged"] = passage.converged
    else:
        model = subject.markov
        count = range(len(model.phenotypes))
        times = [Estimate.exact(0) if a == b else model.mfpt(a, b) for a in count for b in count]
        arrays |= {
            "converged": model.converged,
            "timescales": bounds(model.timescales).T,
            "phenotypes": np.array([each.name for each in model.phenotypes], str),
            "probabilities": bounds([each.probability for each in model.phenotypes]).T,
            "phenotype_means": subject.means,
            "rates": model.rates,
            "mfpts": bounds(times).T.reshape(len(count), len(count), 3),
            "assignments": model.assignments,
        }
    if subject.steady:
        bins, probabilities = subject.steady
        arrays |= {"bins": bins.bins, "bin_means": bins.means, "transition_matrix": bins.matrix}
        arrays["stationary_distribution"] = probabilities
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)
