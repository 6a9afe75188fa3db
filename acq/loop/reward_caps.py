"""Whether one more reward would pass a cap of `[reward]`."""

from acq.config.protocol import Rewards
from acq.recording.rewards import RewardLedger

_ROUNDING_ML = 1e-9


def cap_reached(caps: Rewards, ledger: RewardLedger, now: int, rate_hz: float) -> str | None:
    """Why no pulse may be given at sample `now`, if none may."""
    pulses = ledger.pulses
    if caps.most_per_run is not None and len(pulses) >= caps.most_per_run:
        return f"the run has reached its cap, reward.most_per_run = {caps.most_per_run}"
    if caps.most_ml_per_run is not None and caps.flow_ml_s:
        volume_ml = ledger.volume_ml(caps.flow_ml_s) + caps.flow_ml_s * caps.pulse_ms / 1000
        if volume_ml > caps.most_ml_per_run + _ROUNDING_ML:
            return f"the run has reached its cap, reward.most_ml_per_run = {caps.most_ml_per_run:g}"
    most = caps.most_per_minute
    if not most or (len(pulses) >= most and pulses[-most].sample > now - 60 * rate_hz):
        return f"it would pass the cap on their rate, reward.most_per_minute = {most}"
    # Pulses that ran into each other would make one that is longer than the cap.
    if pulses and now - pulses[-1].sample < 2 * caps.pulse_ms * rate_hz / 1000:
        return f"the last one began less than {2 * caps.pulse_ms} ms ago"
    return None
