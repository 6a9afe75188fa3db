"""The error for a file that can be read, but needs options such as `--map` to be understood."""

from collections.abc import Iterable

from acq.errors import InputError


class UnclearError(InputError):
    """`guesses` holds likely values of `--map` and `--unit`, and `rate_hz` one of `--rate`."""

    def __init__(
        self,
        message: str,
        guesses: Iterable[tuple[str, str, str]] = (),
        rate_hz: float | None = None,
    ) -> None:
        super().__init__(message)
        self.rate_hz = rate_hz
        self.guesses: dict[str, dict[str, str]] = {"map": {}, "unit": {}}
        for option, key, value in guesses:
            self.guesses[option][key] = value
