"""The ledger of rewards. The rig and every reader work it out from the same events."""

from typing import NamedTuple

from acq.bus.messages import RewardTotals
from acq.events import Issued, Withheld
from hardware.commands import Reward
from hardware.events import Event


class Pulse(NamedTuple):
    """One opening of the reward valve."""

    sample: int
    open_ms: float  # less than was asked for, if the outputs were made safe during it
    flow_ml_s: float | None

    @property
    def volume_ml(self) -> float | None:
        return None if self.flow_ml_s is None else self.flow_ml_s * self.open_ms / 1000


class RewardLedger:
    """Give it every event of a stream, in order."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.pulses: list[Pulse] = []
        self._withheld = 0
        self._open_ms = self._volume_ml = self._uncalibrated_ms = 0.0

    @property
    def closes_at(self) -> float:
        """The sample, to a fraction, at which the latest pulse ends."""
        if not self.pulses:
            return 0.0
        return self.pulses[-1].sample + self.pulses[-1].open_ms * self._rate_hz / 1000

    def add(self, event: Event) -> None:
        match event:
            case Withheld():
                self._withheld += 1
            case Issued(sample, _, Reward(0)) if self.pulses and sample < self.closes_at:
                pulse = self.pulses[-1]
                open_ms = 1000 * max(0, sample - pulse.sample) / self._rate_hz
                self._count(pulse._replace(open_ms=open_ms - pulse.open_ms))
                self.pulses[-1] = pulse._replace(open_ms=open_ms)
            case Issued(sample, _, Reward(duration_ms), flow_ml_s) if duration_ms:
                self.pulses.append(Pulse(sample, float(duration_ms), flow_ml_s))
                self._count(self.pulses[-1])

    def volume_ml(self, flow_ml_s: float) -> float:
        """Pulses from before the valve was calibrated are counted at this flow."""
        return self._volume_ml + flow_ml_s * self._uncalibrated_ms / 1000

    def totals(self) -> RewardTotals:
        calibrated = self.pulses and not round(self._uncalibrated_ms, 6)
        volume_ml = round(self._volume_ml, 9) if calibrated else None
        return RewardTotals(len(self.pulses), round(self._open_ms, 6), volume_ml, self._withheld)

    def _count(self, pulse: Pulse) -> None:
        self._open_ms += pulse.open_ms
        if pulse.volume_ml is None:
            self._uncalibrated_ms += pulse.open_ms
        else:
            self._volume_ml += pulse.volume_ml
