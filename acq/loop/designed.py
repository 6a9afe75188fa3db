"""The designed schedule: when to show a plain ramp, and which waveform to show otherwise."""

from collections.abc import Iterable

from acq.bus.messages import Advice
from acq.config.protocol import Protocol
from acq.config.scripts import TrialKind
from decoder.condition import Condition
from decoder.signal import waveforms

NO_ADVICE = "the decoder has no waveform to advise, so plain ramps are shown in blocks until it has"

_TRIALS_BEFORE_ALARM = (
    6  # trials; the first advice waits for a fastest ramp that no saccade has spoiled
)


class Designed:
    """For one cell's series of `ramps`."""

    def __init__(self, protocol: Protocol, ramps: list[TrialKind]) -> None:
        self._protocol = protocol
        self.fastest = waveforms.fastest_ramps(kind.condition for kind in ramps)
        self._allowed = {each.name: each for each in protocol.designed_conditions(ramps)}
        self._ramps = self._trials = 0
        self._unadvised = 0  # trials in a row that would have been designed
        self.has_just_fallen_back = False

    def take(self, advice: Advice | None) -> TrialKind | None:
        """None stands for a plain ramp."""
        self._trials += 1
        self.has_just_fallen_back = False
        # The response in each direction is first learned from its fastest ramp.
        if self._ramps >= max(len(self.fastest), int(self._protocol.ramp_share * self._trials)):
            gains = advice.gains if advice else {}
            if advised := [name for name in gains if name in self._allowed]:
                self._unadvised = 0
                best = max(advised, key=gains.__getitem__)
                return self._protocol.designed_kind(self._allowed[best])
            self._unadvised += 1
            self.has_just_fallen_back = self._unadvised == _TRIALS_BEFORE_ALARM
        self._ramps += 1
        return None

    def restore(self, trials: Iterable[Condition]) -> None:
        plain = [not trial.pulses for trial in trials]
        self._ramps, self._trials = sum(plain), len(plain)
