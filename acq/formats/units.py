"""Units as files and users write them, and the factors that bring them to ours."""

import math
import re
import unicodedata
from dataclasses import dataclass

from hardware.layout import SIGNALS

EYE = SIGNALS[:4]
#: An import turns the target's position into the stimulus's velocity, which analysis works with.
TARGET = "stim_h", "stim_v"
IMPORTED = (*SIGNALS, *TARGET)

#: The unit that each named quantity is kept in.
OURS = {
    **dict.fromkeys(("time", "duration"), "s"),
    **{name: "deg/s" if name.endswith("vel") else "deg" for name in IMPORTED},
    **dict.fromkeys(("eye_vel", "stim_vel", "head_vel", "speed"), "deg/s"),
    **dict.fromkeys(("eye_pos", "direction"), "deg"),
    "eye_acc": "deg/s2",
    "rate": "1/s",
}


def _spellings(*sizes: tuple[float, str]) -> dict[str, float]:
    return {word: size for size, words in sizes for word in words.split()}


_TIME = _spellings(
    (60, "min minute minutes"),
    (1, "s sec secs second seconds 秒"),
    (1e-3, "ms msec millisecond milliseconds ミリ秒"),
    (1e-6, "us μs usec μsec microsecond microseconds"),
    (1e-9, "ns nanosecond nanoseconds"),
)
_ANGLE = _spellings(
    (1, "deg degs degree degrees ° o dva 度"),
    (180 / math.pi, "rad radian radians"),
    (0.18 / math.pi, "mrad"),
    (1 / 60, "arcmin"),
)
_COUNT = _spellings((1, "1 sp spk spks spike spikes imp impulses"))
_VOLTS = _spellings((1, "v volt volts"), (1e-3, "mv millivolts"), (1e-6, "uv μv microvolts"))
_SIZES = {
    "s": _TIME,
    "deg": _ANGLE,
    "deg/s": {f"{a}/{t}": _ANGLE[a] / _TIME[t] for a in _ANGLE for t in _TIME} | {"dps": 1},
    "deg/s2": {f"{a}/{t}2": _ANGLE[a] / _TIME[t] ** 2 for a in _ANGLE for t in _TIME},
    "1/s": {f"{n}/{t}": 1 / _TIME[t] for n in _COUNT for t in _TIME} | {"hz": 1, "ips": 1},
}
_PIXELS = {"px", "pix", "pixel", "pixels"}
_OTHERS = {*_PIXELS, "samples", "ticks", "counts", "mm", "cm"}
_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?|\.\d+"
_GIVEN = re.compile(rf"(?P<sign>[-+]?)(?:(?P<top>{_NUMBER})(?:/(?P<bottom>{_NUMBER}))?)?(.+)")


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).lower().strip(" ()[].")
    unit = re.sub(r"[ _]per[ _]|_", "/", unit)
    unit = re.sub(r"[ ·*]s\^?[-−]([12])$", r"/s\1", unit)
    unit = re.sub(r"[ ^*]", "", unit).removesuffix("1")
    return re.sub(r"/(\w+)/\1$", r"/\g<1>2", unit)


def is_unit(text: str) -> bool:
    plain = _plain(text)
    return plain in _VOLTS or plain in _OTHERS or any(plain in sizes for sizes in _SIZES.values())


def is_voltage(text: str) -> bool:
    return _plain(text) in _VOLTS


def example(stated: str, name: str) -> str:
    """A scale that a channel in `stated` might have."""
    if _plain(stated) in _PIXELS:
        return f"0.03{OURS[name]}/px"
    return f"2.5{OURS[name]}/V" if is_voltage(stated) else f"0.5{OURS[name]}"


def placeholder(stated: str, name: str) -> str:
    """The scale of 1 that an import suggests for a channel in `stated`, which is not our unit."""
    return f"1{OURS[name]}/V" if is_voltage(stated) else f"1{OURS[name]}"


def multiplied(unit: str, factor: float) -> str:
    """`unit` made `factor` times as large, as `--unit` takes it."""
    parts = _GIVEN.fullmatch(unit.strip())
    assert parts
    value = float(parts["sign"] + (parts["top"] or "1")) / float(parts["bottom"] or 1)
    return f"{value * factor:.3g}{parts[4]}"


def size(unit: str, name: str) -> float | None:
    """How many of our units of `name` make one `unit`. None if it measures something else."""
    return _SIZES[OURS[name]].get(_plain(unit))


@dataclass(frozen=True)
class Given:
    """A unit that the user gave, such as `ms`, `1/30000s`, `-1deg`, `2.5deg/V` or `0.03deg/px`."""

    factor: float
    size: float
    per_volts: float | None = None

    @staticmethod
    def parse(text: str, name: str) -> "Given | None":
        if whole := size(text, name):
            return Given(1, whole)
        if not (parts := _GIVEN.fullmatch(text.strip().lower())):
            return None
        numerator, denominator = float(parts["top"] or 1), float(parts["bottom"] or 1)
        unit, _, last = parts[4].rpartition("/")
        volts = _VOLTS.get(_plain(last))
        found = size(unit if volts or _plain(last) in _OTHERS else parts[4], name)
        if not (found and 0 < numerator < math.inf and 0 < denominator < math.inf):
            return None
        return Given(numerator / denominator * (-1 if parts["sign"] == "-" else 1), found, volts)

    def scale(self, stated: str) -> float:
        """The factor for values whose file says that they are in `stated`."""
        volts = _VOLTS.get(_plain(stated), self.per_volts)
        ratio = volts / self.per_volts if volts and self.per_volts else 1
        return self.factor * self.size * ratio
