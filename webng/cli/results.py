"""The commands that read a run file."""

from typing import Any

import click

import webng
from webng.cli import options

validation = options.together(
    click.option("--validate", is_flag=True, help="Test the Markov model against conventional simulation."),
    click.option("--events", type=float, metavar="N", help="Validate with this many simulated events."),
)
seed = click.option("--seed", type=int, default=0, show_default=True, help="The seed of what is drawn at random.")
chosen_phenotypes = options.together(options.phenotypes, options.names)


@click.command()
@options.run_file
@chosen_phenotypes
@options.paths
@click.option("--threshold", is_flag=True, help="Count a transition between bins only if it was seen twice.")
@click.option("--lags", is_flag=True, help="Show the implied timescales at each lag.")
@validation
@seed
@options.as_json
def analyze(
    as_json: bool,
    paths: tuple[str, str] | None,
    lags: bool,
    validate: bool,
    events: float | None,
    seed: int,
    **arguments: Any,
) -> None:
    """Timescales, phenotypes, switching times and paths from a run file."""
    from webng.cli.analysis import Analysis

    model = webng.analyze(**arguments)
    if paths:
        model.paths(*paths)  # a wrong name is refused before the slow validation
    tested = None
    if validate or events is not None:
        from webng.api import validate as validating

        tested = validating.validate(model, paths=paths, events=events, seed=seed)
    options.show_with_paths(Analysis(model, lags, tested), paths, as_json)


@click.command()
@options.run_file
@click.option("-o", "--output", metavar="PAGE.html", help="The page.  [default: beside the run file]")
@options.force
@chosen_phenotypes
@options.paths
@click.option("--coords", metavar="A,B", help="The coordinates to draw on, in pairs.")
@click.option("--figures", metavar="DIR", help="Also save each figure in this folder.")
@click.option("--format", type=click.Choice(["png", "svg", "pdf"]), default="png", help="Of saved figures.")
@click.option("--cells", type=int, default=1500, show_default=True, help="Synthetic cells in the t-SNE.")
@validation
@seed
@options.as_json
def report(as_json: bool, **arguments: Any) -> None:
    """Write a run's results and figures as one HTML page."""
    options.show(webng.report(**arguments), as_json)


@click.command()
@options.run_file
@click.option("--format", type=click.Choice(["csv", "gexf", "npz", "westpa"]), required=True, help="What to write.")
@click.option("-o", "--output", metavar="PATH", help="The file; for csv, a folder.  [default: beside the run file]")
@options.force
@chosen_phenotypes
@click.option("--coords", metavar="A,B", help="The dimensions of WESTPA's pcoord.  [default: all]")
@options.as_json
def export(as_json: bool, **arguments: Any) -> None:
    """Write a run for spreadsheets, Gephi, NumPy or WESTPA."""
    options.show(webng.export(**arguments), as_json)


@click.command()
@options.run_file
@click.option("--replica", type=int, help="The replica's row, from 0.  [default: the heaviest]")
@click.option("--iteration", type=int, help="The replica's iteration, from 0.  [default: the last]")
@click.option("--paths", nargs=2, metavar="A B", help="Draw paths from phenotype A to phenotype B.")
@click.option("--backward", is_flag=True, help="Draw paths that arrived in the --from region.")
@click.option("--count", type=int, default=3, show_default=True, help="How many paths to draw.")
@seed
@chosen_phenotypes
@click.option("-o", "--output", metavar="FILE.csv", help="Write every segment.")
@options.force
@options.as_json
def trace(as_json: bool, **arguments: Any) -> None:
    """One replica's history, or sample paths of a transition.

    For a run of rate or reach, the default is paths that arrived in the target, drawn by weight.
    """
    options.show(webng.trace(**arguments), as_json)


COMMANDS = (analyze, report, export, trace)
