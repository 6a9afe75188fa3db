"""The rig's process: it begins a run, resumes one, or waits as a spare to take one over."""

import gc
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from acq.bus.follower import Follower
from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus
from acq.config.rig import Config, Network
from acq.errors import InputError
from acq.loop.capabilities import check_capabilities
from acq.loop.continued import ContinuedDevice
from acq.nodes import handover, sources
from acq.nodes.child import Parent, run_node
from acq.nodes.heartbeat import FROZEN_S, START_S
from acq.nodes.jobs import Ended, Ready, RigJob, RigLink, TookOver
from acq.nodes.rig import Rig
from acq.nodes.rig_watchdog import RigWatchdog
from acq.recording.joining import difference
from acq.recording.reader import Recording
from hardware.device import Device, DeviceError
from hardware.platforms import kill

_POLL_S = 0.04
_UNSUPERVISED_S = 0.35  # a supervisor that is heard from deals with a lost rig itself
_ORPHAN_S = 2.0  # without a supervisor, how long to wait for the recorder


def work(job: RigJob, parent: Parent) -> None:
    warnings: list[str] = []
    config = None if job.config is None else Config.model_validate(job.config)
    network = job.network
    with Bus(network.host, network.keys) as bus:
        if config and job.spare_for:
            rig = _take_over(job, config, job.spare_for, bus, parent)
        elif config and job.resume:
            rig = _resume(job, config, bus, parent)
        else:
            outlet, link = _listen(bus, network)
            with _loading_driver():
                source = (
                    sources.configured(job, config) if config else sources.replayed(job, warnings)
                )
            plays_back = not config or isinstance(source.device, sources.RawRecording)
            parent.report(Ready(link, source.device.can_wait, source.layout.truth, plays_back))
            rig = Rig(source, outlet, network, parent)
        if rig is None:
            return
        failure = rig.run()
        parent.report(Ended(warnings, failure))
        if failure:
            parent.print_if_orphaned(failure)
        while not parent.gone.is_set():
            rig.serve(0.02)


def _listen(bus: Bus, network: Network) -> tuple[Outlet, RigLink]:
    token = bus.keys.token if bus.keys else secrets.token_hex()
    outlet = Outlet(bus, network.port, token=token)
    return outlet, RigLink(outlet.server.address, token, bus.host, network.keys, outlet.stream)


def _resume(job: RigJob, config: Config, bus: Bus, parent: Parent) -> Rig:
    outlet, link = _listen(bus, config.network)
    with _loading_driver():
        driver = sources.device_for(job, config)
    if isinstance(driver, sources.RawRecording):
        raise InputError(f"{job.source}: it plays a recording, so there is nothing to resume")
    check_capabilities(driver, config, f"{job.source}, resuming {job.resume}")
    with _closed_on_error(ContinuedDevice(driver)) as device:
        if device.found is None:
            raise InputError(device.error_text)
        if mismatch := difference(Recording(Path(job.resume)).start.layout, device.found):
            raise InputError(f"{job.source}: this device cannot carry on {job.resume}: {mismatch}")
        parent.report(Ready(link, device.can_wait, device.found.truth))
        return _continue_run(job, config, device, outlet, link, bus, parent)


def _take_over(job: RigJob, config: Config, link: RigLink, bus: Bus, parent: Parent) -> Rig | None:
    with _loading_driver():
        driver = sources.device_for(job, config)
    with closing(Follower(bus, link.rig, listen=False, heartbeat_s=_POLL_S)) as follower:
        _stand_by(RigWatchdog(follower), driver, parent)
    if parent.takeover is None:
        return None
    parent.alive(START_S)
    # A new one, since a driver need not open again once it has been closed.
    with _closed_on_error(ContinuedDevice(sources.device_for(job, config))) as device:
        outlet = handover.outlet_in_place_of(link, bus, _keep_waiting_check(parent))
        return _continue_run(job, config, device, outlet, link, bus, parent)


def _stand_by(watchdog: RigWatchdog, driver: Device, parent: Parent) -> None:
    """Until told to take over, or until the supervisor has gone and the outputs are safe."""
    while not parent.ordered.wait(_POLL_S):
        parent.alive(FROZEN_S, progress=int(watchdog.watching))
        if watchdog.rig_is_lost() and parent.guard and parent.silence_s > _UNSUPERVISED_S:
            kill(parent.guard.rig_pid)
            _switch_off(driver)
            watchdog.at_risk = False
        if parent.gone.is_set() and not (watchdog.at_risk and parent.guard):
            return


def _switch_off(driver: Device) -> None:
    for _ in range(20):  # the system may take a moment to let go of a killed process's device
        with suppress(DeviceError, OSError):
            driver.open()
            driver.close()
            return
        time.sleep(_POLL_S)


def _continue_run(
    job: RigJob,
    config: Config,
    device: ContinuedDevice,
    outlet: Outlet,
    link: RigLink,
    bus: Bus,
    parent: Parent,
) -> Rig:
    history = handover.inherit(outlet, bus, link.token, _keep_waiting_check(parent))
    acquisition = sources.continued(job, config, device, history, parent.takeover)
    rig = Rig(acquisition, outlet, config.network, parent)
    rig.continue_run(history.resume_state, parent.takeover)
    parent.report(TookOver())
    return rig


def _keep_waiting_check(parent: Parent) -> Callable[[], bool]:
    wanted_at = time.monotonic()

    def go_on() -> bool:
        nonlocal wanted_at
        parent.alive(START_S)
        if not parent.gone.is_set():
            wanted_at = time.monotonic()
        return time.monotonic() - wanted_at < _ORPHAN_S

    return go_on


@contextmanager
def _closed_on_error(device: ContinuedDevice) -> Iterator[ContinuedDevice]:
    device.connect()
    try:
        yield device
    except BaseException:
        device.close()
        raise


@contextmanager
def _loading_driver() -> Iterator[None]:
    """What the driver imports is kept from the garbage collector, as `run_node` does."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    run_node(RigJob, work)
