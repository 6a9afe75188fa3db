"""The commands, gathered from their modules."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from acq.cli import commands, configs_read
from acq.release import FULL_VERSION

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name.rstrip("_"))(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(FULL_VERSION)
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, help="Print the version and the git commit."
        ),
    ] = False,
) -> None:
    """Closed-loop acquisition and decoding for eye-movement neurophysiology."""
    context.with_resource(configs_read.reported())
