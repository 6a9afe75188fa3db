"""The board's own timer, which sets the digital outputs low when it stops hearing from us."""

from contextlib import suppress
from typing import Any

from hardware.drivers.ni.daqmx import DaqError, Daqmx, DOExpirationState, constants
from hardware.drivers.timeline import Clock

TIMEOUT_S = 0.5

_FEED_S = 0.1
_EXPIRED = -200644


class BoardWatchdog:
    """It is armed by the first `feed`, since seconds may pass between opening and reading."""

    def __init__(self, daqmx: Daqmx, board: str, lines: list[str], clock: Clock) -> None:
        self._clock = clock
        self._last_fed_at: float | None = None
        self._task: Any = daqmx.WatchdogTask(board, timeout=TIMEOUT_S)
        try:
            low = [DOExpirationState(line, constants.Level.LOW) for line in lines]
            self._task.cfg_watchdog_do_expir_states(low)
            # One that ran out on a killed program still locks the lines. NI does not say whether
            # that is cleared before the start or after it.
            with suppress(DaqError):
                self._task.clear_expiration()
            self._task.start()
            self._disarm()
        except DaqError:
            self._task.close()
            raise

    def feed(self) -> bool:
        """Reset the timer. True if it had expired: the lines are then low, and unlocked again."""
        now, fed = self._clock(), self._last_fed_at
        if fed is not None and now - fed < _FEED_S:
            return False
        expired = fed is not None and not self._reset(fed)
        if expired:
            self._disarm()
        if expired or fed is None:
            self._task.start()
        self._last_fed_at = now
        return expired

    def close(self) -> None:
        try:
            if self._last_fed_at is not None:
                self._disarm()
        finally:
            self._task.close()

    def _reset(self, fed: float) -> bool:
        try:
            self._task.reset_timer()
        except DaqError as error:
            if error.error_code != _EXPIRED:
                raise
            return False
        # Asking is a trip to the board, so it is left out where the clock gives the answer.
        return self._clock() - fed < TIMEOUT_S / 2 or not self._task.expired

    def _disarm(self) -> None:
        self._task.clear_expiration()
        self._task.stop()
