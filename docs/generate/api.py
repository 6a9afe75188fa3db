"""The Python interface, from its numpydoc docstrings."""

import dataclasses
import inspect
from collections.abc import Iterator
from typing import Any

import griffe
import msgspec

import flocculus
import flocculus.drivers
import flocculus.readers
import flocculus.tasks
from decoder import behaviour_results, notices, results
from docs.generate.markup import table

_PARTS = (
    results.Estimate,
    results.RicherModel,
    results.Tally,
    results.Progress,
    results.Fault,
    notices.Notice,
    results.CycleAverage,
    results.CellCycle,
    behaviour_results.EyeBehaviour,
    behaviour_results.SineResponse,
    behaviour_results.VelocityResponse,
    behaviour_results.CoursePoint,
    behaviour_results.Saccades,
    results.ReadoutScore,
    results.Outcome,
)

_INTRODUCTION = """\
What is not named here may change. The examples follow `import flocculus`, in the folder where the
[tutorial](../tutorial.md) made `first.floc`. A result's attributes are also the fields of the
[JSON result](formats.md#the-result)."""


def blocks() -> Iterator[str]:
    yield "# Python API"
    yield _INTRODUCTION
    yield "## `flocculus`"
    for name in sorted(flocculus.__all__, key=str.swapcase):  # the functions first
        yield from _entry(name, getattr(flocculus, name))
    yield "## Parts of a result"
    yield "These are reached through a `Result`, and need no import."
    for each in _PARTS:
        yield from _entry(each.__name__, each)
    yield "## `flocculus.tasks`"
    yield "For [a task of your own](../how-to/tasks.md)."
    shared = set(flocculus.tasks.__all__) & set(flocculus.drivers.__all__)
    yield f"It also has {', '.join(f'`{name}`' for name in sorted(shared))}, which are below."
    for name in sorted(set(flocculus.tasks.__all__) - shared, key=str.swapcase):
        yield from _entry(name, getattr(flocculus.tasks, name))
    yield "## `flocculus.drivers`"
    yield "For [a driver or a stimulus generator of your own](../how-to/drivers.md)."
    for name in sorted(flocculus.drivers.__all__, key=str.swapcase):
        yield from _entry(name, getattr(flocculus.drivers, name))
    yield "## `flocculus.readers`"
    yield "For [a file format of your own](../how-to/importing.md#a-format-of-your-own)."
    for name in sorted(flocculus.readers.__all__, key=str.swapcase):
        yield from _entry(name, getattr(flocculus.readers, name))


def _entry(name: str, thing: Any) -> Iterator[str]:
    is_function = inspect.isfunction(thing)
    yield f"### `{name}()`" if is_function else f"### Class `{name}`"
    if not (is_function or inspect.isclass(thing)):
        yield f"Any of {', '.join(f'`{each.__name__}`' for each in thing.__args__)}."
        return
    has_fields = dataclasses.is_dataclass(thing) or isinstance(thing, type(msgspec.Struct))
    if is_function or (has_fields and "Attributes\n" not in thing.__doc__):
        yield f"    {name}{_signature(thing)}"
    yield from _docstring(thing.__doc__)
    if inspect.isabstract(thing) or thing in (flocculus.tasks.TaskRig, flocculus.Result):
        methods = inspect.getmembers(thing, inspect.isfunction)
        if not inspect.isabstract(thing):  # users do not make these
            methods = [(own, each) for own, each in methods if not own.startswith("_")]
        rows = [[f"`{own}{_signature(each)}`", inspect.getdoc(each)] for own, each in methods]
        yield table(["Method", "Does"], rows)


def _signature(thing: Any) -> inspect.Signature:
    parameters = inspect.signature(thing).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return inspect.Signature(bare)


def _docstring(text: str) -> Iterator[str]:
    for section in griffe.Docstring(text).parse("numpy", warnings=False):
        kind = section.kind.value
        if kind == "text":
            yield section.value
        elif kind == "examples":
            for part, lines in section.value:
                yield lines if part.value == "text" else f"```pycon\n{lines}\n```"
        elif kind in ("parameters", "attributes"):
            rows = [[f"`{each.name}`", each.annotation, each.description] for each in section.value]
            yield table([kind.capitalize()[:-1], "Type", "Meaning"], rows)
        else:
            for each in section.value:
                yield f"**{kind.capitalize()}** `{each.annotation}`. {each.description}"
