"""Finding a driver by the name that a config gives. It is imported only when asked for."""

from importlib.metadata import EntryPoint, entry_points

from hardware.device import DeviceError, Driver

_GROUP = "flocculus.drivers"
_BUILT_IN = {
    "animal": "hardware.mock.animal:Animal",
    "learner": "hardware.mock.learning.animal:Learner",
    "harp": "hardware.drivers.harp.driver:Harp",
    "lsl": "hardware.drivers.lsl.driver:Lsl",
    "ni": "hardware.drivers.ni.driver:Ni",
    "open_ephys": "hardware.drivers.open_ephys.driver:OpenEphys",
    "pair": "hardware.drivers.pair.driver:Pair",
    "harp-emulated": "hardware.mock.emulators.drivers:EmulatedHarp",
    "ni-emulated": "hardware.mock.emulators.drivers:EmulatedNi",
    "open_ephys-emulated": "hardware.mock.emulators.drivers:EmulatedOpenEphys",
}


def drivers() -> dict[str, EntryPoint]:
    """Ours, and those of installed packages, which cannot take our names."""
    ours = {name: EntryPoint(name, target, _GROUP) for name, target in _BUILT_IN.items()}
    return {point.name: point for point in entry_points(group=_GROUP)} | ours


def load_driver(name: str) -> type[Driver]:
    point = drivers()[name]
    try:
        driver = point.load()
    except (ImportError, AttributeError) as error:
        raise DeviceError(f"the driver {name} ({point.value}) cannot be loaded: {error}") from None
    if not (isinstance(driver, type) and issubclass(driver, Driver) and hasattr(driver, "options")):
        raise DeviceError(f"the driver {name} ({point.value}) is not a Driver with `options`")
    return driver
