"""Every command, from what its `--help` is made of."""

from collections.abc import Iterator
from typing import Any

from typer.main import get_group

from acq.cli.application import app
from docs.generate.markup import link, table

_INTRODUCTION = """\
This page lists every command and its options. `flocculus COMMAND --help` prints the same text.
`REC` stands for a recording, which is a `.floc` file, and `F` for any other file.

`python -m flocculus` is the same as `flocculus`, and `flocculus --version` prints the version and
the [git commit](formats.md#version-and-revision). After bad input, a command prints one message and
exits with status 2. A run that fails after it has started exits with status 1."""


def blocks() -> Iterator[str]:
    commands = sorted(get_group(app).commands.items())
    yield "# Commands"
    yield _INTRODUCTION
    summaries = [[link(f"`{name}`", name), each.help.split("\n\n")[0]] for name, each in commands]
    yield table(["Command", "Does"], summaries)
    for name, command in commands:
        arguments = [each for each in command.params if not _is_flag(each)]
        usage = [_name(each) if each.required else f"[{_name(each)}]" for each in arguments]
        if len(arguments) < len(command.params):
            usage.append("[OPTIONS]")
        yield f"## `{name}`"
        yield f"    flocculus {name} {' '.join(usage)}"
        yield command.help
        rows = [[_code(_name(each)), _default(each), each.help] for each in command.params]
        yield table(["Takes", "Default", "Meaning"], rows)


def _is_flag(parameter: Any) -> bool:
    return parameter.opts[0].startswith("-")


def _name(parameter: Any) -> str:
    if not _is_flag(parameter):
        return parameter.metavar or parameter.name.upper()
    return f"{', '.join(parameter.opts)} {parameter.metavar or ''}".strip()


def _code(text: str) -> str:
    """Within a table, a bar in backticks is not escaped alike everywhere."""
    return " or ".join(f"`{part}`" for part in text.split("|"))


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    return (
        "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"
    )
