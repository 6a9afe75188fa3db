"""Checking a recording: what it holds, and what has been lost."""

from statistics import median

from msgspec import Struct, field

from acq.bus.messages import RewardTotals
from acq.events import End, LoopDelay, Trial
from acq.recording.reader import Recording
from acq.recording.rewards import RewardLedger
from decoder.notices import Notice
from hardware.events import Alarm, Gap, Samples


class Loss(Struct):
    start_s: float
    duration_s: float
    reason: str
    trials: int = 0  # whose stimulus it overlaps


class DelaySummary(Struct):
    """Of the loop, over the stabilised trials."""

    median_ms: float
    least_ms: float
    most_ms: float
    trials: int
    measured: bool  # if not, these are lower bounds

    def __str__(self) -> str:
        spread = f"{self.least_ms:.1f} to {self.most_ms:.1f} in {self.trials} stabilised trials"
        if self.measured:
            return f"{self.median_ms:.1f} ms ({spread})"
        return f"at least {self.median_ms:.1f} ms; no stimulus channel showed the rest of it"


class Verification(Struct):
    duration_s: float
    gaps: list[Loss]
    damaged_records: int
    closed: bool
    trials: int
    ended: str | None  # why, if it was closed
    alarms: list[str]
    loop_delay: DelaySummary | None = None
    rewards: RewardTotals = field(default_factory=RewardTotals)
    notices: list[Notice] = field(default_factory=list)  # each recorded alarm, with its code


def alarm_line(alarm: Alarm, rate_hz: float) -> str:
    return f"{alarm.sample / rate_hz:.3f} s: {alarm.text}"


def verify(recording: Recording) -> Verification:
    rate_hz = recording.start.layout.rate_hz
    losses: list[Loss] = []
    trials: list[tuple[float, float]] = []
    alarms: list[str] = []
    delays: list[LoopDelay] = []
    first, stop, ended = None, 0, None
    ledger, notices = RewardLedger(rate_hz), []
    for event in recording.events():
        ledger.add(event)
        match event:
            case Samples():
                first, stop = event.first if first is None else first, event.stop
            case Gap(start, count, reason):
                losses.append(Loss(start / rate_hz, count / rate_hz, reason))
            case Trial(onset_us, condition):
                trials.append((onset_us / 1e6, onset_us / 1e6 + condition.duration_s))
            case Alarm():
                alarms.append(alarm_line(event, rate_hz))
                notices.append(Notice(event.code, event.severity, alarms[-1]))
            case LoopDelay():
                delays.append(event)
            case End(reason):
                ended = reason
    for loss in losses:
        end_s = loss.start_s + loss.duration_s
        loss.trials = sum(onset <= end_s and loss.start_s <= end for onset, end in trials)
    duration_s = (stop - (first or 0)) / rate_hz
    damaged, closed = recording.damaged_records, recording.closed
    delay = _summary(delays) if delays else None
    counts = duration_s, losses, damaged, closed, len(trials)
    return Verification(*counts, ended, alarms, delay, ledger.totals(), notices)


def _summary(delays: list[LoopDelay]) -> DelaySummary:
    measured = [each for each in delays if each.measured]
    times_ms = [each.delay_ms for each in measured or delays]
    extremes_ms = min(times_ms), max(times_ms)
    return DelaySummary(median(times_ms), *extremes_ms, len(times_ms), bool(measured))
