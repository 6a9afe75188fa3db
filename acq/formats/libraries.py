"""Calling the libraries that read other programs' files, which may be missing or may fail."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from acq.errors import InputError


def need(module: str, extra: str, path: Path) -> None:
    try:
        import_module(module)
    except ImportError:
        raise InputError(
            f'{path}: this format needs {module}; install it with pip install "flocculus[{extra}]"'
        ) from None


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Other libraries raise anything at all on a damaged file. This makes one message of it."""
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        advice = f"install it with pip install {package}" if package else error
        raise InputError(f"{path}: reading {kind} needs one more package; {advice}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if isinstance(error, KeyError):
            cause = f"its reader looked for the field {cause}, and did not find it"
        raise InputError(
            f"{path}: cannot be read as {kind} ({cause}); it may be of a variant that is not read "
            "here, or be truncated"
        ) from None
