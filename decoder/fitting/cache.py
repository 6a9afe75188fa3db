"""A trial changes one condition or one paradigm, so the work done on the others can be kept."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Cache(Generic[Value]):
    def __init__(self) -> None:
        self._older: dict[Hashable, Value] = {}
        self._used: dict[Hashable, Value] = {}

    def get(self, key: Hashable, work: Callable[[], Value]) -> Value:
        if key not in self._used:
            self._used[key] = self._older[key] if key in self._older else work()
        return self._used[key]

    def prune(self) -> None:
        """Forget all that has not been asked for since the last pruning."""
        self._older, self._used = self._used, {}


class Latest(Generic[Value]):
    """Keeps one value for each key, for as long as the state that it was made from lasts."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[object, Value]] = {}

    def get(self, key: Hashable, state: object, work: Callable[[], Value]) -> Value:
        if key not in self._kept or self._kept[key][0] != state:
            self._kept[key] = state, work()
        return self._kept[key][1]
