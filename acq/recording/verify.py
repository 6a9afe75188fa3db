"""Checking a recording: what it holds, and what has been lost."""

import math
from statistics import median

from msgspec import Struct, field

from acq.bus.messages import RewardTotals
from acq.events import Abort, End, Issued, LoopDelay, Trial
from acq.recording.reader import Recording
from acq.recording.rewards import RewardLedger
from acq.recording.shown import ShownTrials
from decoder.notices import Notice
from hardware.events import Alarm, Gap, Samples

_INSIDE_S = 0.002  # so that a trial's time touches neither of its neighbours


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


class LateTrial(Struct):
    trial: int  # counted from 1
    worst_delay_ms: float
    exclude: str  # its time, as `--exclude` takes it


class CommandDelays(Struct):
    """Over the trials whose commands were timed, of each one's worst delay."""

    median_ms: float
    most_ms: float
    trials: int
    late: list[LateTrial]  # those beyond the limit that was asked for

    def __str__(self) -> str:
        spread = f"median {self.median_ms:.1f} ms, longest {self.most_ms:.1f} ms"
        return f"{spread}, in {self.trials} trials"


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
    command_delays: CommandDelays | None = None


def alarm_line(alarm: Alarm, rate_hz: float) -> str:
    return f"{alarm.sample / rate_hz:.3f} s: {alarm.text}"


def verify(recording: Recording, late_ms: float = math.inf) -> Verification:
    rate_hz = recording.start.layout.rate_hz
    losses: list[Loss] = []
    shown = ShownTrials(rate_hz)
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
            case Trial():
                shown.add(event)
            case Abort():
                shown.abort(event)
            case Issued():
                shown.command(event)
            case Alarm():
                alarms.append(alarm_line(event, rate_hz))
                notices.append(Notice(event.code, event.severity, alarms[-1]))
            case LoopDelay():
                delays.append(event)
            case End(reason):
                ended = reason
    trials = [(t.onset_us / 1e6, t.onset_us / 1e6 + t.condition.duration_s) for t in shown.trials]
    for loss in losses:
        end_s = loss.start_s + loss.duration_s
        loss.trials = sum(onset <= end_s and loss.start_s <= end for onset, end in trials)
    duration_s = (stop - (first or 0)) / rate_hz
    damaged, closed = recording.damaged_records, recording.closed
    delay = _summary(delays) if delays else None
    counts = duration_s, losses, damaged, closed, len(trials)
    commands = _command_delays(shown, late_ms)
    return Verification(*counts, ended, alarms, delay, ledger.totals(), notices, commands)


def _command_delays(shown: ShownTrials, late_ms: float) -> CommandDelays | None:
    timed, late = [], []
    rows = zip(shown.trials, shown.durations_s, shown.worst_delays_ms().tolist(), strict=True)
    for number, (trial, duration_s, delay_ms) in enumerate(rows, 1):
        if not math.isnan(delay_ms):
            timed.append(delay_ms)
        if delay_ms > late_ms:
            first_s = trial.onset_us / 1e6 + _INSIDE_S
            last_s = first_s + max(duration_s - 2 * _INSIDE_S, _INSIDE_S)
            late.append(LateTrial(number, delay_ms, f"{first_s:.3f}-{last_s:.3f}s"))
    return CommandDelays(median(timed), max(timed), len(timed), late) if timed else None


def _summary(delays: list[LoopDelay]) -> DelaySummary:
    measured = [each for each in delays if each.measured]
    times_ms = [each.delay_ms for each in measured or delays]
    extremes_ms = min(times_ms), max(times_ms)
    return DelaySummary(median(times_ms), *extremes_ms, len(times_ms), bool(measured))
