"""Which terms a cell needs: CD with each dropped, Mallows's Cp, and forward selection."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from decoder.fitting import lagged
from decoder.fitting.averages.lag_scan import Moments
from decoder.terms import TERMS

F_TO_ENTER = 2.62
THIRD_ORDER = ("jerk", "acceleration", "velocity", "position")


def label(terms: Sequence[str]) -> str:
    """As in VPA, or VP+pupil with a term that has no letter."""
    letters = "".join(term.letter for name, term in TERMS.items() if name in terms)
    others = sorted(name for name in terms if not TERMS[name].letter)
    return "+".join(filter(None, [letters, *others])) or "none"


@dataclass(frozen=True)
class Models:
    """The models that can be made of `terms`, for one cell. Each has a bias and its own lag."""

    moments: Moments
    terms: Sequence[str]

    def cd_without(self) -> dict[str, float]:
        """The CD that is left when each term in turn is dropped."""
        total = float(self.moments.variation[0])
        return {
            dropped: 1 - self._least([term for term in self.terms if term != dropped]) / total
            for dropped in self.terms
        }

    def cp_of_subsets(self) -> dict[str, float]:
        sizes = range(1, len(self.terms) + 1)
        return self._cp([subset for size in sizes for subset in combinations(self.terms, size)])

    def cp_of_orders(self) -> dict[str, float]:
        """For the first-, second- and third-order models. `terms` must be `THIRD_ORDER`."""
        return self._cp([THIRD_ORDER[2:], THIRD_ORDER[1:], THIRD_ORDER])

    def forward_selection(self) -> str:
        """The terms that enter one by one while F is high enough, at the whole model's lag."""
        lag = int(np.nanargmin(self._residuals(self.terms)))
        chosen: list[str] = []
        left = float(self.moments.variation[0])
        while waiting := [term for term in self.terms if term not in chosen]:
            after, term = min((self._residuals([*chosen, term])[lag], term) for term in waiting)
            dof = self.moments.rows - len(chosen) - 2
            if not (left - after) * dof > F_TO_ENTER * after:
                break
            chosen.append(term)
            left = after
        return label(chosen)

    def _cp(self, models: Sequence[Sequence[str]]) -> dict[str, float]:
        rows = float(self.moments.rows)
        variance = self._least(self.terms) / (rows - len(self.terms) - 1)
        return {label(m): self._least(m) / variance - rows + 2 * (len(m) + 1) for m in models}

    def _least(self, terms: Sequence[str]) -> float:
        return float(np.fmin.reduce(self._residuals(terms)))

    def _residuals(self, terms: Sequence[str]) -> np.ndarray:
        """The residual sum of squares at each lag, and never less than rounding leaves."""
        moments, columns = self.moments, [*map(self.terms.index, terms), -1]
        inverse = lagged.inverses(np.ascontiguousarray(moments.xx[:, columns][:, :, columns]))
        xy, yy = moments.xy[:, columns, 0], moments.yy[0]
        return np.maximum(yy - np.einsum("li,lij,lj->l", xy, inverse, xy), 1e-12 * yy)
