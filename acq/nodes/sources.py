"""What a rig can run: a configured device, or a recording to play back."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from acq.config.rig import CalibrationTable, Config, changed
from acq.errors import InputError
from acq.events import End
from acq.files.toml import suggestion, validate
from acq.loop.acquisition import Acquisition
from acq.loop.capabilities import check_capabilities
from acq.loop.continued import ContinuedDevice
from acq.nodes.handover import History
from acq.nodes.jobs import RigJob, TakeOver
from acq.recording.joining import BETWEEN_RUNS_S
from acq.recording.reader import Recording
from decoder.settings import Analysis
from hardware.device import Driver
from hardware.events import Edge, Event, Gap, Samples
from hardware.layout import Layout
from hardware.mock.replay import Replay
from hardware.options import Options
from hardware.registry import drivers, load_driver


class RecordingOptions(Options):
    path: Path
    """The recording whose channels and spikes are played, without its trials."""


class RawRecording(Driver):
    """A recording's channels and spikes without its trials, as if they came from another rig."""

    options = RecordingOptions
    can_wait = True

    def __init__(self, options: RecordingOptions) -> None:
        self._path, self._speed = options.path, 1.0

    def set_speed(self, speed: float) -> None:
        self._speed = speed

    def recording(self) -> Recording:
        return Recording(self._path)

    def open(self) -> Layout:
        recording = self.recording()
        raw = (event for event in recording.events() if isinstance(event, Samples | Gap | Edge))
        self._replay = Replay(recording.start.layout, raw, self._speed)
        return self._replay.open()

    def read(self, until: int | None = None) -> list[Event]:
        return self._replay.read()


def make_device(config: Config, source: object) -> Driver:
    table = dict(config.device)
    name, known = table.pop("driver", None), sorted([*drivers(), "recording"])
    if name not in known:
        problem = "is missing" if name is None else f"{name!r} is not known"
        raise InputError(f"{source}: device.driver {problem}{suggestion(str(name), known)}")
    driver = RawRecording if name == "recording" else load_driver(name)
    device = driver(validate(driver.options, table, source, at="device"))
    device.set_limits(config.limits)
    return device


def device_for(job: RigJob, config: Config) -> Driver:
    device = make_device(config, job.source)
    if job.speed is not None:
        device.set_speed(job.speed or math.inf)
    return device


def configured(job: RigJob, config: Config) -> Acquisition:
    device = device_for(job, config)
    if isinstance(device, RawRecording) and config.calibration == CalibrationTable():
        own = device.recording().start.calibration
        config = changed(config, calibration={"matrix": own.matrix, "offset_deg": own.offset})
    check_capabilities(device, config, job.source, job.calibrate)
    try:
        return Acquisition(device, config, "calibrate" if job.calibrate else "run")
    except BaseException:
        device.close()
        raise


def continued(
    job: RigJob, config: Config, device: ContinuedDevice, history: History, order: TakeOver | None
) -> Acquisition:
    """After a dead rig, whose place `order` gives this one. Without one, after an earlier run."""
    layout = history.start.layout
    last = next((each for each in history.resume_state if isinstance(each, Samples)), None)
    stop = last.stop if last else 0

    def due() -> int:
        if order and order.sample and not device.can_wait:
            return order.sample + layout.samples(time.monotonic() - order.at_s)
        return stop + layout.samples(BETWEEN_RUNS_S)

    device.follow(layout, last, order.reason if order else "the run was resumed", due)
    acquisition = Acquisition(device, config, "calibrate" if job.calibrate else "run")
    acquisition.start = history.start
    return acquisition


def replayed(job: RigJob, warnings: list[str]) -> Acquisition:
    """The recording's own header goes out again. What is wrong with it is added to `warnings`."""
    recording = Recording(Path(job.source))

    def events() -> Iterator[Event]:
        yield from (event for event in recording.events() if not isinstance(event, End))
        warnings.extend(recording.warnings())

    device = Replay(recording.start.layout, events(), job.speed or math.inf, job.block)
    acquisition = Acquisition(device, Config(device={}, analysis=Analysis()), "replay")
    acquisition.start = recording.start
    return acquisition
