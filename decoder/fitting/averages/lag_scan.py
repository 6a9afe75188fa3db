"""The papers' fit: least squares on ensemble averages at every lag, and the best CD wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from decoder.fitting import lagged, messages
from decoder.fitting.averages import checks
from decoder.notices import Notice
from decoder.settings import Analysis
from decoder.thresholds import STILL_DEG


@dataclass(frozen=True)
class Average:
    """One condition's averages along one axis, cut to the window."""

    condition: str
    trials: int | None
    kinematics: np.ndarray  # (rows + lags - 1, terms)
    rate: np.ndarray  # (rows, cells)
    eye_spread_deg: float  # the standard deviation of eye position
    usable: np.ndarray  # (rows,)
    unfiltered: np.ndarray | None = None  # the rate in separate bins, delayed like the filtered one
    slide: tuple[int, np.ndarray] | None = None  # its column and its values; needs a single cell

    @cached_property
    def moments(self) -> "Moments":
        return Moments.of(self)

    @property
    def enough(self) -> bool:
        return bool(self.usable.sum() >= self.kinematics.shape[1] + 3)

    def design(self, lag: int) -> np.ndarray:
        """The regressors at lag number `lag`, a row for each of the rate's, with the bias last."""
        x = lagged.with_bias(self.kinematics[lag : lag + len(self.rate)])
        if self.slide:
            x[:, self.slide[0]] = self.slide[1][:, 0]
        return x


@dataclass(frozen=True)
class Moments:
    """Sums of products over the rows of one or more averages. The last regressor is the bias."""

    xx: np.ndarray  # (lag, term, term)
    xy: np.ndarray  # (lag, term, cell)
    yy: np.ndarray  # (cell,)

    @staticmethod
    def of(average: Average) -> "Moments":
        x, rate = lagged.with_bias(average.kinematics), average.rate * average.usable[:, None]
        xx, xy = lagged.products(x, x, average.usable), lagged.correlations(x, rate)
        if average.slide:
            column, values = average.slide[0], average.slide[1] * average.usable[:, None]
            lagged.pin(xx, column, (x, values), (x, values))
            xy[:, column] = values.T @ rate
        return Moments(xx, xy, np.einsum("tc,tc->c", rate, rate))

    @staticmethod
    def pooled(parts: Sequence["Moments"], apart: bool) -> "Moments":
        """With `apart`, as if each had been moved onto the means of all. They may be stacks."""
        whole = sum(parts[1:], parts[0])
        if not apart:
            return whole
        means = [part._of_means() for part in parts]
        return whole + whole._of_means() + sum(means[1:], means[0]) * -1

    def _of_means(self) -> "Moments":
        x, y, rows = self.xx[..., -1:], self.xy[..., -1:, :], self.xx[..., -1:, -1:]
        yy = (y**2 / rows)[..., 0, 0, :]
        return Moments(x * x.swapaxes(-1, -2) / rows, x * y / rows, yy)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy)

    def __mul__(self, factor: float) -> "Moments":
        return Moments(factor * self.xx, factor * self.xy, factor * self.yy)

    @property
    def rows(self) -> float:
        return self.xx[0, -1, -1]

    @cached_property
    def variation(self) -> np.ndarray:
        """Each cell's sum of squares about its mean; NaN for a cell whose rate never changes."""
        total = self.yy - self.xy[0, -1] ** 2 / self.rows
        return np.where(total > 1e-12 * self.yy, total, np.nan)

    def cd(self, lag: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Each cell's CD for its own lag number and its own row of coefficients."""
        xy = self.xy[lag, :, np.arange(len(lag))]
        fitted = np.einsum("ci,cij,cj->c", coefficients, self.xx[lag], coefficients)
        return 1 - (self.yy - 2 * (coefficients * xy).sum(axis=1) + fitted) / self.variation


class LagScan:
    """Least squares for every cell at every lag. With `apart`, each has its own baseline."""

    def __init__(self, averages: Sequence[Average], apart: bool = False) -> None:
        self.averages, self._apart = averages, apart
        self.moments = moments = Moments.pooled([each.moments for each in averages], apart)
        self._inverse = lagged.inverses(moments.xx)
        self.coefficients = self._inverse @ moments.xy  # (lag, term, cell)
        residual = moments.yy - np.einsum("ltc,ltc->lc", self.coefficients, moments.xy)
        self.cd = 1 - residual.clip(0) / moments.variation  # (lag, cell)
        self.best = np.where(np.isnan(self.cd), -np.inf, self.cd).argmax(axis=0)

    def obstacles(self, analysis: Analysis, axis_deg: float | None) -> list[Notice | None]:
        """For each cell, the reason why it cannot be fitted, if there is one."""
        cells = len(self.best)
        if analysis.model == "eye" and max(a.eye_spread_deg for a in self.averages) < STILL_DEG:
            return [messages.motionless(axis_deg)] * cells
        if np.isnan(self._inverse).all():
            spread = np.ptp(np.concatenate([a.design(0) for a in self.averages]), axis=0)[:-1]
            flat = [term for term, size in zip(analysis.terms, spread, strict=True) if size < 1e-9]
            cause = f"{flat[0]} never changes" if flat else "the terms are exactly collinear"
            return [messages.singular(cause)] * cells
        reasons: list[Notice | None] = [None] * cells
        for cell in np.flatnonzero(~np.isfinite(self.moments.variation)).tolist():
            reasons[cell] = messages.CONSTANT_RATE if self.moments.yy[cell] else messages.SILENT
        return reasons

    @cached_property
    def statistics(self) -> dict[str, np.ndarray]:
        """The textbook statistics at each cell's best lag, each as (cell, term)."""
        moments, best, cells = self.moments, self.best, np.arange(len(self.best))
        value = self.coefficients[best, :, cells]
        dof = moments.rows - value.shape[1]
        variance = (1 - self.cd[best, cells]) * moments.variation / dof
        precision = np.diagonal(self._inverse, axis1=1, axis2=2)[best]
        squares = np.diagonal(moments.xx, axis1=1, axis2=2)[best]
        spread = squares - moments.xx[best, -1] ** 2 / moments.rows
        spread[:, -1] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(variance[:, None] * precision)
            half = special.stdtrit(dof, 0.975) * error
            return {
                "value": value,
                "ols_low": value - half,
                "ols_high": value + half,
                "t": value / error,
                "p": 2 * special.stdtr(dof, -np.abs(value / error)),
                "src": value * np.sqrt(spread / moments.variation[:, None]),
                "vif": precision * spread,
            }

    def cd_of(self, lag: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """As `Moments.cd`, but with the bias that suits each cell's other coefficients best."""
        moments, theta = self.moments, coefficients.copy()
        theta[:, -1] += (
            moments.xy[0, -1] - (moments.xx[lag, -1] * theta).sum(axis=1)
        ) / moments.rows
        return moments.cd(lag, theta)

    def residuals(self, cells: np.ndarray) -> list[checks.Residuals]:
        """In each condition, over its usable rows."""
        lags, found = self.best[cells], []
        coefficients = self.coefficients[lags, :, cells]
        for average in self.averages:
            rows, fitted = average.usable, np.empty((len(cells), len(average.usable)))
            for lag in np.unique(lags).tolist():
                fitted[lags == lag] = coefficients[lags == lag] @ average.design(lag).T
            raw = average.rate if average.unfiltered is None else average.unfiltered
            fitted, rate, raw = (
                each.compress(rows, axis=1)
                for each in (fitted, average.rate.T[cells], raw.T[cells])
            )
            if self._apart:
                fitted += (rate - fitted).mean(axis=1, keepdims=True)
            found.append(checks.Residuals(fitted, rate, raw, average.trials))
        return found
