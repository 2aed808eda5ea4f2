"""The commands that sample."""

from typing import Any

import click

import webng
from webng.cli import options


@click.command()
@options.model
@options.sampling
def run(as_json: bool, **arguments: Any) -> None:
    """Find the phenotypes and slow timescales of MODEL.

    Every sampling setting that you leave out is chosen by a short pilot.
    """
    options.show(webng.run(**arguments), as_json)


@click.command()
@click.argument("model", metavar="MODEL|RUN")
@options.source
@options.target
@options.sampling
@options.moving
def rate(as_json: bool, **arguments: Any) -> None:
    """Mean first passage times between two regions.

    With --to alone, from the initial state. Given a RUN, it starts from that run's ensemble, and a region may
    be one of its phenotypes.
    """
    options.show(webng.rate(**arguments), as_json)


@click.command()
@options.model
@options.target
@options.by
@options.sampling
@options.moving
def reach(as_json: bool, **arguments: Any) -> None:
    """The probability of touching a region by a time."""
    options.show(webng.reach(**arguments), as_json)


@click.command()
@options.run_file
@click.option("--iterations", type=int, help="Add this many measuring iterations.")
@options.stopping
@options.threads
@options.as_json
def resume(as_json: bool, **arguments: Any) -> None:
    """Finish a stopped run, or make a finished one longer."""
    options.show(webng.resume(**arguments), as_json)


COMMANDS = (run, rate, reach, resume)
