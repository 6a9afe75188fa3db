"""The definitions of a trial's targets, as far as they change what a pattern's velocity means."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_BODY_BYTES = 1016
_VIDEO_TARGET, _GRATING, _PLAID = 0x1D, 5, 6
_INDEPENDENT_GRATINGS, _ORIENTATION_FOLLOWS = 1 << 3, 1 << 8
_KIND_AT, _AXES_AT = 52, 132  # bytes into a definition
#: The size of a definition, from each version of the file on.
_SIZES = {23: 244, 13: 232, 8: 168}


@dataclass(frozen=True)
class VideoTarget:
    kind: int = 0
    flags: int = 0
    drift_axes_deg: tuple[float, ...] = (0.0, 0.0)

    def pattern_velocity(self, h: float, v: float) -> tuple[float, float]:
        """Rightward and upward, from the trial's two numbers. A grating drifts along its axis."""
        angles = np.radians(self.drift_axes_deg)
        axes = np.column_stack([np.cos(angles), np.sin(angles)])
        velocity = np.array([h, v])
        if self.kind == _GRATING and self.flags & _ORIENTATION_FOLLOWS:
            turned = complex(h, v) * np.exp(1j * angles[0]) * np.cos(angles[0])
            velocity = np.array([turned.real, turned.imag])
        elif self.kind == _GRATING:
            velocity = h * axes[0]
        elif self.kind == _PLAID and self.flags & _INDEPENDENT_GRATINGS:
            velocity = np.linalg.lstsq(axes, velocity)[0]  # the one motion that gives both drifts
        return round(float(velocity[0]), 9), round(float(velocity[1]), 9)


def read_targets(bodies: bytes, version: int) -> Iterator[VideoTarget]:
    """In the order in which the trial's codes number them."""
    size = next((size for first, size in _SIZES.items() if version >= first), 0)
    for record in range(0, len(bodies) if size else 0, _BODY_BYTES):
        for at in range(record, record + _BODY_BYTES - size + 1, size):
            kind, _, flags = struct.unpack_from("<3i", bodies, at + _KIND_AT)
            axes = struct.unpack_from("<2f", bodies, at + _AXES_AT)
            is_video = struct.unpack_from("<H", bodies, at)[0] == _VIDEO_TARGET
            known = is_video and np.isfinite(axes).all()
            yield VideoTarget(kind, flags, axes) if known else VideoTarget()
