import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from decoder.fitting.trial_blocks import MAX_BLOCKS, TrialBlocks


def filled(trials, keep=1.0):
    sums = TrialBlocks()
    for number in range(trials):
        sums.add((10 * number, 10 * number + 5), {"number": np.array([float(number)])}, keep)
    return sums


@given(st.integers(1, 400))
def test_stretches_are_consecutive_even_and_lose_nothing(trials):
    sums = filled(trials)
    sizes = sums.trials[sums.order]
    assert len(sizes) == min(trials, MAX_BLOCKS)
    assert sizes[:-1].max(initial=1) <= 4 * trials / len(sizes)
    expected = [part.sum() for part in np.split(np.arange(trials), sizes.cumsum()[:-1])]
    assert sums["number"][sums.order, 0].tolist() == expected
    assert sums.totals["number"] == sum(expected)


def test_with_forgetting_what_is_remembered_is_still_spread_over_the_stretches():
    weights = filled(2000, keep=0.98).weights
    assert weights.sum() ** 2 / (weights**2).sum() > 0.75 * MAX_BLOCKS


def test_a_span_is_taken_out_with_the_stretches_that_it_touches():
    sums = filled(128)
    sums.remove(sums.overlapping(502, 613))
    spans = sums.spans_us[sums.order]
    kept = [n for n in range(128) if ((spans[:, 0] <= 10 * n) & (10 * n < spans[:, 1])).any()]
    assert set(range(50, 62)).isdisjoint(kept)
    assert len(kept) >= 128 - 12 - 2 * 8
    assert sums.totals["number"] == sum(kept)


def test_sums_of_spikes_do_not_overflow():
    sums = TrialBlocks()
    for _ in range(96):
        sums.add((0, 1), {"counts": np.full(2, 200, np.uint8)})
    assert (sums["counts"][:, 0] == 200 * sums.trials).all()
