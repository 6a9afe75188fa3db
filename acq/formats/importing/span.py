"""Checking that times lie within the signals, and finding the unit that would put them there."""

from dataclasses import dataclass
from pathlib import Path

from acq.errors import InputError
from acq.formats.mapping import Mapping

_UNITS = {
    "s": ("seconds", 1.0),
    "ms": ("milliseconds", 1e-3),
    "us": ("microseconds", 1e-6),
    "ns": ("nanoseconds", 1e-9),
}
_CLOCKS_HZ = 10_000, 20_000, 24_414.0625, 25_000, 30_000, 32_000, 40_000, 50_000, 100_000


@dataclass(frozen=True)
class SignalSpan:
    """The time that the signals cover."""

    first_s: float
    length_s: float
    rate_hz: float
    mapping: Mapping

    def check(
        self,
        path: Path,
        role: str,
        total: int,
        inside: int,
        ends: tuple[float, float],
        unit_is_fixed: bool = False,
    ) -> list[str]:
        """Refuse spikes or trials that mostly miss the signals. If only some do, return a note."""
        if inside >= total / 2:
            note = f"{total - inside} of {total} {role} are outside the signals, and were left out"
            return [note] * (inside < total)
        advice = ("" if unit_is_fixed else self.unit_advice(role, ends[1])) or (
            "all times must be on one clock, so align them with --sync or --offset"
        )
        raise InputError(
            f"{path}: the {role} run from {ends[0]:.10g} to {ends[1]:.10g} s, mostly outside the "
            f"signals' {self.first_s:.10g} to {self.first_s + self.length_s:.10g} s; {advice}"
        )

    def unit_advice(self, role: str, last_s: float) -> str:
        """The unit in which the last time would come nearest to the end of the signals."""
        used = self.mapping.scale(role, "time", "", role)

        def fraction_of_span(size: float) -> float:
            return (last_s / used * size - self.first_s) / self.length_s

        units = [
            (unit, word, fraction_of_span(size))
            for unit, (word, size) in _UNITS.items()
            if size != used
        ]
        rates = sorted({self.rate_hz, *_CLOCKS_HZ})
        clocks = [rate for rate in rates if 0.5 < fraction_of_span(1 / rate) < 1.02]
        for unit, word, fraction in units:
            least = 0.25 if clocks else 0.02
            if least < fraction < 1.5:
                return f"if they are in {word}, add --unit {role}={unit}"
        if not clocks:
            return ""
        others = " or ".join(f"{rate:.10g}" for rate in clocks[1:3])
        return (
            f"if they are counts of a {clocks[0]:.10g} Hz clock, which fits the signals' length, "
            f"add --unit {role}=1/{clocks[0]:.10g}s"
            + f" (times that stop early could also be counts at {others} Hz)"
            * bool(others)
        )
