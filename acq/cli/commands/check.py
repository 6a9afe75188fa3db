"""`flocculus check`"""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from acq.cli import configs_read, options
from acq.cli.output import print_json
from acq.config.presets import find
from acq.config.rig import load_config
from acq.errors import InputError
from acq.files.creation import check_free
from hardware.device import Finding
from hardware.platforms import kept_awake


def command(
    config: Annotated[str, typer.Argument(help="A rig's TOML file, or its name in configs/rigs.")],
    seconds: Annotated[
        int,
        typer.Option(
            min=1, max=600, metavar="S", help="How long to read from the device, in seconds."
        ),
    ] = 5,
    folder: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            help="The folder in which you will record. --loopback also writes its file there.",
        ),
    ] = Path(),
    loopback: Annotated[
        bool,
        typer.Option(
            "--loopback", help="Test the board itself, with its outputs wired to its inputs."
        ),
    ] = False,
    disconnected: Annotated[
        bool,
        typer.Option(
            "--disconnected",
            help="Tell --loopback that the animal, the valve and the turntable are disconnected.",
        ),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Test a rig before the animal is in the chair. The status is 1 if there is a fault."""
    from acq.diagnostics.check import check, priority_finding, protocol_findings
    from acq.nodes.sources import make_device

    if disconnected and not loopback:
        raise InputError("--disconnected is for --loopback")
    path = find("rigs", config)
    loaded = load_config(path)
    configs_read.show()
    device, extras = make_device(loaded, path), {}
    if loopback:
        findings, saved = _self_test(loaded.device, path, folder, disconnected)
        extras = {"file": str(saved)}
    else:
        findings = check(device, seconds, folder, bool(loaded.protocol or loaded.task))
        findings += [priority_finding(), *protocol_findings(device, loaded)]
    faults = sum(finding.remedy is not None for finding in findings)
    if as_json:
        print_json({"ok": not faults, "findings": msgspec.to_builtins(findings), **extras})
    else:
        _show(findings, faults)
    if loopback:
        _say(f"The results are in {saved}. Please send us that file, whether or not all passed.")
        _say("Take the loopback wires off before you connect the rig again.")
    raise typer.Exit(1 if faults else 0)


def _self_test(
    table: dict[str, Any], source: Path, folder: Path, disconnected: bool
) -> tuple[list[Finding], Path]:
    """The board is not opened until the user has answered."""
    from acq.diagnostics.loopback.boards import RealBoard
    from acq.diagnostics.loopback.procedure import LoopbackRepeats, SelfTest, wiring_instructions

    board = RealBoard(table, source)
    check_free(out := folder / f"flocculus-loopback-{datetime.now():%Y-%m-%d_%H%M%S}.json")
    _say("This test switches every output on, and kills the program that controls them.\n")
    _say("1. Take the animal out of the rig. Disconnect the valve and the turntable.")
    _say("2. Take your own signals off the inputs below, and then wire:")
    for line in filter(None, [*wiring_instructions(board.plan), board.plan.hint]):
        _say(f"     {line}")
    if not disconnected:
        _say("\nAre the animal, the valve and the turntable disconnected? Type yes to begin.")
        if sys.stdin.readline().strip().lower() != "yes":
            raise InputError("the test was not begun, because the answer was not yes")
    test = SelfTest(board, _say)
    with kept_awake():
        test.run(LoopbackRepeats())
    test.save(out, table)
    return test.findings(), out


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _show(findings: list[Finding], faults: int) -> None:
    table = Table.grid(padding=(0, 2))
    for _ in range(3):
        table.add_column(overflow="fold")
    to_copy = [finding for finding in findings if "\n" in finding.text and not finding.remedy]
    for finding in (each for each in findings if each not in to_copy):
        mark = Text("FAULT", "bold red") if finding.remedy else Text("ok", "green")
        remedy = f"\nRemedy: {finding.remedy}" if finding.remedy else ""
        table.add_row(mark, Text(finding.subject), Text.assemble(finding.text, (remedy, "bold")))
    console = Console(highlight=False)
    console.print(table)
    for finding in to_copy:  # a table would indent and fold its lines
        print(f"\n{finding.subject.capitalize()}:\n\n{finding.text}")
    noun = "fault" if faults == 1 else "faults"
    console.print(f"\n{faults or 'No'} {noun}.")
