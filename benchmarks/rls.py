"""The share of one core that RLS takes for 1,024 cells at 41 lags, beside two peers.

The load is the worst case: 250 ms trials back to back, with no pause between them.
"""

from itertools import cycle

import numpy as np
import padasip

from benchmarks.common import interleaved, machine
from decoder.fitting import lagged
from decoder.fitting.single_trials.rls import Rls, Rows

CELLS, LAGS, ROWS = 1024, 41, 250


def main() -> None:
    rng = np.random.default_rng(0)
    x = lagged.with_bias(rng.normal(size=(ROWS + LAGS - 1, 3)))
    rate = rng.poisson(0.1, (ROWS, CELLS)) * 1000.0
    rls, trials = Rls(), cycle([rng.permuted(rate, axis=0) for _ in range(32)])
    theta, covariance = np.zeros((LAGS, 4, CELLS)), np.tile(1e3 * np.eye(4), (LAGS, 1, 1))

    def ours() -> None:
        rls.update(Rows((0, 1), x, x, next(trials), np.ones(ROWS, bool)))
        np.linalg.solve(rls.sums.totals["zx"], rls.sums.totals["zy"])

    def with_numpy() -> None:
        """Sample by sample, all cells and lags at once, with one covariance a lag."""
        for t in range(ROWS):
            rows = x[t : t + LAGS, :, None]
            spread = covariance @ rows
            gain = spread / (1 + rows.mT @ spread)
            theta[:] += gain * (rate[t] - rows.mT @ theta)
            covariance[:] -= gain * spread.mT

    def with_padasip() -> None:
        """One cell. Its filters share nothing, so the time is multiplied up."""
        for lag in range(LAGS):
            padasip.filters.FilterRLS(4, mu=1.0, w="zeros").run(rate[:, 0], x[lag : lag + ROWS])

    for _ in range(32):  # until every block is in use
        ours()
    seconds = interleaved({"flocculus": ours, "numpy": with_numpy, "padasip": with_padasip}, 9)
    seconds["padasip"] *= CELLS
    print(machine())
    print("Each gives the coefficients at every lag, without intervals.")
    for name, spent in seconds.items():
        share, ratio = spent / (ROWS / 1000), spent / seconds["flocculus"]
        print(f"{name:10} {share:8.3f} of a core {ratio:9.1f} × flocculus")


if __name__ == "__main__":
    main()
