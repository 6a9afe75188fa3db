"""What the movement in the sums of RLS allows: which axis, and which terms."""

from collections.abc import Iterator

import numpy as np

from decoder.fitting import lagged
from decoder.fitting.single_trials.design import Design, unit_vectors
from decoder.fitting.single_trials.solution import Solution, at_lag
from decoder.fitting.trial_blocks import TrialBlocks
from decoder.terms import TERMS

_PLANAR_SHARE = 0.05  # of the variance along the main line of movement, that there is across it
_COLLINEAR_VIF = 30.0
_TURNS = 3


class Geometry:
    def __init__(self, design: Design, sums: TrialBlocks, noise_doubt: float) -> None:
        self._design, self.sums, self._doubt = design, sums, noise_doubt
        zx = sums.totals["zx"][len(sums.totals["zx"]) // 2]
        self.rows = zx[-1, -1]
        scatter = (zx - np.outer(zx[:, -1], zx[-1]) / self.rows) / self.rows
        self._covariance = covariance = (scatter + scatter.T) / 2
        noise = sums.totals["noise"] / self.rows if "noise" in sums.totals else None
        self._leading = self._leading_term(noise)
        main = design.pair(self._leading)
        sizes, lines = np.linalg.eigh(covariance[main, main])
        self.planar = bool(sizes[0] > _PLANAR_SHARE * sizes[1])
        self.line_deg = rounded_direction(*lines[:, 1]) % 180
        self._mean_origin = zx[-1, design.origin] / self.rows
        #: The terms that are solved for, and why the data cannot determine some of all the terms.
        self.terms = list(design.analysis.terms)
        self.collinear: list[str] = []
        self.noisy: list[str] = []
        if noise is not None:
            self._drop_terms(noise)

    def origin_sd(self, axis_deg: np.ndarray) -> np.ndarray:
        """How much the starting position varies along each axis, from one trial to the next."""
        origin = self._design.origin
        along = unit_vectors(axis_deg)[:, : origin.stop - origin.start]
        return np.sqrt(((along @ self._covariance[origin, origin]) * along).sum(axis=1).clip(0))

    def mean_origin(self, axis_deg: np.ndarray) -> np.ndarray | None:
        """None unless there is a starting position to fit."""
        varies = len(self.sums.order) > 3 and self.origin_sd(axis_deg).min() > 1e-4
        return self._mean_origin if varies else None

    def solve(
        self, cells: np.ndarray, axis_deg: np.ndarray, turning: np.ndarray | None = None
    ) -> Solution:
        origin = self.mean_origin(axis_deg)
        projection = self._design.projection(axis_deg, self.terms, origin, turning)
        return Solution(self.sums, cells, projection)

    def along_shown(
        self, cells: np.ndarray, shown_deg: np.ndarray | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each axis, and which of the cells have it. With none shown, it is the eye's own line."""
        if shown_deg is None:
            forwards = self._main(self.solve(cells, np.array([self.line_deg]))) >= 0
            shown_deg = np.where(forwards, self.line_deg, self.line_deg + 180)
        for axis_deg in np.unique(shown_deg):
            yield np.array([axis_deg]), shown_deg == axis_deg

    def preferred(self, cells: np.ndarray) -> tuple[np.ndarray, Solution]:
        """Each cell's own axis, by Gauss-Newton steps, and a solution with the last step in it."""
        main = self._design.pair(self._leading)
        zx, zy = (self.sums.totals[name] for name in ("zx", "zy"))
        zx, zy = zx[len(zx) // 2], zy[len(zy) // 2][:, cells]
        pull = zy[main] - np.outer(zx[main, -1], zy[-1]) / self.rows
        h, v = np.linalg.solve(self._covariance[main, main], pull)
        axis_deg = np.degrees(np.arctan2(v, h))
        solution, turn = self.solve(cells, axis_deg), np.zeros(len(cells))
        for _ in range(_TURNS):
            backwards = self._main(solution) < 0
            signs = np.where(backwards, -1, 1)[:, None]
            axis_deg = (axis_deg + np.degrees(np.arctan(turn)) + 180 * backwards) % 360
            solution = self.solve(cells, axis_deg, signs * np.nan_to_num(_best(solution)))
            turn = np.nan_to_num(_best(solution)[:, -2])
        return axis_deg, solution

    def _main(self, solution: Solution) -> np.ndarray:
        main = self._leading
        return np.nan_to_num(
            _best(solution)[:, self.terms.index(main) if main in self.terms else 0]
        )

    def _leading_term(self, noise: np.ndarray | None) -> str:
        """The one that shows the line of movement. An eye that only fixates has no velocity to."""
        design = self._design
        if noise is None or "position" not in design.analysis.terms:
            return design.main
        main = design.pair(design.main)
        movement = np.linalg.eigvalsh(self._covariance[main, main])[1]
        moves = movement > self._doubt * np.diag(noise)[main].max()
        return design.main if moves else "position"

    def _drop_terms(self, noise: np.ndarray) -> None:
        """A term goes if the others leave it less movement than noise, or next to none."""
        while self.terms:
            along = self._design.projection(np.array([self.line_deg]), self.terms)[0, :, :-1]
            noises = np.diag(along.T @ noise @ along) * self._doubt
            seen = along.T @ (self._covariance + noise) @ along
            whole = np.diag(seen)
            alone = 1 / np.diag(lagged.inverses(seen[None] + np.diag(1e-9 * whole))[0])
            weak = ~(alone - noises > np.maximum(noises, whole / _COLLINEAR_VIF))
            if (flat := ~(whole > 2 * noises + 1e-12)).any():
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


def rounded_direction(h: float, v: float) -> float:
    """In whole degrees, or as the multiple of 45° that it most likely is."""
    angle = float(np.degrees(np.arctan2(v, h)))
    standard = 45.0 * round(angle / 45)
    return (standard if abs(angle - standard) < 10 else float(round(angle))) % 360


def _best(solution: Solution) -> np.ndarray:
    return at_lag(solution.by_lag, solution.lag[:, None])[:, 0]
