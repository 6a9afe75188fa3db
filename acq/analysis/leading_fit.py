"""Which of a cell's fits is shown first."""

from collections.abc import Sequence

from decoder.results import Fit


def leading_fit(fits: Sequence[Fit]) -> Fit:
    """RLS's, unless there is none, or the global ensemble fit has numbers and RLS has not."""
    ensemble = fits[0]
    rls = next((fit for fit in fits if fit.estimator == "rls"), ensemble)
    return rls if has_numbers(rls) or not has_numbers(ensemble) else ensemble


def has_numbers(fit: Fit) -> bool:
    return any(each.value is not None for each in fit.coefficients.values())
