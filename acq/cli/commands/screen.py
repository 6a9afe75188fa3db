"""`flocculus screen`"""

import sys
import threading
from contextlib import closing
from typing import Annotated

import typer

from acq.bus.sockets import Bus
from acq.cli import options
from acq.cli.live import on_signals
from acq.cli.output import print_json
from hardware.platforms import kept_awake


def command(
    rig: Annotated[
        str, typer.Argument(metavar="RIG", help="The address that a run prints after 'Rig at'.")
    ],
    keys: Annotated[
        str | None, typer.Option(metavar="F", help="The rig's key file, if it has one.")
    ] = None,
    display: Annotated[
        int, typer.Option(min=1, metavar="N", help="Which of this computer's displays to fill.")
    ] = 1,
    window: Annotated[
        bool, typer.Option("--window", help="Draw in a small window, to try it. Not true to size.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show a rig's stimulus on a display, through one run after another, until Esc or Ctrl-C."""
    from acq.screen.opening import open_canvas
    from acq.screen.projector import Projector
    from acq.screen.refresh import Refresh
    from acq.screen.rig_connection import RigConnection
    from acq.screen.scenery import Picture

    stop = threading.Event()
    with Bus(keys=keys) as bus, on_signals(stop.set), kept_awake(display=True):
        connection = RigConnection(bus, rig if "://" in rig else f"tcp://{rig}")
        with closing(open_canvas(display, window)) as canvas:
            refresh = Refresh(lambda: canvas.show(Picture()))
            (width, height), frame_hz = canvas.pixels, 1 / refresh.frame_s
            _say(f"{width} by {height} pixels at {frame_hz:.1f} Hz. Esc or Ctrl-C closes it.")
            _say(
                f"Waiting for a rig at {connection.address}" + (", with these keys" if keys else "")
            )
            projector = Projector(canvas, refresh, connection, _say)
            while not (stop.is_set() or canvas.closed):
                projector.step()
    frames, dropped, missed = projector.frames, projector.dropped, projector.missed
    if as_json:
        print_json({"frame_hz": frame_hz, "frames": frames, "dropped": dropped, "missed": missed})
    else:
        print(f"Frames of motion: {frames} shown, {dropped} dropped. Motions missed: {missed}.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
