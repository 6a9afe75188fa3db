"""Figures of how far one cell's fits can be trusted, and of its tuning."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from acq.report.figures import drawing
from acq.report.figures.drawing import BLUE, GREY, PALE, RED
from acq.report.findings import Findings
from acq.report.responses import FittedCell
from decoder.cells import tuning
from decoder.fitting.averages import checks
from decoder.fitting.averages.lag_scan import LagScan
from decoder.results import Estimate, Fit, RicherModel, estimates_of

_MOST_NAMED = 12  # conditions in a legend


def lags(cell: FittedCell) -> Figure | None:
    steps = np.array(cell.analysis.lags)
    if len(steps) == 1:
        return None
    figure, ((all_lags, near_best),) = drawing.panels(1, 2, 2.6)
    for scan, line in _scans(cell):
        cd, best = scan.cd[:, 0], scan.best[0]
        all_lags.plot(steps, cd, marker="o", markevery=[best], **line)
        near_best.plot(steps - steps[best], cd - cd[best], **line)
    reach, fall = checks.LAG_REACH_MS, checks.LAG_FALL
    near_best.plot([-reach, reach], [-fall, -fall], color=RED, linewidth=2.2, solid_capstyle="butt")
    all_lags.set(xlabel="Lag (ms); positive: firing leads", ylabel="CD", title="CD against lag")
    near_best.set(xlabel="Lag from the best (ms)", ylabel="CD less the best")
    near_best.set(xlim=(-2 * reach, 2 * reach), ylim=(-5 * fall, fall / 3))
    near_best.set_title("Lag test: a curve must cross the bar on both sides")
    drawing.legend(figure)
    return figure


def residuals(cell: FittedCell) -> Figure:
    analysis = cell.analysis
    figure, ((spread, correlogram, uniform),) = drawing.panels(1, 3, 2.5)
    for scan, line in _scans(cell):
        parts = scan.residuals(np.array([0]))
        (found,) = checks.autocorrelation(parts)
        correlogram.plot(analysis.bin_ms * np.arange(len(found)), found, **line)
        (quantiles,) = checks.binomial_quantiles(parts, analysis.bin_ms)
        if np.isfinite(quantiles).all():
            uniform.plot(np.sort(quantiles), np.linspace(0, 1, len(quantiles)), **line)
        if line["label"] == "global":
            fitted = np.concatenate([part.fitted[0] for part in parts])
            error = np.concatenate([part.filtered[0] for part in parts]) - fitted
            every = 1 + len(fitted) // 1500
            spread.plot(fitted[::every], error[::every], ".", color="black", ms=1.6, mew=0)
    spread.axhline(0, color=GREY, linewidth=0.5)
    spread.set(xlabel="Fitted rate (spikes/s)", ylabel="Residual (spikes/s)")
    spread.set_title("Residuals of the global fit")
    first, last = analysis.autocorrelation_beyond_ms, correlogram.get_xlim()[1]
    if first < last:
        most = checks.MOST_AUTOCORRELATION
        correlogram.fill_between([first, last], -most, most, color=PALE, linewidth=0, zorder=0)
    correlogram.set(xlabel="Shift (ms)", ylabel="Correlation", title="Autocorrelation test")
    if not uniform.lines:
        uniform.text(0.5, 0.5, "Needs whole numbers of spikes\nover known trials", ha="center")
    else:
        uniform.plot([0, 1], [0, 1], color=PALE, linewidth=4, zorder=0)
    uniform.set(xlabel="Mid-p of the spike count", ylabel="Share of bins", title="Binomial test")
    drawing.legend(figure)
    return figure


def convergence(cell: FittedCell) -> Figure | None:
    history = [fit for fit in cell.history if fit.cd is not None]
    if len({fit.trials or fit.seconds for fit in history}) < 3:
        return None
    cuts, last = cell.analysis.cuts, history[-1]
    counted = "Usable time (s)" if cuts == "seconds" else f"Accepted {cuts}"
    names = [n for n in estimates_of(last) if n != "bias" and _estimate(last, n)[0] is not None]
    if not names:
        return None
    figure, (row,) = drawing.panels(1, len(names), 2.0, min(drawing.WIDTH, 2.4 * len(names)))
    for axes, name in zip(row, names, strict=True):
        for estimator, label, colour in ("ensemble", "ensemble", GREY), ("rls", "RLS", BLUE):
            fits = [fit for fit in history if fit.estimator == estimator]
            if fits:
                trials = [fit.trials or fit.seconds for fit in fits]
                value, low, high = np.array([_estimate(fit, name) for fit in fits], float).T
                axes.plot(trials, value, color=colour, label=label)
                if estimator == "rls":
                    band = {"alpha": 0.2, "linewidth": 0, "label": "its 95% interval"}
                    axes.fill_between(trials, low, high, color=colour, **band)
                    if (span := 3 * (high[-1] - low[-1])) > 0:  # early ones can be far wider
                        bottom, top = axes.get_ylim()
                        axes.set_ylim(max(bottom, value[-1] - span), min(top, value[-1] + span))
        label = drawing.coefficient_label(name, [last])
        label += ", unconfirmed" * (name in last.unconfirmed)
        axes.set(xlabel=counted, ylabel=label)
    drawing.legend(figure)
    return figure


def richer_model(richer: RicherModel) -> Figure | None:
    both = (
        (richer.step_response, "Free filter", "Time from a step in velocity of 1°/s (ms)"),
        (richer.nonlinearity, "Nonlinearity", "Velocity (°/s)"),
    )
    curves = [(curve, title, x_label) for curve, title, x_label in both if curve]
    if not curves:
        return None
    figure, (row,) = drawing.panels(1, len(curves), 1.9, 0.6 + 2.6 * len(curves))
    for axes, (curve, title, x_label) in zip(row, curves, strict=True):
        middle, half = np.array(curve.richer), np.array(curve.half_width)
        axes.axhline(0, color=GREY, linewidth=0.4)
        axes.plot(curve.x, curve.model, color=RED, label="model")
        axes.plot(curve.x, middle, color=BLUE, label="richer model")
        band = {"alpha": 0.2, "linewidth": 0, "label": "its 95% interval"}
        axes.fill_between(curve.x, middle - half, middle + half, color=BLUE, **band)
        axes.set(title=title, xlabel=x_label, ylabel="Change in firing (spikes/s)")
    drawing.legend(figure)
    return figure


def tuning_curves(cell: Findings) -> Figure | None:
    curves = []
    for kind, rates, colour in ("Simple", cell.simple, "black"), ("Complex", cell.complex, RED):
        label = f"{kind} spikes/s"
        if len(around := tuning.direction_curve(rates)) > 2:
            curves.append((around, "Direction (°)", label, colour))
        if len(along := tuning.speed_curve(rates, cell.axis_deg or 0)) > 1:
            curves.append((along, f"Speed towards {cell.axis_deg:g}° (°/s)", label, colour))
    if not curves:
        return None
    figure, (row,) = drawing.panels(1, len(curves), 1.7, min(drawing.WIDTH, 2.4 * len(curves)))
    for axes, (curve, x_label, y_label, colour) in zip(row, curves, strict=True):
        axes.plot(list(curve), list(curve.values()), "o-", color=colour, clip_on=False)
        if x_label.startswith("Speed"):
            axes.set_xscale("log")
            axes.minorticks_off()
        ticks = list(curve)[:: 1 + len(curve) // 7]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set(xlabel=x_label, ylabel=y_label, ylim=(0, 1.1 * max(curve.values()) or 1))
    return figure


def _scans(cell: FittedCell) -> Iterator[tuple[LagScan, dict[str, object]]]:
    """Each local fit that has numbers and then the global one, with a style for its line."""
    averages = [response.average(cell.analysis) for response in cell.pooled]
    colours = colormaps["viridis"](np.linspace(0.1, 0.92, len(averages)))
    for response, average, colour in zip(cell.pooled, averages, colours, strict=True):
        if len(averages) > 1 and cell.local(response).cd is not None:
            label = drawing.plain(response.name) + " " if len(averages) <= _MOST_NAMED else None
            yield LagScan([average]), {"color": colour, "linewidth": 0.7, "label": label}
    yield LagScan(averages, cell.apart), {"color": "black", "linewidth": 1.3, "label": "global"}


def _estimate(fit: Fit, name: str) -> tuple[float | None, ...]:
    estimate = estimates_of(fit).get(name, Estimate())
    return estimate.value, estimate.low, estimate.high
