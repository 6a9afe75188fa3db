"""What the movement in the sums of RLS can determine: which directions, and which terms."""

import numpy as np

from decoder.fitting import jackknife, lagged
from decoder.fitting.single_trials.columns import SumColumns
from decoder.fitting.trial_blocks import TrialBlocks
from decoder.settings import Analysis
from decoder.terms import TERMS
from decoder.thresholds import (
    COLLINEAR_VIF,
    FIRST_STAGE_F,
    LEAST_MOVEMENT_KEPT,
    MIN_BLOCKS,
    PLANAR_SHARE,
)


class Geometry:
    """It is read from the sums at the middle lag. `noise` is what each row of them had removed.

    `analysis` has the terms to fit, which may be fewer than the sums have columns for.
    """

    def __init__(
        self, analysis: Analysis, columns: SumColumns, sums: TrialBlocks, noise: np.ndarray | None
    ) -> None:
        self.analysis, self.columns, self.sums = analysis, columns, sums
        self._design = design = columns.design
        self._x = np.arange(columns.richer_width, columns.x_width)  # the model's own columns
        model = np.ix_(columns.partners(0)[self._x], self._x)
        zx = sums.totals["zx"][len(columns.lags_ms) // 2][model]
        self.rows = zx[-1, -1]
        scatter = (zx - np.outer(zx[:, -1], zx[-1]) / self.rows) / self.rows
        #: Of the model's regressors, without the tracker's noise.
        self.covariance = (scatter + scatter.T) / 2
        noise = None if noise is None else noise[model]
        self.leading = self._leading_term(noise)
        directions = self.directions(design.pair(self.leading))
        self.planar = directions.shape[1] == 2
        self.line_deg = rounded_direction(*directions[:, 0]) % 180
        self._means = zx[-1] / self.rows
        #: The instrument sets whose smoothing leaves enough of the movement to be fitted.
        self.smoothed_sets = [
            each for each in columns.smoothed_sets if self._kept(each) >= LEAST_MOVEMENT_KEPT
        ] or [0]
        self.mean_origin = self._means[design.origin]
        #: The terms that are solved for, and why the data cannot determine some of all the terms.
        self.terms = [term for term in analysis.terms if term != "slide"]
        self.collinear: list[str] = []
        self.noisy: list[str] = []
        #: The direction of the past velocity that is the slide's instrument.
        self.slide_direction: np.ndarray | None = None
        self.slide_f = np.inf  # the F statistic of that instrument's first stage
        if noise is not None:
            self._drop_terms(noise)
        if design.analysis.slide is not None:
            self._admit_slide()

    @property
    def absorbs_lag(self) -> bool:
        """In a sine, B and K can make any phase. Only the harmonics would then choose a lag."""
        return "acceleration" in self.collinear and "position" in self.terms

    def directions(self, pair: slice) -> np.ndarray:
        """The main line along which a vector varies, and the one across it if it varies there."""
        sizes, lines = np.linalg.eigh(self.covariance[pair, pair])
        return lines[:, ::-1] if sizes[0] > PLANAR_SHARE * sizes[1] else lines[:, 1:]

    def origin_sd(self, along: np.ndarray) -> np.ndarray:
        """How much the starting position varies along each of some unit vectors, as (n, 2)."""
        origin = self._design.origin
        along = along[:, : origin.stop - origin.start]
        return np.sqrt(((along @ self.covariance[origin, origin]) * along).sum(axis=1).clip(0))

    def velocity_range(self, axis_deg: float) -> tuple[float, float]:
        """That of a sine with the same mean and SD. Without a velocity term it is empty."""
        if "velocity" not in self._design.analysis.terms:
            return 0.0, 0.0
        along = self._design.projection(axis_deg, ["velocity"])[:, 0]
        mean, reach = self._means @ along, np.sqrt(2 * abs(along @ self.covariance @ along))
        return float(mean - reach), float(mean + reach)

    def along_line(self, matrix: np.ndarray) -> np.ndarray:
        """From a covariance of the regressors to that of the terms along the main line."""
        along = self._design.projection(self.line_deg, self.terms)[:, :-1]
        return along.T @ matrix @ along

    def _kept(self, instrument: int) -> float:
        """The share of the leading term's variance that an instrument set has kept."""
        pair, zx = self._design.pair(self.leading), self.sums.totals["zx"]
        zx, x = zx[len(zx) // 2], self._x[pair]
        z = self.columns.partners(instrument)[x]
        shared = (zx[z, x] - zx[z, -1] * zx[-1, x] / self.rows).sum() / self.rows
        return float(shared / np.trace(self.covariance[pair, pair]))

    def _leading_term(self, noise: np.ndarray | None) -> str:
        """The term that shows the line of movement. If the eye only fixates, it is position."""
        main = self.analysis.main_term
        if noise is None or "position" not in self.analysis.terms:
            return main
        pair = self._design.pair(main)
        movement = np.linalg.eigvalsh(self.covariance[pair, pair])[1]
        return main if movement > np.diag(noise)[pair].max() else "position"

    def _drop_terms(self, noise: np.ndarray) -> None:
        """A term goes if the others leave it less movement than noise, or next to none."""
        while self.terms:
            noises, seen = np.diag(self.along_line(noise)), self.along_line(self.covariance + noise)
            whole = np.diag(seen)
            alone = 1 / np.diag(lagged.inverses(seen[None] + np.diag(1e-9 * whole))[0])
            weak = ~(alone - noises > np.maximum(noises, whole / COLLINEAR_VIF))
            rounding = 1e-12 * (1 + np.diag(self.along_line(np.outer(self._means, self._means))))
            if (flat := ~(whole > 2 * noises + rounding)).any():
                self.noisy.append(self.terms.pop(int(flat.argmax())))
            elif weak.any():
                worst = max(np.flatnonzero(weak), key=lambda i: TERMS[self.terms[i]].order or 0)
                twins = seen[worst] ** 2 > 0.5 * whole * whole[worst]
                if twins.sum() > 1:
                    self.collinear += [self.terms[i] for i in np.flatnonzero(twins)]
                else:
                    self.noisy.append(self.terms[worst])
                del self.terms[worst]
            else:
                return

    def _admit_slide(self) -> None:
        """It is solved for only if its instrument tells of it what the other terms do not.

        That is the first stage of the instrumental variable, and its jackknife gives the F
        statistic. It need be strong at only one lag, since it passes through zero at some.
        """
        design, sums, columns = self._design, self.sums, self.columns
        if self.terms and len(sums.order) >= MIN_BLOCKS:
            blocks = sums["zx"][sums.order][:, :, columns.partners(0)[self._x]][..., self._x]
            zx = jackknife.leave_one_out(blocks)  # (replicate, lag, instrument, regressor)
            others, pair = design.projection(self.line_deg, self.terms), design.pair("slide")
            slide = zx[..., [pair.start]]
            explained = others @ lagged.inverses(others.T @ zx @ others) @ others.T @ slide
            shared = (slide - zx @ explained)[:, :, pair, 0]
            lines = self.directions(design.pair(self.leading))
            directions = shared[0] @ lines @ lines.T
            along = np.vecdot(shared, directions)
            f = np.nan_to_num((along[0] / jackknife.standard_error(along)) ** 2)
            if f.max() > FIRST_STAGE_F:
                self.slide_direction = directions[f.argmax()] / np.hypot(*directions[f.argmax()])
                self.slide_f = float(f.max())
                self.terms.append("slide")
                return
        self.noisy.append("slide")


def rounded_direction(h: float, v: float) -> float:
    """In whole degrees, or as the multiple of 45° that it most likely is."""
    angle = float(np.degrees(np.arctan2(v, h)))
    standard = 45.0 * round(angle / 45)
    return (standard if abs(angle - standard) < 10 else float(round(angle))) % 360
