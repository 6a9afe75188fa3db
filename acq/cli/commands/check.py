"""`flocculus check`"""

from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from acq.cli import configs_read, options
from acq.cli.output import print_json
from acq.config.presets import find
from acq.config.rig import load_config
from hardware.device import Finding


def command(
    config: Annotated[str, typer.Argument(help="A rig's TOML file, or its name in configs/rigs.")],
    seconds: Annotated[int, typer.Option(min=1, max=600, metavar="S", help="How long.")] = 5,
    folder: Annotated[Path, typer.Option(metavar="DIR", help="Where recordings go.")] = Path(),
    as_json: options.Json = False,
) -> None:
    """Test a rig before the animal is in the chair. The status is 1 if there is a fault."""
    from acq.diagnostics.check import check, protocol_findings
    from acq.nodes.sources import make_device

    path = find("rigs", config)
    loaded = load_config(path)
    configs_read.show()
    device = make_device(loaded, path)
    findings = check(device, seconds, folder, bool(loaded.protocol or loaded.task))
    findings += protocol_findings(device, loaded)
    faults = sum(finding.remedy is not None for finding in findings)
    if as_json:
        print_json({"ok": not faults, "findings": msgspec.to_builtins(findings)})
    else:
        _show(findings, faults)
    raise typer.Exit(1 if faults else 0)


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
