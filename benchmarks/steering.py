"""Trials needed to know B to ±10%: in shuffled blocks, and with the adaptive or designed schedule.

It takes about twenty minutes of one core. Name some of the schedules to run only those.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, open_mock, steer

SCHEDULES = "blocks", "adaptive", "designed"
PRECISION, MOST_TRIALS = 0.1, 2000
CELLS: dict[str, dict[str, Any]] = {
    "default": {},
    "half the baseline": {"bias": 30},
    "saturating": {"saturation": 90, "anti_gain": 0.5},  # as in the rig `simulated-areas`
}


class Stop(NamedTuple):
    presented: int
    converged: bool
    b: float
    held: float  # whether B's interval holds the truth; NaN for a cell that has none
    warned: bool  # that the cell departs from the model
    ever_warned: bool


def run(schedule: str, cell: str, seed: int) -> Stop:
    acquisition = open_mock(
        configure(
            seed=seed,
            device={"cells": [CELLS[cell]]},
            protocol={"schedule": schedule, "trials": MOST_TRIALS},
            goal={"precision": PRECISION, "then": "stop"},
        )
    )
    session, warned = Session(acquisition.start, AnalysisRequest()), []
    for _, estimates in steer(acquisition, session):
        if estimates:
            warned.append(any(each.code == "model-departure" for each in estimates.notices))
    result, truth = session.result(), acquisition.layout.truth.get("pc1")
    b = result.fits[1].coefficients["velocity"]
    held = b.low <= truth["velocity"] <= b.high if truth else np.nan
    converged = result.progress[0].verdict == "converged"
    return Stop(result.trials.presented, converged, b.value, held, warned[-1], any(warned))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schedules", nargs="*", default=SCHEDULES)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--cells", nargs="+", choices=CELLS, default=list(CELLS))
    asked = parser.parse_args()
    print(f"±{PRECISION:.0%} in B, {asked.seeds} seeds")
    with ProcessPoolExecutor() as pool:
        for cell in asked.cells:
            for schedule in asked.schedules:
                if schedule == "adaptive" and cell != "default":
                    continue
                stops = np.array(list(pool.map(partial(run, schedule, cell), range(asked.seeds))))
                mean, error = Stop(*stops.mean(axis=0)), stops[:, 0].std(ddof=1) / asked.seeds**0.5
                line = f"{cell}, {schedule}: {mean.presented:.1f} ± {error:.1f} trials"
                line += f", converged in {mean.converged:.1%}, B {mean.b:.2f}"
                if np.isfinite(mean.held):
                    line += f", truth held in {mean.held:.1%}"
                line += f", warned in {mean.warned:.1%} (at some time {mean.ever_warned:.1%})"
                print(line, flush=True)


if __name__ == "__main__":
    main()
