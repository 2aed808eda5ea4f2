"""Finding a species by its BNGL name, however its molecules, components and bonds are ordered."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

MOLECULE = re.compile(r"(\w+)(?:@(\w+))?(?:\(([^()]*)\))?(?:@(\w+))?")


@dataclass(frozen=True)
class Graph:
    """Molecules and components as labelled nodes, each component joined to its molecule and its partner."""

    labels: list[str]
    edges: list[tuple[int, int]]
    summary: list[tuple[str, list[str]]]
    """The molecules with their components, in an order that does not depend on how they were written."""


def find_species(name: str, species: Sequence[str]) -> int | None:
    """The index of the species that `name` describes in full, or None."""
    name = re.sub(r"[\s$]", "", name)
    if name in species:
        return species.index(name)
    wanted = _graph(name)
    if wanted is None:
        return None
    for index, other in enumerate(species):
        graph = _graph(other) if other.count(".") == name.count(".") else None
        if graph and graph.summary == wanted.summary and ("!" not in name or _isomorphic(graph, wanted)):
            return index
    return None


def _graph(name: str) -> Graph | None:
    prefix = re.match(r"@(\w+)::?", name)
    graph = Graph([], [], [])
    bonds = defaultdict(list)
    for text in name[prefix.end() if prefix else 0 :].split("."):
        found = MOLECULE.fullmatch(text)
        if not found:
            return None
        molecule = len(graph.labels)
        graph.labels.append(f"{found[1]}@{found[2] or found[4] or (prefix[1] if prefix else '')}")
        for component in filter(None, (found[3] or "").split(",")):
            numbers = re.findall(r"!(\d+)", component)
            for number in numbers:
                bonds[number].append(len(graph.labels))
            graph.edges.append((molecule, len(graph.labels)))
            graph.labels.append(re.sub(r"!\d+", "", component) + "!" * len(numbers))
        graph.summary.append((graph.labels[molecule], sorted(graph.labels[molecule + 1 :])))
    if any(len(ends) != 2 for ends in bonds.values()):
        return None
    graph.edges.extend((first, second) for first, second in bonds.values())
    graph.summary.sort()
    return graph


def _isomorphic(first: Graph, second: Graph) -> bool:
    import networkx

    graphs = [networkx.Graph(), networkx.Graph()]
    for target, graph in zip(graphs, (first, second), strict=True):
        target.add_nodes_from((node, {"label": label}) for node, label in enumerate(graph.labels))
        target.add_edges_from(graph.edges)
    return bool(networkx.vf2pp_is_isomorphic(*graphs, node_label="label"))
