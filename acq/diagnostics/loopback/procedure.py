"""The self-test from start to end, and the file that it leaves."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from acq.diagnostics.loopback import measurements
from acq.diagnostics.loopback.boards import LoopbackBoard
from acq.diagnostics.loopback.measurements import LoopbackResult
from acq.diagnostics.loopback.probe import Probe
from acq.files.creation import new_file
from acq.release import FULL_VERSION
from hardware.device import DeviceError, Finding
from hardware.events import Alarm
from hardware.loopback import LoopbackPlan

_FALL_WITHIN_S = 1.0  # twice the NI watchdog's time
_RELEASE_S = 5.0  # how long the system may take to free a killed process's device
_REMEDIES = {
    "wires": "check each wire and its ground against the list above",
    "lost-samples": "use a short cable to a port of its own, and close other programs",
    "reopening": "a spare rig could not make the outputs safe, so do not use this board",
}


class LoopbackRepeats(NamedTuple):
    delays: int = 500
    waveforms: int = 10
    pulses: int = 300


class SelfTest:
    def __init__(self, board: LoopbackBoard, say: Callable[[str], None]) -> None:
        self._board, self._plan, self._report_progress = board, board.plan, say
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self.measured: list[LoopbackResult] = []
        self._device_findings: list[Finding] = []
        self._alarms: list[Alarm] = []

    def run(self, repeats: LoopbackRepeats) -> None:
        """A board that fails on the way is a fault too, and what has been measured is kept."""
        try:
            with closing(Probe(self._board.device())) as probe:
                self._device_findings, self._alarms = probe.device.inspect(), probe.alarms
                self.measured.append(wired := measurements.wires(probe, self._plan))
                if not wired.passed:  # the other measurements would only mislead
                    return
                self.measured.extend(self._while_running(probe, repeats))
            if self._plan.lines:
                self._report_progress("Killing a process that has the outputs on")
                self.measured.extend(self._after_a_kill())
        except DeviceError as error:
            cause, _, remedy = str(error).partition("; ")
            self._device_findings.append(Finding("device", cause, remedy or "check its cables"))

    def findings(self) -> list[Finding]:
        results = (Finding(each.subject, each.text, self._remedy(each)) for each in self.measured)
        failures = dict.fromkeys(each.text for each in self._alarms if each.code == "device-down")
        remedy = "measurements from that time may be wrong; check the cables, and test again"
        lost = (Finding("failure", text.partition("; ")[0], remedy) for text in failures)
        return [*self._device_findings, *results, *lost]

    def save(self, path: Path, table: dict[str, Any]) -> None:
        """It names the board and the system, and no animal, person or computer."""
        findings = self.findings()
        contents = {
            "ok": not any(finding.remedy for finding in findings),
            "started": self._started,
            "software": f"flocculus {FULL_VERSION}",
            "system": f"{platform.platform()}, Python {platform.python_version()}",
            "device": table,
            "wires": wiring_instructions(self._plan),
            "findings": findings,
            "measurements": self.measured,
            "alarms": self._alarms,
        }
        with new_file(path) as scratch:
            scratch.write_bytes(msgspec.json.format(msgspec.json.encode(contents)) + b"\n")

    def _remedy(self, measured: LoopbackResult) -> str | None:
        remedies = (each.get(measured.code) for each in (_REMEDIES, self._plan.remedies))
        return None if measured.passed else "; ".join(filter(None, remedies))

    def _while_running(self, probe: Probe, repeats: LoopbackRepeats) -> Iterator[LoopbackResult]:
        plan = self._plan
        if plan.lines:
            self._report_progress("Timing the delay from a sample to an output")
            yield from measurements.delay(probe, plan, repeats.delays)
        if plan.amplitude_deg:
            self._report_progress("Playing waveforms")
            yield (stopping := measurements.old_samples(probe, plan, repeats.waveforms))
            if stopping.passed:  # or it would be old samples that were timed
                yield from measurements.waveform(probe, plan, repeats.waveforms)
                yield measurements.restart(probe, plan, repeats.waveforms)
        if plan.pulse_wire:
            self._report_progress("Counting short pulses")
            yield measurements.short_pulses(probe, plan, repeats.pulses)
        yield measurements.lost_samples(probe)

    def _after_a_kill(self) -> Iterator[LoopbackResult]:
        board, plan = self._board, self._plan
        board.kill_with_outputs_on()
        killed_s = board.clock()
        with closing(self._open_when_free(only_listens=True)) as probe:
            probe.wait(0.05)
            while (high := probe.high(plan.fall_after_kill)) and (
                board.clock() - killed_s < _FALL_WITHIN_S
            ):
                probe.wait(0.02)
            after_s = board.clock() - killed_s
        named = ", ".join(high or plan.fall_after_kill)
        text = f"{named}: {'still on' if high else 'off'} {after_s:.2f} s after a kill"
        yield LoopbackResult("kill", "after a kill", text, not high, {"after_s": [after_s]})
        board.kill_with_outputs_on()
        with closing(self._open_when_free(only_listens=False)) as probe:
            probe.wait(0.05)
            high = probe.high(plan.lines)
        text = f"{', '.join(high)}: still on" if high else "every output is off"
        yield LoopbackResult("reopening", "opening after a kill", text, not high)

    def _open_when_free(self, only_listens: bool) -> Probe:
        deadline = time.monotonic() + _RELEASE_S
        while True:
            try:
                return Probe(self._board.device(only_listens))
            except DeviceError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


def wiring_instructions(plan: LoopbackPlan) -> list[str]:
    wires = [*plan.wires, *filter(None, [plan.pulse_wire])]
    return [f"{wire.output} ({wire.use}) to {wire.input}" for wire in wires]
