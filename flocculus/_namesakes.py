"""Living beside a user's own `decoder.py`, `hardware.py` or `acq.py`, which Python finds first.

To import `decoder.results`, Python looks at the name `decoder` only if `decoder.results` is not yet
loaded. So our package borrows the name just long enough to load its children, and the user's
`import decoder` still gets their own file. It follows that our code never imports a bare `decoder`.
"""

import os
import pkgutil
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

_HOME = Path(__file__).parents[1]
_PACKAGES = "decoder", "hardware", "acq"  # each imports only those before it


def load_our_packages() -> None:
    """Does nothing unless one of them has a namesake."""
    for name in _PACKAGES:
        ours = PathFinder.find_spec(name, [str(_HOME)])
        first = sys.modules[name].__spec__ if name in sys.modules else find_spec(name)
        if ours and first and not _is_same_file(ours, first):
            _load_children(ours, first)


def _is_same_file(ours: ModuleSpec, other: ModuleSpec) -> bool:
    return os.path.realpath(ours.origin or "") == os.path.realpath(other.origin or "")


def _children(package: ModuleSpec) -> set[str]:
    return {each.name for each in pkgutil.iter_modules(package.submodule_search_locations or [])}


def _load_children(ours: ModuleSpec, theirs: ModuleSpec) -> None:
    name = ours.name
    if shared := _children(ours) & _children(theirs):
        raise ImportError(
            f"{theirs.origin or name} and flocculus both have a module {name}.{min(shared)}; "
            f"rename your package, for example to my_{name}"
        )
    imported = sys.modules.get(name)
    sys.modules[name] = module_from_spec(ours)
    try:
        for child in sorted(_children(ours)):
            _load(f"{name}.{child}")
    finally:
        del sys.modules[name]
        if imported:
            sys.modules[name] = imported


def _load(name: str) -> None:
    """A module, or a package and those inside it, whose modules then load on demand.

    Left to itself, `from decoder.signal import filters` would import the bare `decoder` too.
    """
    module = import_module(name)
    children = {
        each.name: each.ispkg for each in pkgutil.iter_modules(getattr(module, "__path__", []))
    }
    if not children:
        return
    own_getattr = vars(module).get("__getattr__")

    def attribute(child: str) -> Any:
        if child in children:
            return import_module(f"{name}.{child}")
        if own_getattr:
            return own_getattr(child)
        raise AttributeError(f"module {name!r} has no attribute {child!r}")

    vars(module)["__getattr__"] = attribute
    for child, is_package in children.items():
        if is_package:
            _load(f"{name}.{child}")
