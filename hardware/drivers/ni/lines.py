"""The digital outputs, under the board's watchdog."""

from collections.abc import Callable
from functools import partial
from typing import Any

from hardware.drivers.ni.daqmx import DaqError, Daqmx
from hardware.drivers.ni.options import NiOptions
from hardware.drivers.ni.watchdog import BoardWatchdog
from hardware.drivers.timeline import Clock
from hardware.drivers.wiring import SYNC


class OutputLines:
    def __init__(self, options: NiOptions, daqmx: Daqmx, clock: Clock) -> None:
        self._options, self._daqmx, self._clock = options, daqmx, clock
        self._tasks: dict[str, Any] = {}
        self._high: set[str] = set()
        self._watchdog: BoardWatchdog | None = None
        #: What the board said, if it would not set its watchdog.
        self.watchdog_error: DaqError | None = None

    def open(self, new_task: Callable[[], Any]) -> None:
        """Set every line low, in whatever state another program left the board."""
        board = self._options.name
        pins = {name: f"{board}/{line}" for name, line in self._options.switched().items()}
        if pins and self._options.watchdog:
            try:
                self._watchdog = BoardWatchdog(self._daqmx, board, [*pins.values()], self._clock)
            except DaqError as error:  # if the board is missing or busy, the lines will say so
                self.watchdog_error = error
        for name, pin in pins.items():
            task = new_task()
            task.do_channels.add_do_chan(pin)
            task.start()
            task.write(False)
            self._tasks[name] = task

    def watchdog_switched_off(self) -> bool:
        """Reset the watchdog. True if it had expired while a stimulus or the valve was on."""
        if not (self._watchdog and self._watchdog.feed()):
            return False
        high, self._high = self._high, set()
        for task in self._tasks.values():
            task.write(False)
        return bool(high - {SYNC})

    def write(self, high: set[str]) -> None:
        high = high & self._tasks.keys()
        for name in sorted(high ^ self._high):
            self._tasks[name].write(name in high)
        self._high = high

    def switch_off_steps(self) -> list[Callable[[], object]]:
        """A step for each line, since each is worth trying though another has failed."""
        return [partial(task.write, False) for task in self._tasks.values()]

    def close_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.close()
