"""From a scan to each cell's `Fit`. With many cells, the objects cost more than the sums."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from decoder.fitting import messages
from decoder.fitting.averages import checks
from decoder.fitting.averages.lag_scan import LagScan
from decoder.notices import Notice, add_notices
from decoder.results import Coefficient, Estimator, Fit
from decoder.settings import Analysis

_BATCH = 64  # cells whose residuals are checked together, within the processor's cache


def fits_of(
    scan: LagScan,
    cells: Sequence[str],
    analysis: Analysis,
    axis_deg: float | None,
    thorough: np.ndarray | None = None,
) -> list[Fit]:
    """Each cell's fit at its best lag. Residuals are checked for the `thorough` cells, or all."""
    counts = [average.trials for average in scan.averages]
    enough = None if None in counts else min(c or 0 for c in counts) >= analysis.min_trials
    trials = None if None in counts else sum(count or 0 for count in counts)
    seconds = round(float(scan.moments.rows)) * analysis.bin_ms / 1000
    obstacles, lags = scan.obstacles(analysis, axis_deg), analysis.lags
    of_residuals = _of_residuals(scan, analysis, obstacles, thorough)
    coefficients = _coefficients(scan, analysis)
    sharp = checks.lag_test(scan.cd, scan.best, analysis.bin_ms).tolist()
    collinear = messages.collinear(scan.statistics["vif"], analysis)
    cds = plain(scan.cd[scan.best, np.arange(len(cells))])

    @cache  # most cells pass the same checks
    def verdicts(cd: bool, lag: bool, vif: bool, **more: bool | None) -> checks.Verdicts:
        found = {"cd": cd, "lag": lag if len(lags) > 1 else None, "vif": vif, "trials": enough}
        return checks.with_selections(found | more, analysis)

    fits = []
    for i, (cell, obstacle, best) in enumerate(
        zip(cells, obstacles, scan.best.tolist(), strict=True)
    ):
        fit = blank_fit(cell, "ensemble", analysis, axis_deg, obstacle, coefficients[i])
        fit.trials, fit.seconds = trials, seconds
        fits.append(fit)
        if not obstacle:
            fit.lag_ms, fit.cd = lags[best], cds[i]
            good = (fit.cd or 0) >= analysis.min_cd
            fit.checks = verdicts(
                good, sharp[i], not collinear[i], **of_residuals.get(i, {})
            ).copy()
            add_notices(fit, collinear[i] + messages.lag(fit, analysis))
    return fits


def blank_fit(
    cell: str,
    estimator: Estimator,
    analysis: Analysis,
    axis_deg: float | None,
    obstacle: Notice | None,
    coefficients: dict[str, Coefficient] | None = None,
) -> Fit:
    """A global fit that has no other numbers yet. With an `obstacle`, it has no coefficients."""
    if obstacle or not coefficients:
        coefficients = {term: Coefficient() for term in (*analysis.terms, "bias")}
    return Fit(
        cell=cell,
        estimator=estimator,
        model=analysis.model,
        scope="global",
        axis_deg=axis_deg,
        lags_ms=analysis.lags_ms,
        coefficients=coefficients,
        units=analysis.units,
        warnings=[obstacle.text] if obstacle else [],
        notices=[obstacle] if obstacle else [],
    )


def plain(values: np.ndarray) -> list[float | None]:
    """In one flat list, with None for whatever is not finite."""
    numbers: list[float | None] = values.ravel().tolist()
    for i in np.flatnonzero(~np.isfinite(values)).tolist():
        numbers[i] = None
    return numbers


def by_cell(names: Sequence[str], flat: Sequence[Coefficient]) -> list[dict[str, Coefficient]]:
    """From one cell's after another's."""
    of_terms = (flat[term :: len(names)] for term in range(len(names)))
    return [dict(zip(names, own, strict=False)) for own in zip(*of_terms, strict=True)]


def _coefficients(scan: LagScan, analysis: Analysis) -> list[dict[str, Coefficient]]:
    flat = [
        Coefficient(value=value, ols_low=low, ols_high=high, t=t, p=p, src=src, vif=vif)
        for value, low, high, t, p, src, vif in zip(
            *map(plain, scan.statistics.values()), strict=True
        )
    ]
    return by_cell((*analysis.terms, "bias"), flat)


def _of_residuals(
    scan: LagScan,
    analysis: Analysis,
    obstacles: Sequence[Notice | None],
    thorough: np.ndarray | None,
) -> dict[int, checks.Verdicts]:
    wanted = range(len(obstacles)) if thorough is None else thorough.tolist()
    cells = [cell for cell in wanted if not obstacles[cell]]
    found: dict[int, checks.Verdicts] = {}
    for first in range(0, len(cells), _BATCH):
        batch = cells[first : first + _BATCH]
        verdicts = checks.of_residuals(scan.residuals(np.array(batch)), analysis)
        found |= dict(zip(batch, verdicts, strict=True))
    return found
