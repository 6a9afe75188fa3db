"""For `faults`: whether a run kept its promises, judged from its files and by a witness."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import flocculus
from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.messages import Hello
from acq.bus.sockets import Bus
from acq.config.protocol import Rewards
from acq.events import End, Trial
from acq.nodes.rig_deaths import KEEPS_DYING
from acq.recording import log
from acq.recording.reader import Recording
from acq.recording.writer import write_recording
from hardware.events import Gap, Samples
from tests import device_side, latch

_AT_ONCE_S = 2.0  # the rig takes up to this long to learn that it has no spare
_LONGEST_TRIAL_S = 0.5  # for which the protocol itself keeps the output on
_WITHIN_S = 0.1  # the device sends blocks of 20 ms, and a busy computer answers them late


@dataclass(frozen=True)
class Disruption:
    at_s: float
    kind: str
    target: str
    lasts_s: float
    pid: int | None


@dataclass
class Audit:
    faults: list[Disruption]
    status: int | None
    failures: list[str] = field(default_factory=list)
    acknowledged: int = 0
    gaps: int = 0
    pulses: int = 0
    pauses: int = 0
    clock_error_s: float = 0.0
    lit_s: list[float] = field(default_factory=list)
    unguarded_s: list[float] = field(default_factory=list)


class Witness:
    """Keeps each frame that the rig has let go of, as it does once the recorder acknowledges it."""

    def __init__(self, bus: Bus, address: str) -> None:
        self._bus, self._follower = bus, Follower(bus, address)
        self._source: str | None = None
        self._seen: list[bytes] = []
        self.released = 0
        self.stream = ""

    @property
    def acknowledged(self) -> list[bytes]:
        return self._seen[: self.released]

    def look(self) -> None:
        frames, status = self._follower.receive(), self._follower.status
        if status is None:
            return
        self.stream = status.stream
        if self._source in (None, status.source):
            self._seen += frames
            self.released = max(self.released, status.oldest)
        else:  # the rest of what the dead rig sent may never have reached the recorder
            self._seen = self.acknowledged
            self._follower.close()
            self._follower = Follower(self._bus, self._follower.address, Hello(len(self._seen)))
        self._source = status.source if self._follower.status else None


def audit(
    folder: Path,
    trials: int,
    faults: list[Disruption],
    pauses: list[tuple[float, float]],
    witness: Witness,
    status: int | None,
    survivors: int,
) -> Audit:
    found, path = Audit(faults, status), folder / "a.floc"
    with path.open("rb") as file:
        stored = {codec.number_of(frame): frame for _, frame in log.scan(file) if frame}
    found.acknowledged = len(witness.acknowledged)
    whole = Recording(path, *folder.glob("flocculus-rescued-*"))
    events = list(whole.events())
    presented = sum(isinstance(event, Trial) for event in events)
    blocks = [event for event in events if isinstance(event, Samples)]
    gaps = [event for event in events if isinstance(event, Gap)]
    found.gaps = len(gaps)
    origins = [block.counts[0, latch.CLOCK] - block.first / latch.RATE_HZ for block in blocks]
    found.clock_error_s = float(np.abs(np.array(origins) - origins[0]).max())
    _time_outputs(folder, found)
    promises = {
        "acknowledged records are in the recording": all(
            number in stored for number in range(witness.released)
        )
        and all(stored[number] == frame for number, frame in enumerate(witness.acknowledged)),
        "every loss is a recorded gap": _accounted_for(blocks, gaps) and not whole.damaged_records,
        "the output goes off within a second": max(found.lit_s, default=0) <= 1,
        "the run ends by itself": status is not None and not survivors,
        "the run has all its trials": (presented, events[-1]) == (trials, End("finished")),
        "the exit status is true": _is_true(status, folder, presented),
        "there is no traceback": "Traceback" not in (folder / "said").read_text(),
    }
    found.failures = [promise for promise, kept in promises.items() if not kept]
    write_recording(folder / "whole.floc", whole.start, events[:-1])
    found.failures += _untruths(folder, found, origins[0])
    found.failures += device_side.halts_broken(latch.commands(folder), pauses)
    found.pauses = len(pauses)
    return found


def _untruths(folder: Path, found: Audit, origin_s: float) -> list[str]:
    """Where the ledger or the trials differ from what the device was told, or a cap was passed."""
    data = flocculus.load(folder / "whole.floc")
    told = [(time_s - origin_s, command) for time_s, command in latch.commands(folder)]
    found.pulses = len(device_side.pulses_in(told))
    # Times are not compared where the rig had no samples, or was frozen before it could act.
    unsure = list(zip(data.gaps["start"], data.gaps["stop"], strict=True))
    unsure += [
        (fault.at_s - origin_s, fault.at_s - origin_s + min(fault.lasts_s, _AT_ONCE_S))
        for fault in found.faults
        if (fault.kind, fault.target) == ("freeze", "rig")
    ]
    caps = Rewards.model_validate(data.config["reward"])
    return [
        *device_side.caps_passed(told, lambda _: caps),
        *device_side.ledger_faults(told, data, unsure, _WITHIN_S),
        *device_side.trial_faults(told, data, unsure, _WITHIN_S),
    ]


def _accounted_for(blocks: list[Samples], gaps: list[Gap]) -> bool:
    covered = np.zeros(blocks[-1].stop, bool)
    for block in blocks:
        covered[block.first : block.stop] = True
    for gap in gaps:
        covered[gap.first : gap.first + gap.count] = True
    return bool(covered.all())


def _is_true(status: int | None, folder: Path, presented: int) -> bool:
    """0 needs a closed recording and a result of all its trials; 1, a reason."""
    if status == 0:
        recording = Recording(folder / "a.floc")
        list(recording.events())
        result = json.loads((folder / "result.json").read_text())
        return recording.closed and result["trials"]["presented"] == presented
    said = (folder / "said").read_text()
    rescued = [path for path in folder.glob("flocculus-rescued-*") if str(path) in said]
    given_up = KEEPS_DYING in said or "[process-given-up]" in said
    return status == 1 and (bool(rescued) or given_up)


def _time_outputs(folder: Path, found: Audit) -> None:
    """From the fault that left it on or, if there was none, from when it should have gone off."""
    for on_s, off_s in latch.lit_spans(folder):
        struck = [f for f in found.faults if f.target == "rig" and on_s <= f.at_s <= off_s]
        if not struck:
            if off_s - on_s > _LONGEST_TRIAL_S + 1:
                found.lit_s.append(off_s - on_s - _LONGEST_TRIAL_S)
            continue
        first = struck[0]
        # A second rig that is struck before the output is off is the first one's spare.
        unguarded = any(each.pid != first.pid for each in struck) or any(
            each.target == "spare" and first.at_s - _AT_ONCE_S < each.at_s < off_s
            for each in found.faults
        )
        (found.unguarded_s if unguarded else found.lit_s).append(off_s - first.at_s)
