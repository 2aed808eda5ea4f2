"""The commands that need only a model."""

from typing import Any

import click

import webng
from webng.cli import options


@click.command()
@options.model
@click.option("--t-end", type=float, metavar="T", help="The end time.")
@click.option("--runs", type=int, default=100, show_default=True, help="The number of trajectories.")
@options.source
@options.target
@click.option("-o", "--output", metavar="FILE.csv", help="Write the time courses.")
@click.option("--points", type=int, help="Times in each time course.  [default: 101]")
@options.force
@options.simulation
@options.as_json
def simulate(as_json: bool, **arguments: Any) -> None:
    """Conventional SSA: means, time courses and MFPTs."""
    options.show(webng.simulate(**arguments), as_json)


@click.command()
@options.model
@options.caps
@options.source
@options.target
@options.by
@options.phenotypes
@options.paths
@options.sensitivities
@options.parameters
@options.config
@options.as_json
def exact(as_json: bool, paths: tuple[str, str] | None, **arguments: Any) -> None:
    """Solve the truncated master equation of a small model."""
    options.show_with_paths(webng.exact(**arguments), paths, as_json)


@click.command()
@click.argument("model", metavar="MODEL|RUN")
@options.parameters
@options.config
@options.as_json
def info(as_json: bool, **arguments: Any) -> None:
    """Describe a model or a run file."""
    options.show(webng.info(**arguments), as_json)


@click.command()
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", help="Where to write it.  [default: its name, in this folder]")
@options.force
def example(name: str | None, output: str | None, force: bool) -> None:
    """Write out the example model or settings file NAME, or list the examples."""
    click.echo(
        "\n".join(webng.examples()) if name is None else f"Wrote {webng.example(name, output=output, force=force)}"
    )


COMMANDS = (simulate, exact, info, example)
