"""The binomial distribution, for the millions of small counts in many cells' averages."""

import math

import numpy as np
from numba import njit


@njit("f8[::1](i8[::1], i8, f8[::1])", cache=True)
def mid_p(counts: np.ndarray, draws: int, chances: np.ndarray) -> np.ndarray:
    """The chance of a smaller count, plus half that of the same one.

    It sums the terms from the count's own outwards, on the side where they fall. SciPy's general
    method takes ten times as long.
    """
    most = counts.max() if len(counts) else 0
    log_ways = np.zeros(most + 1)
    for k in range(most):
        log_ways[k + 1] = log_ways[k] + math.log((draws - k) / (k + 1))
    out = np.empty(len(counts))
    for i in range(len(counts)):
        k, p = counts[i], chances[i]
        if p == 0 or p == 1:
            out[i] = (1 + np.sign(k - draws * p)) / 2
            continue
        term = math.exp(log_ways[k] + k * math.log(p) + (draws - k) * math.log1p(-p))
        tail, odds, upper = term / 2, p / (1 - p), k > draws * p
        while term > 1e-17 * tail and (k < draws if upper else k > 0):
            term *= (draws - k) / (k + 1) * odds if upper else k / (draws - k + 1) / odds
            tail += term
            k += 1 if upper else -1
        out[i] = 1 - tail if upper else tail
    return out
