"""The table of the decoder's thresholds, from the docstrings of decoder/thresholds.py."""

import ast
import inspect
import re
from collections.abc import Iterator

from decoder import thresholds
from docs.generate.markup import table


def blocks() -> Iterator[str]:
    yield "# Thresholds"
    yield (
        "These are the numbers that the decoder's decisions depend on. None is a setting: they are "
        "listed so that you can audit them. [The equations](../explanation/equations.md) show "
        "where they enter. Where the origin is our choice, it was made on simulated recordings."
    )
    _, *sections = re.split(r"^# (.+)\n", inspect.getsource(thresholds), flags=re.MULTILINE)
    for heading, source in zip(sections[::2], sections[1::2], strict=True):
        yield f"## {heading}"
        yield table(["Name", "Value", "Meaning", "Origin"], _rows(source))


def _rows(source: str) -> Iterator[list[str]]:
    statements = ast.parse(source).body
    for assignment, docstring in zip(statements[::2], statements[1::2], strict=True):
        name, value = ast.unparse(assignment).split(" = ")
        meaning, origin = ast.literal_eval(docstring.value).split("Origin: ")
        yield [f"`{name}`", value.strip("()"), meaning, origin[0].upper() + origin[1:]]
