"""Of two sets of limits, the stricter of each."""

from typing import Any

from acq.config.protocol import Rewards
from hardware.limits import Limits


def stricter_limits(earlier: Limits, today: Limits) -> Limits:
    return Limits.model_validate(_smaller(earlier.model_dump(), today.model_dump()))


def stricter_rewards(earlier: Rewards, today: Rewards) -> Rewards:
    """The valve's calibration is a measurement and no limit, so the newer one holds."""
    flow = {"flow_ml_s": today.flow_ml_s or earlier.flow_ml_s}
    return Rewards.model_validate(_smaller(earlier.model_dump(), today.model_dump()) | flow)


def _smaller(first: Any, second: Any) -> Any:
    """Every limit is an upper one, and None stands for no limit."""
    if isinstance(first, dict):
        return {key: _smaller(value, second[key]) for key, value in first.items()}
    return min((each for each in (first, second) if each is not None), default=None)
