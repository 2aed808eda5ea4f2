"""The command that repeats another over values of a parameter."""

from typing import Any

import click

import webng
from webng.cli import options

OWN_HELP = {
    "output": ("FOLDER", "The folder of results.  [default: the model's name with -scan]"),
    "max_time": ("DURATION", "Share this much time among the points, such as 90s or 10m."),
}


def _axes(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    axes = {}
    for text in texts:
        name, sign, values = (part.strip() for part in text.partition("="))
        if not name or not sign or name in axes:
            raise click.BadParameter(f"'{text}' should read like k=1,2,5 or k=1:5:9, once for each parameter.")
        axes[name] = values
    return axes


@click.command()
@options.model
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    required=True,
    callback=_axes,
    help="A list, k=1,2,5; or FIRST:LAST:COUNT, k=1:5:9 or k=1:100:5:log. Give it twice for a grid.",
)
@options.source
@options.target
@options.by
@click.option("--exact", is_flag=True, help="Solve the master equation at each point, and do not sample.")
@options.caps
@options.phenotypes
@options.sampling
@options.moving
def scan(as_json: bool, caps: dict[str, float], **arguments: Any) -> None:
    """Repeat run, rate or reach over values of a parameter.

    The regions say which of the three. Repeat the command to go on with a scan that was stopped.
    """
    options.show(webng.scan(caps=caps or None, **arguments), as_json)


for option in scan.params:
    if isinstance(option, click.Option) and option.name in OWN_HELP:
        option.metavar, option.help = OWN_HELP[option.name]

COMMANDS = (scan,)
