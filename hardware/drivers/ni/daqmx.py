"""The little of nidaqmx that is used, and what its errors mean."""

from typing import Any, NamedTuple

from hardware.device import DeviceError

try:
    import nidaqmx
    from nidaqmx import constants, stream_readers, system
    from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, Error
    from nidaqmx.system.watchdog import WatchdogTask
    from nidaqmx.types import DOExpirationState
except ImportError:
    raise DeviceError('the ni driver needs nidaqmx: pip install "flocculus[ni]"') from None

__all__ = [
    "DAQMX",
    "UNDERRUN_CODES",
    "DOExpirationState",
    "DaqError",
    "Daqmx",
    "Error",
    "constants",
    "explain",
]

#: The errors by which an output task says that it has stopped for want of samples.
UNDERRUN_CODES = -200290, -200291, -200621, -200166, -200018, -200016


class Daqmx(NamedTuple):
    """The classes that need NI's own driver, so that a fake can stand in for them."""

    Task: Any
    AnalogMultiChannelReader: Any
    CounterReader: Any
    WatchdogTask: Any
    Device: Any


DAQMX = Daqmx(
    nidaqmx.Task,
    stream_readers.AnalogMultiChannelReader,
    stream_readers.CounterReader,
    WatchdogTask,
    system.Device,
)

_OVERFLOW = "its buffer overflowed", "close other programs, and give the board its own USB port"
_ABORTED = "its work was aborted", "check its USB cable and power, and that nothing else resets it"
_KNOWN = {
    -200279: _OVERFLOW,
    -200361: _OVERFLOW,
    UNDERRUN_CODES[0]: ("the turntable was stopped short", "close other programs"),
    -200284: ("the board has stopped sending", "check its cables"),
    -201003: ("the board is disconnected", "check its cables and its power"),
    -200220: ("there is no such board", "plug it in, or give `name` as NI MAX shows it"),
    -50103: ("the board is in use", "close the program that has it"),
    -88709: _ABORTED,
    -88710: _ABORTED,
    -50405: _ABORTED,
    -200678: ("its watchdog has locked the outputs", "reset the board in NI MAX if that lasts"),
    -89136: ("it cannot clock its counters", "use an X Series board"),
}


def explain(error: Exception) -> tuple[str, str]:
    """The cause and the remedy."""
    if isinstance(error, DaqNotFoundError):
        return "NI-DAQmx is not installed", "install it from NI"
    if isinstance(error, DaqNotSupportedError):
        return "NI-DAQmx does not exist for this system", "use Windows or Linux"
    code = getattr(error, "error_code", 0)
    said = str(error).partition("\n")[0].rstrip(".")
    return _KNOWN.get(code, (f"{said} ({code})", "compare the config with the board's pinout"))
