"""The state of a run as the monitor shows it. This module uses no sockets and no clock."""

from collections import deque

from msgspec import structs

from acq.analysis.session_with_eye import SessionWithEye
from acq.config.request import AnalysisRequest
from acq.events import Control, End, Start, Trial
from acq.monitor.cell import CellEstimates
from acq.monitor.eye_panel import EyePanel
from acq.monitor.traces import RecentSignals
from acq.monitor.verdict import Banner, banner
from acq.recording.rewards import RewardLedger
from acq.recording.signals import Converter
from decoder.cells.recording_site import RecordingSite
from decoder.notices import Notice
from decoder.results import CycleAverage, Estimates, Fit, ReadoutScore, Tally
from decoder.sentences import truth_beside, warnings_of_recording
from hardware.events import Alarm, Event, Gap, Samples

_LOG_LINES = 500


class Board:
    """Events give the traces and the averages, and the decoders' estimates give the rest."""

    def __init__(self, start: Start, request: AnalysisRequest) -> None:
        self.start, self.layout = start, start.layout
        self.session = SessionWithEye(start, request, share=None)
        self.eye = EyePanel(self.session)
        self.analysis = self.session.analysis
        self.traces = RecentSignals(
            self.layout, Converter(self.layout, request.calibration or start.calibration)
        )
        self.sites = 0
        self.tally = Tally()
        self.cycles: dict[tuple[str, str], CycleAverage] = {}  # by cell and condition
        self.choices: list[str] = []
        self.cells: dict[str, CellEstimates] = {}
        self.log: deque[tuple[float, str, str]] = deque(maxlen=_LOG_LINES)  # seconds, kind, text
        self.alarms: deque[Notice] = deque(maxlen=_LOG_LINES)  # the log's, with their codes
        self.readout: ReadoutScore | None = None
        self.warnings: list[Notice] = []  # about the recording as a whole
        self.trials = self.gaps = 0
        self._absences: dict[str, tuple[int, int, int]] = {}  # by reason: start, gaps and samples
        self.ledger = RewardLedger(self.layout.rate_hz)
        self.decoded: dict[str, int] = {}  # how many trials each decoder has reported on
        self.concluded: set[str] = set()  # the decoders that have sent their last estimates
        self.end: End | None = None
        self.version = 0  # rises whenever anything changes but the traces
        self._begin_site()

    def feed(self, event: Event) -> None:
        layout = self.layout
        self.ledger.add(event)
        match event:
            case Samples():
                self.traces.push(event)
            case Gap() if "imported" in self.start.config:
                self._count_absence(event)
            case Gap(first, count, reason):
                self.gaps += 1
                self._add_to_log(
                    first, "gap", f"{1000 * count / layout.rate_hz:.0f} ms lost: {reason}"
                )
            case Trial():
                self.traces.push_trial(event)
            case Alarm(sample, text, code, severity):
                self._add_to_log(sample, "alarm", text)
                self.alarms.append(Notice(code, severity, text))
            case Control(sample, action, text):
                self._add_to_log(sample, action, text)
                if action == "new_cell":
                    self._begin_site()
            case End(reason):
                self.end = event
                self._add_to_log(layout.samples(self.traces.now_s), "end", reason)
        measured_s = self.session.eye.analysis.measured_s
        for _ in self.session.feed(event):
            self.trials += 1
            self.version += 1
        if not self.cells and self.session.eye.analysis.measured_s != measured_s:
            self.version += 1

    def add_estimates(self, estimates: Estimates, decoder: str = "decoder") -> None:
        """Decoders may each have a share of the cells, so estimates are merged by cell."""
        self.decoded[decoder] = estimates.number if estimates.trial else self.trials
        self.tally, self.choices = estimates.trials, estimates.choices
        paradigms = _by_cell(estimates.paradigms)
        for name, fits in _by_cell(estimates.fits).items():
            cell = self.cells.get(name)
            # The last estimates repeat those of cells that were left long ago.
            if cell and (estimates.trial or cell.site == self.sites - 1 or not cell.fits):
                cell.update(estimates, fits, paradigms.get(name, []))
        for progress in estimates.progress:
            if progress.cell in self.cells:
                self.cells[progress.cell].progress = progress
        self.readout = estimates.readout or self.readout
        for cycle in estimates.cycles:
            for of_cell in cycle.cells:
                self.cycles[of_cell.cell, cycle.condition] = structs.replace(cycle, cells=[of_cell])
        self.warnings = warnings_of_recording(estimates)
        if estimates.trial is None:
            self.concluded.add(decoder)
        self.version += 1

    def has_reached(self, estimates: Estimates) -> bool:
        """Whether the events have got as far as these estimates, and so have named their cells."""
        reached = estimates.trial is not None and self.trials >= estimates.number
        return reached or self.end is not None

    def cell(self, name: str) -> CellEstimates | None:
        """The cell of that name, or else the first of those being recorded."""
        current = (cell for cell in self.cells.values() if cell.site == self.sites - 1)
        return self.cells.get(name) or next(current, None)

    def site(self, cell: CellEstimates | None) -> RecordingSite | None:
        """That of a cell, or the latest. A new one has none until its first trial."""
        number = cell.site if cell else self.sites - 1
        return self.session.sites[number] if number < len(self.session.sites) else None

    def verdict(self, cell: CellEstimates) -> Banner:
        ended = self.end is not None or cell.site < self.sites - 1
        return banner(cell.progress, ended, cell.notices)

    def truth(self, cell: CellEstimates) -> dict[str, float]:
        known = self.layout.truth.get(self.layout.units[cell.unit].cell, {})
        return truth_beside(cell.fits.get("rls"), known)

    def _begin_site(self) -> None:
        site, self.sites = self.sites, self.sites + 1
        for index, unit in enumerate(self.layout.units):
            if unit.kind == "simple":
                name = f"{unit.cell}#{site + 1}" if site else unit.cell
                self.cells[name] = CellEstimates(name, index, site, self.analysis)

    def _count_absence(self, gap: Gap) -> None:
        """An imported file may hold only its trials, so its gaps are no fault and share a line."""
        rate_hz = self.layout.rate_hz

        def line(first: int, gaps: int, samples: int) -> tuple[float, str, str]:
            counted = f"{gaps} gap{'s' * (gaps != 1)}, {samples / rate_hz:.1f} s in all"
            return first / rate_hz, "notice", f"{counted}: {gap.reason}"

        first, gaps, samples = before = self._absences.get(gap.reason, (gap.first, 0, 0))
        self._absences[gap.reason] = after = first, gaps + 1, samples + gap.count
        if line(*before) in self.log:
            self.log[self.log.index(line(*before))] = line(*after)
        else:
            self.log.append(line(*after))
        self.version += 1

    def _add_to_log(self, sample: int, kind: str, text: str) -> None:
        self.log.append((sample / self.layout.rate_hz, kind, text))
        self.version += 1


def _by_cell(fits: list[Fit]) -> dict[str, list[Fit]]:
    found: dict[str, list[Fit]] = {}
    for fit in fits:
        found.setdefault(fit.cell, []).append(fit)
    return found
