"""`flocculus decode`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from acq.bus.keys import Keys
from acq.bus.sockets import host_facing
from acq.errors import InputError, RunError
from acq.nodes.heartbeat import CrashCount
from acq.nodes.jobs import Accepted, DecoderJob, Ended, Failed, RigLink
from acq.nodes.process import Process
from hardware.platforms import kept_awake


def command(
    address: Annotated[str, typer.Argument(help="The rig's address, such as tcp://rig-pc:5600.")],
    keys: Annotated[
        Path, typer.Option(metavar="F", help="The key file that `flocculus keys` made.")
    ],
    share: Annotated[
        int,
        typer.Option(
            min=1,
            metavar="K",
            help="Which share of the cells to decode, counted from 1. The rig's own decoders "
            "come first.",
        ),
    ],
) -> None:
    """Decode a share of the cells of a rig on another machine, until its run ends."""
    link = RigLink(address, Keys.load(keys).token, host_facing(address), str(keys))
    print(f"Waiting for the rig at {address}, which must have the same keys", file=sys.stderr)
    deaths = CrashCount()
    while not deaths.too_many:
        node = Process("acq.nodes.decoder", deaths.timeout_factor)
        try:
            node.give(DecoderJob(link, share, remote=True))
            with kept_awake():
                if _ends_well(node, share):
                    return
        finally:
            node.join()
        deaths.add(node.heartbeat.latest)
        print(f"The decoder {node.how_it_ended}, and is starting again", file=sys.stderr)
    raise RunError("the decoder keeps dying")


def _ends_well(node: Process, share: int) -> bool:
    accepted = False
    while not node.exited:
        node.kill_if_hung()
        for report in node.reports(0.05):
            match report:
                case Accepted():
                    accepted = True
                    print(f"Decoding share {share} in process {node.pid}", file=sys.stderr)
                case Failed(message):
                    raise RunError(message) if accepted else InputError(message)
                case Ended():
                    return True
    return False
