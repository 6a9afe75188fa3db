"""`flocculus emulate`"""

import signal
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import configs_read, options
from acq.cli.output import print_json
from acq.config.presets import find
from acq.config.rig import load_config


def command(
    config: Annotated[str, typer.Argument(help="harp, open_ephys, or a rig's TOML file.")],
    recording: Annotated[
        Path | None,
        typer.Option(metavar="REC", help="Play this recording instead of the simulated animal."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Stand in for a rig's Harp boards or Open Ephys, until Ctrl-C."""
    from acq.diagnostics.emulation import Emulation
    from acq.nodes.sources import make_device

    path = find("rigs", config)
    loaded = load_config(path)
    configs_read.show()
    make_device(loaded, path)  # for its errors
    stop = threading.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: stop.set())
    with (
        tempfile.TemporaryDirectory(prefix="flocculus-") as folder,
        closing(Emulation(loaded, path, recording)) as emulation,
    ):
        copy = Path(folder, path.name)
        copy.write_text(emulation.toml(), encoding="utf-8")
        addresses = [emulator.address for emulator in emulation.bench.emulators]
        if as_json:
            print_json({"config": str(copy), "devices": addresses})
        else:
            ports = " and ".join(str(address["port"]) for address in addresses)
            print(f"Emulating {path.stem} on port {ports}, until Ctrl-C. In another terminal:\n")
            print(f"    flocculus check {copy}\n    flocculus run {copy}")
        sys.stdout.flush()
        emulation.run(stop.is_set)
