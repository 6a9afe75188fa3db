"""Cells that follow more than the eye, made without any code of the decoder.

Each kind of recording has its terms, and the true coefficient of each.
"""

import numpy as np

from tests import synthetic

LAG_MS, BIAS = 8, 120.0
_EYE = {"acceleration": 0.05, "velocity": 2.0, "position": -1.0}

KINDS = {
    "eye alone": _EYE,
    "pupil": _EYE | {"pupil": 12.0},
    "licking": _EYE | {"lick": 25.0},
    "pupil's rate of change": _EYE | {"pupil": 12.0, "pupil/s": -6.0},
    "halves": {"acceleration": 0.05, "velocity_on": 3.0, "velocity_off": 1.0, "position": -1.0},
    "vergence": _EYE | {"vergence": 6.0, "vergence_velocity": 2.5},
    "other eye": _EYE | {"other_eye_position": 4.0, "other_eye_velocity": -1.2},
    "slide": {"velocity": 5.0, "position": 4.0, "slide": 0.08},
    "slide and M, lag given": {
        "acceleration": 0.03,
        "velocity": 5.0,
        "position": 4.0,
        "slide": 0.08,
    },
}


def _wandering(rng, size, cutoff_hz):
    values = synthetic.low_passed(rng.normal(size=size), cutoff_hz)
    return values / values.std()


def record(truth, seed=0, cells=4, seconds=120, repeated=False, axis_deg=0, lick_late_ms=0):
    """The header and the events. The eye moves along `axis_deg`, which is the cells' on direction.

    The pupil and the licking go partly with the eye, so a fit that ignored them would be biased.
    """
    rng = np.random.default_rng(seed)
    _, slow, position, _, trials = synthetic.movement(rng, seconds, repeated)
    size, time = len(slow), np.arange(len(slow)) / 1000
    pupil = 4 + 0.5 * _wandering(rng, size, 0.7) + 0.04 * synthetic.leaky_mean(slow, 150)
    bouts = _wandering(rng, size, 0.3) + slow / 20 > 0.5
    lick = 1.0 * (bouts & (np.sin(2 * np.pi * 7 * time + _wandering(rng, size, 1)) > 0.3))
    vergence = 0.7 * _wandering(rng, size, 1.5) + 0.1 * synthetic.leaky_mean(slow**2 / 20, 100)
    along = np.array([np.cos(np.radians(axis_deg)), np.sin(np.radians(axis_deg))])
    eye = np.outer(position, along)
    other = eye - np.outer(vergence, (1, 0))
    terms = {
        "acceleration": np.gradient(slow, 0.001),
        "velocity": slow,
        "position": position,
        "velocity_on": slow.clip(min=0),
        "velocity_off": slow.clip(max=0),
        "pupil": pupil,
        "pupil/s": np.gradient(pupil, 0.001),
        "lick": lick,
        "vergence": vergence,
        "vergence_velocity": np.gradient(vergence, 0.001),
        "other_eye_position": other @ along,
        "other_eye_velocity": slow - along[0] * np.gradient(vergence, 0.001),
    }
    rate = BIAS + sum(truth[name] * terms[name] for name in truth if name != "slide")
    if "slide" in truth:  # the mean of two steps takes out the half step by which each is early
        rate = BIAS + synthetic.leaky_mean(rate - BIAS, 1000 * truth["slide"])
        rate = (rate + np.roll(rate, 1)) / 2
    spikes = [synthetic.spikes_from(rate, rng) - LAG_MS / 1000 for _ in range(cells)]
    tracked = {"eye_h": eye[:, 0], "eye_v": eye[:, 1]}
    if any(name.startswith(("vergence", "other")) for name in truth):
        tracked |= {"other_eye_h": other[:, 0], "other_eye_v": other[:, 1]}
    signals = {"time": time, "pupil": pupil, "lick": np.roll(lick, lick_late_ms)}
    signals |= {name: each + 0.01 * rng.normal(size=size) for name, each in tracked.items()}
    return synthetic.as_events(signals, spikes, trials)


def settings(truth):
    asked = {"terms": list(truth)} | ({"axis_deg": 0} if "velocity_on" in truth else {})
    return asked | ({"lags_ms": (LAG_MS, LAG_MS)} if {"slide", "acceleration"} <= {*truth} else {})
