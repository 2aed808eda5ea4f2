"""Options that several commands share, and how results are printed."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def pairs(kind: Callable[[str], Any], example: str, commas: bool = True) -> Callable[..., dict[str, Any]]:
    """A callback for an option that takes NAME=VALUE, repeated or with commas between."""

    def parse(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
        found = {}
        for text in texts:
            from webng.ensemble.settings import split_list

            for item in split_list(text) if commas else [text]:
                name, _sign, value = item.rpartition("=")
                try:
                    if not name.strip():
                        raise ValueError(item)
                    found[name.strip()] = kind(value.strip())
                except ValueError:
                    raise click.BadParameter(f"'{item}' should read like {example}.") from None
        return found

    return parse


def _json_value(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else json.loads(text)
    except ValueError as error:
        raise click.BadParameter(f"it is not JSON ({error}).") from None


def _switch(name: str, text: str) -> Decorator:
    return click.option(f"--{name}/--no-{name}", default=None, help=text)


model = click.argument("model")
run_file = click.argument("run")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
force = click.option("--force", is_flag=True, help="Replace the output if it exists.")
config = click.option("-c", "--config", metavar="SETTINGS.toml", help="Settings and named regions; flags win.")
parameters = together(
    click.option(
        "--set",
        "parameters",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs(float, "k=0.5"),
        help="Change a parameter.",
    ),
    click.option("--size", type=float, metavar="N", help="Molecules in one unit, for a model in concentrations."),
    click.option("--events", metavar="JSON", callback=_json_value, help='Add events: [{"at": 10, "set": {"k": 2}}].'),
)
source = click.option("--from", "source", metavar="REGION", help="The region to start from, such as 'x<=80'.")
target = click.option("--to", "target", metavar="REGION", help="The region to reach, such as 'a>=25 and b<=1'.")
by = click.option("--by", type=float, metavar="T", help="The time by which the region is to be reached.")
phenotypes = click.option("--phenotypes", type=click.IntRange(1), metavar="C", help="How many phenotypes to find.")
caps = click.option(
    "--max",
    "caps",
    metavar="a=41,b=41",
    multiple=True,
    callback=pairs(float, "a=41"),
    help="Caps on observables or species.  [default: grown until they do not matter]",
)
sensitivities = together(
    click.option(
        "--sensitivities", is_flag=True, default=None, help="Give each answer's elasticity to every parameter."
    ),
    click.option("--wrt", metavar="A,B", help="Give the elasticities to these parameters only."),
)
paths = click.option("--paths", nargs=2, metavar="A B", help="Rank the paths from phenotype A to phenotype B.")
names = click.option(
    "--rename",
    "names",
    metavar="OLD=NEW",
    multiple=True,
    callback=pairs(str, "'a hi=ON'", commas=False),
    help="Rename a phenotype.",
)
threads = click.option("--threads", type=int, help="Threads to use.  [default: all cores]")
simulation = together(
    click.option("--seed", type=int, help="The random seed.  [default: a new one, which is printed]"),
    click.option("--engine", type=click.Choice(["auto", "bng", "direct", "leap"]), help="The simulator."),
    threads,
    parameters,
    config,
)
stopping = together(
    click.option("--precision", type=float, help="Stop when the 95% interval is within this fraction."),
    click.option("--max-time", metavar="DURATION", help="Stop cleanly after this long, such as 90s or 10m."),
    click.option("--report/--no-report", default=True, help="Write an HTML page beside the run file."),
    click.option("--progress/--quiet", default=True, help="Show progress on standard error."),
)
sampling = together(
    click.option("-o", "--output", metavar="RUN", help="The run file.  [default: the model's name with .h5]"),
    force,
    stopping,
    simulation,
    click.option("--tau", type=float, help="The time between resamplings."),
    click.option("--bins", type=int, help="The number of bins."),
    click.option("--replicas", type=int, help="Replicas per bin."),
    click.option("--explore", type=int, help="Iterations before measuring begins."),
    click.option("--iterations", type=int, help="Measuring iterations."),
    click.option("--coords", metavar="A,B", help="The observables or species to bin on."),
    click.option("--ensembles", type=int, help="Independent sub-ensembles.  [default: 8]"),
    click.option("--metric", type=click.Choice(["scaled", "euclidean"]), help="The distance between replicas."),
    click.option("--edges", metavar="JSON", callback=_json_value, help='Your own bin edges: {"x": [100, 200]}.'),
    click.option("--centres", metavar="JSON", callback=_json_value, help="Your own bin centres, in --coords."),
    _switch("learn", "Learn the bins from the run's own segments.  [default: on]"),
    _switch("reweight", "Start measuring from steady-state weights.  [default: on]"),
    _switch("forks", "Fork on rare reactions.  [default: on]"),
    sensitivities,
    as_json,
)
moving = _switch("moving", "Keep moving the bins while measuring.  [default: off]")


def show(result: Any, as_json: bool, more: dict[str, Any] | None = None, more_text: str = "") -> None:
    """Print a result, with its warnings on standard error. Ranks other than 0 have no result."""
    if result is None:
        return
    warnings = [f"Warning: {warning}" for warning in result.warnings]
    if as_json:
        click.echo(json.dumps(_finite(result.to_json() | (more or {})), indent=2))
    else:
        text = "\n".join(filter(None, [str(result), more_text]))
        for warning in warnings:
            text = text.replace(f"\n{warning}", "")
        click.echo(text)
    for warning in warnings:
        click.echo(warning, err=True)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_with_paths(model: Any, ends: tuple[str, str] | None, as_json: bool) -> None:
    """Print a sampled or exact Markov model, and the paths between two of its phenotypes if they are given."""
    if not ends:
        show(model, as_json)
        return
    ranked = model.paths(*ends)
    lines = [str(path) for path in ranked]
    more = {"paths": [path.to_json() for path in ranked]}
    show(model, as_json, more, "\n".join(["", "Paths, by share of the net flux:", *lines]))
