"""`flocculus publish`"""

import sys
import threading
from typing import Annotated

import typer

from acq.cli.live import on_signals
from acq.errors import InputError
from acq.files.toml import validate


def command(
    rig: Annotated[
        str, typer.Argument(metavar="RIG", help="The address that a run prints after 'Rig at'.")
    ],
    name: Annotated[
        str, typer.Option(metavar="TEXT", help="What the streams' names begin with.")
    ] = "flocculus",
    scope: Annotated[
        str,
        typer.Option(
            metavar="machine|link|site",
            help="Who finds the streams: this computer, its subnet, or the whole site.",
        ),
    ] = "machine",
    session_id: Annotated[str, typer.Option(metavar="ID", help="LSL's SessionID.")] = "default",
    keys: Annotated[
        str | None, typer.Option(metavar="F", help="The rig's key file, if it has one.")
    ] = None,
) -> None:
    """Publish a run's trial markers and estimates as Lab Streaming Layer streams."""
    from acq.bus.sockets import split
    from acq.publishing.relay import publish
    from hardware.drivers.lsl.options import LslNetwork

    network = validate(LslNetwork, {"scope": scope, "session_id": session_id}, "the options")
    if not name.strip() or set(name) & {"'", '"'}:
        raise InputError("--name must have some text and no quotation marks, for LSL to find it")
    address = "tcp://{}:{}".format(*split(rig))
    stop = threading.Event()

    def say(text: str) -> None:
        print(text, file=sys.stderr)

    say(f"Waiting for the run at {address}. Ctrl-C stops this, and not the run.")
    with on_signals(stop.set):
        publish(address, keys, network, name, stop.is_set, say)
