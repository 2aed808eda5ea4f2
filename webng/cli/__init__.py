"""The `webng` command: argument parsing and printing, over the Python API."""

from __future__ import annotations

import os
import sys

import click

from webng.cli import models, results, sampling, scanning
from webng.errors import InputError, WebngError
from webng.signals import hold_early_signal
from webng.system import require_posix

SHARED_AMONG_RANKS = ("run", "rate", "reach", "resume", "scan", "simulate")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="webng")
@click.pass_context
def webng(context: click.Context) -> None:
    """Find the phenotypes of a gene network, their probabilities, and the rare switches between them.

    MODEL is a .bngl or .net file, or a .py file that defines a PySB model. RUN is a run file.
    To begin: webng example exmisa && webng run exmisa.bngl
    """
    if context.invoked_subcommand not in SHARED_AMONG_RANKS and not _speaks():
        context.exit()


def _speaks() -> bool:
    from webng.parallel.mpi import rank

    return rank() == 0


for module in (sampling, scanning, results, models):
    for command in module.COMMANDS:
        webng.add_command(command)


def main() -> None:
    """Exit with 0 on success, 2 for a fault in the input, and 1 otherwise. Only rank 0 speaks."""
    hold_early_signal()
    try:
        require_posix()
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
    status, message = 0, ""
    try:
        webng.main(prog_name="webng", standalone_mode=False)
    except click.ClickException as error:
        status = error.exit_code
        if _speaks():
            error.show()
    except WebngError as error:
        status, message = 2 if isinstance(error, InputError) else 1, f"Error: {error}"
    except click.Abort:
        status, message = (
            1,
            "Interrupted. If a run file was begun, `webng resume` goes on from its checkpoint.",
        )
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except MemoryError:
        status, message = 1, "Error: out of memory. Use fewer --bins, --replicas or --runs."
    except OSError as error:
        status, message = 1, f"Error: {error}"
    if message and _speaks():
        click.echo(message, err=True)
    sys.exit(status if status and _speaks() else 0)
