"""The commands that read a run file."""

from typing import Any

import click

import webng
from webng.cli import options


@click.command()
@options.run_file
@options.phenotypes
@options.paths
@options.names
@click.option("--threshold", is_flag=True, help="Count a transition between bins only if it was seen twice.")
@options.as_json
def analyze(as_json: bool, paths: tuple[str, str] | None, **arguments: Any) -> None:
    """Timescales, phenotypes and paths from a run file."""
    options.show_with_paths(webng.analyze(**arguments), paths, as_json)


COMMANDS = (analyze,)
