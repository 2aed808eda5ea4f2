"""The report's figures, one function each.

Each takes a run file, a result or a Markov model, draws on `ax` or on a new pyplot figure, and returns the
axes. Give the model from `webng.analyze` to choose the phenotypes and their names, and to analyse only once.
Coordinates and phenotypes that are left out are chosen as on the page.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from webng.analysis.markov.phenotypes import Which
from webng.analysis.validation.comparisons import PATHS, Validation
from webng.api.publishing import FEWEST_CELLS, MOST_CELLS
from webng.api.shared.subjects import Source, subject_of
from webng.api.trace import Trace
from webng.ensemble.settings import whole
from webng.errors import InputError
from webng.reporting import cells as _cells
from webng.reporting import gallery, kinetics, landscapes, networks
from webng.reporting.style import SIZE
from webng.reporting.subject import Subject, columns_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "bin_graph",
    "chapman_kolmogorov",
    "convergence",
    "evolution",
    "expression",
    "histories",
    "landscape",
    "path_frequencies",
    "paths",
    "phenotype_network",
    "population",
    "projected_paths",
    "spectrum",
    "timescales",
]

Coords = str | Sequence[str] | None


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def _plane(subject: Subject, coords: Coords) -> list[int]:
    return gallery.plane(subject) if coords is None else subject.columns(coords, 2)


def _ends(subject: Subject, source: Which | None, target: Which | None) -> tuple[int, int]:
    if source is None and target is None:
        return subject.ends(networks.farthest_pair(subject))
    if source is None or target is None:
        raise InputError("Give both the source and the target phenotype, or neither.")
    return subject.ends((source, target))


def landscape(run: Source, coords: Coords = None, *, centres: bool = True, ax: Axes | None = None) -> Axes:
    """The quasipotential -ln p on one or two coordinates, with the bins' centres."""
    subject = subject_of(run)
    columns = _plane(subject, coords)
    return landscapes.landscape(subject, _axes(ax), columns, centres)


def evolution(run: Source, coord: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The distribution of a coordinate by iteration; for `reach`, by time."""
    subject = subject_of(run)
    [column] = subject.columns(None if coord is None else [coord], 1)
    return landscapes.evolution(subject, _axes(ax), column)


def spectrum(run: Source, *, ax: Axes | None = None) -> Axes:
    """The slowest timescales, on both sides of the gap."""
    return kinetics.spectrum(subject_of(run), _axes(ax))


def timescales(run: Source, *, ax: Axes | None = None) -> Axes:
    """The implied timescales against the lag."""
    return kinetics.timescales(subject_of(run), _axes(ax))


def convergence(run: Source, *, ax: Axes | None = None) -> Axes:
    """The timescales, MFPTs or probability, from ever more iterations."""
    return kinetics.convergence(subject_of(run), _axes(ax))


def bin_graph(run: Source, *, ax: Axes | None = None) -> Axes:
    """A force-directed graph of the bins, coloured by phenotype."""
    return networks.bin_graph(subject_of(run), _axes(ax))


def phenotype_network(run: Source, *, ax: Axes | None = None) -> Axes:
    """The phenotypes' probabilities, and the rates between them."""
    return networks.phenotype_network(subject_of(run), _axes(ax))


def expression(run: Source, coords: Coords = None, *, ax: Axes | None = None) -> Axes:
    """The counts in each phenotype, by default of all observables."""
    subject = subject_of(run)
    columns = None if coords is None else subject.columns(coords)
    return _cells.expression(subject, _axes(ax), columns)


def paths(run: Source, source: Which | None = None, target: Which | None = None, *, ax: Axes | None = None) -> Axes:
    """The main paths between two phenotypes, there and back, with their shares."""
    subject = subject_of(run)
    ends = _ends(subject, source, target)
    return networks.paths(subject, _axes(ax), ends)


def projected_paths(
    run: Source,
    source: Which | None = None,
    target: Which | None = None,
    coords: Coords = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The main paths between two phenotypes, on the quasipotential."""
    subject = subject_of(run)
    ends, columns = _ends(subject, source, target), _plane(subject, coords)
    return networks.projected_paths(subject, _axes(ax), ends, columns)


def population(run: Source, cells: int = 1500, *, by: str = "weight", seed: int = 0, ax: Axes | None = None) -> Axes:
    """A t-SNE of synthetic cells, drawn by "weight" or by "log weight"."""
    return _cells.population(subject_of(run), _axes(ax), whole("cells", cells, FEWEST_CELLS, MOST_CELLS), by, seed)


def histories(trace: Trace, coord: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A coordinate against time, along each of the paths that `webng.trace` found."""
    names = list(trace.histories[0].coordinates)
    [column] = [0] if coord is None else columns_of(names, [coord])
    return kinetics.histories(_axes(ax), trace.histories, names[column])


def chapman_kolmogorov(run: Source, validation: Validation, source: Which = 0, *, ax: Axes | None = None) -> Axes:
    """Where the model and conventional trajectories go from a phenotype. `validation` is of the same model."""
    subject = subject_of(run)
    if [c.source for c in validation.checks if c.test != PATHS] != [p.name for p in subject.markov.phenotypes]:
        raise InputError("That validation is of other phenotypes. Give the Markov model that it tested.")
    return kinetics.chapman_kolmogorov(subject, _axes(ax), validation, subject.markov.index(source))


def path_frequencies(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """How often conventional passages took each path, beside the model's prediction."""
    if not any(check.test == PATHS and check.comparisons for check in validation.checks):
        raise InputError("That validation saw no paths. It needs three phenotypes or more, and enough events.")
    return kinetics.path_frequencies(_axes(ax), validation)
