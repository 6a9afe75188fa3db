"""Watching each trial for faults, and keeping the record of what is left out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from decoder.cells.isolation import Isolation, IsolationChanges, StartingPositions, place_of
from decoder.results import Fault, FaultKind
from decoder.signal.epochs import BASELINE_MS, Epoch
from decoder.signal.faults import ResponseCheck, VelocityCheck
from decoder.signal.filters import spread
from decoder.signal.head import HeadMovementCheck
from decoder.signal.sweep import FLAWS
from decoder.thresholds import CROWD_LOST_SHARE, SACCADE_LAGS_MS

_TO_ALARM = {"velocity": 2, "response": 4}  # trials in a row
_SAME_FAULT_S = 30.0  # a bouncing marker that comes back sooner has not been mended
_CROWD = 8  # so many cells are also watched as one, since they share an amplifier
_LEAST_CLEAN = 0.3  # of a trial, for its spikes to be counted
_SPIKES_LOST = FLAWS["gap"] | FLAWS["unfinished"]
_NO_RESPONSE = "the stimulus has stopped moving the eye; check its generator and the animal"


@dataclass
class Span:
    """Time that is left out, for one unit or for all."""

    first_us: float
    last_us: float = math.inf
    unit: int | None = None
    tail_us: float = 0  # where `last_us` only picks out a trial: how long that trial goes on

    def touches(self, epoch: Epoch) -> bool:
        last_us = self.last_us + self.tail_us * (epoch.kind in ("seconds", "saccades"))
        return epoch.span_us[0] < last_us and self.first_us < epoch.span_us[1]


class FaultDetector:
    """`cells` has the column of each that is watched, and `everyone` those of all simple spikes."""

    def __init__(self, cells: Mapping[str, int], everyone: np.ndarray) -> None:
        self._names, self._units = list(cells), np.array(list(cells.values()), np.int64)
        self._everyone = everyone
        self.faults: list[Fault] = []
        self.velocity, self._response = VelocityCheck(), ResponseCheck()
        self.isolation, self._crowd = Isolation(len(cells)), Isolation(1, CROWD_LOST_SHARE)
        self.head, self._starts = HeadMovementCheck(), StartingPositions()
        self._first_us: int | None = None  # of the first cut
        self._began_us: dict[str, int] = {}
        self._losses: dict[int | None, Span] = {}

    def exempt(self, cells: np.ndarray) -> None:
        """Those that fire mainly in saccades have no rate at rest that could fall."""
        if len(cells):
            self.isolation.unwatched, self._crowd.unwatched[0] = cells, cells.mean() > 0.5

    def check_eye(self, epoch: Epoch) -> Epoch:
        """The cut, rejected if the rig was at fault."""
        if self._first_us is None:
            self._first_us = epoch.onset_us
        if epoch.sweep is None:
            return epoch
        disagrees = self.velocity.disagrees(epoch.sweep)
        cure = "check its cable and gain, or fit with --set eye_velocity=derived"
        self._follow("velocity", self.velocity.in_a_row, epoch, f"{self.velocity.cause}; {cure}")
        if disagrees:
            return replace(epoch, rejection="velocity")
        self.head.add(epoch.sweep)
        dead = self._response.is_dead(epoch)
        self._follow("response", self._response.in_a_row, epoch, _NO_RESPONSE)
        return replace(epoch, rejection="no response") if dead else epoch

    def check_spikes(
        self, epoch: Epoch, rows: np.ndarray | None, predicted: np.ndarray | None
    ) -> list[Span]:
        """The spans in which cells have just been found to be lost. They may begin long ago.

        A second is not checked while trials or cycles are, since they compare like with like.
        Without trials, `predicted` has each cell's count over the usable `rows` of the window.
        """
        sweep = epoch.sweep
        if sweep is None or epoch.rejection or epoch.baseline is None or epoch.during:
            return []
        firing = sweep.window.firing_ms
        counts = sweep.counts[sweep.in_window]
        in_saccade = spread((sweep.flaws & FLAWS["saccade"]) > 0, SACCADE_LAGS_MS[1], 0)
        # A burst in a saccade has short intervals by right.
        self.isolation.add_intervals(counts[:, self._units] * ~in_saccade[sweep.in_window, None])
        if epoch.kind == "seconds":
            if rows is None or predicted is None:
                return []
            seen = counts[np.repeat(rows, firing.step)[: len(counts)]].sum(axis=0, dtype=np.int32)
            changes = self.isolation.add_second(
                epoch.onset_us, seen[self._units], rows.mean(), predicted
            )
            return self._record(changes, epoch, crowd=False)
        if (sweep.flaws[sweep.rows(BASELINE_MS.start, firing[-1])] & _SPIKES_LOST).any():
            return []
        before = sweep.signals["eye_pos"][sweep.rows(BASELINE_MS.start, BASELINE_MS.stop)]
        if epoch.kind == "trials" and self._starts.is_astray(before):
            return []
        # Many cells pause or burst in a saccade, which says nothing of the electrode.
        clean, spans = sweep.clean[sweep.in_window], []
        if (share := float(clean.mean())) < _LEAST_CLEAN:
            return []
        window = counts[clean].sum(axis=0, dtype=np.int32)
        rests = epoch.kind == "trials" and not epoch.condition.frequency_hz
        both = np.array([epoch.baseline if rests else window / share, window])
        trial = epoch.onset_us, epoch.condition.name
        if len(self._everyone) >= _CROWD:
            baseline, window = both[:, self._everyone].sum(axis=1, keepdims=True)
            changes = self._crowd.add_trial(*trial, baseline, window, share)
            spans = self._record(changes, epoch, crowd=True)
        if self._crowd.lost[0]:
            return spans
        baseline, window = both[:, self._units]
        place = place_of(before if rests else sweep.signals["eye_pos"][sweep.in_window])
        changes = self.isolation.add_trial(*trial, baseline, window, share, place)
        return spans + self._record(changes, epoch, crowd=False)

    def note(self, kind: FaultKind, cell: str | None, first_us: float, text: str) -> Fault:
        """Open a fault, unless it is open. Each span that is left out has a fault of its own."""
        for fault in reversed(self.faults):
            if (fault.kind, fault.cell) == (kind, cell) and kind != "user":
                gap_s = _SAME_FAULT_S if kind == "marker" else 0
                if fault.stop_s is None or first_us / 1e6 - fault.stop_s <= gap_s:
                    fault.stop_s = None
                    return fault
                break
        self.faults.append(Fault(kind=kind, cell=cell, start_s=first_us / 1e6, text=text))
        return self.faults[-1]

    def close(self, kind: str, cell: str | None, time_us: float) -> None:
        for fault in self.faults:
            if (fault.kind, fault.cell, fault.stop_s) == (kind, cell, None):
                fault.stop_s = time_us / 1e6

    def _follow(self, kind: FaultKind, in_a_row: int, epoch: Epoch, text: str) -> None:
        if not in_a_row:
            if self._began_us.pop(kind, None) is not None:
                self.close(kind, None, epoch.onset_us)
            return
        began_us = self._began_us.setdefault(kind, epoch.onset_us)
        if in_a_row >= _TO_ALARM[kind]:
            self.note(kind, None, began_us, text)

    def _record(self, changes: IsolationChanges, epoch: Epoch, crowd: bool) -> list[Span]:
        def who(cell: int) -> tuple[str | None, int | None]:
            return (None, None) if crowd else (self._names[cell], int(self._units[cell]))

        spans = []
        for name, unit in map(who, changes.back):
            self._losses.pop(unit).last_us = epoch.onset_us
            self.close("spikes", name, epoch.onset_us)
        for cell, (since_us, share) in changes.lost.items():
            name, unit = who(cell)
            what = (
                "have dropped out" if share < 0.2 else f"have fallen to {share:.0%} of their rate"
            )
            whose = "every cell's" if crowd else "its"
            self.note(
                "spikes",
                name,
                since_us,
                f"{whose} spikes {what}; check the electrode and the discriminator",
            )
            self._losses[unit] = Span(since_us, unit=unit)
            spans.append(self._losses[unit])
        for cell, until_us in changes.appeared.items():
            name, unit = who(cell)
            first_us, text = self._first_us or 0, "there were hardly any spikes at first"
            self.note("spikes", name, first_us, text).stop_s = until_us / 1e6
            spans.append(Span(first_us, until_us, unit))
        return spans
