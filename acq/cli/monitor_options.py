"""The monitor's options, for every command that serves its page."""

from typing import Annotated

import typer

from acq.errors import InputError
from acq.monitor.access import Access

Off = Annotated[bool, typer.Option("--no-monitor", help="Do not serve the live page.")]
Port = Annotated[
    int | None,
    typer.Option(min=0, max=65535, metavar="P", help="The page's port. Default: a free one."),
]
Host = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Let other computers open the page, at this address of this computer. They need "
        "the token that is printed.",
    ),
]


def access(off: bool, host: str | None, port: int | None) -> Access | None:
    if off and host:
        raise InputError("--host opens the monitor to the network, and --no-monitor leaves none")
    return None if off else Access.reserve(host, port)
