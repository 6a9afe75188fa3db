"""Which figures a cell gets, with their captions."""

from collections.abc import Iterator
from functools import partial

from acq.report.figures import cell_figures, trace_figures, unaveraged
from acq.report.figures.drawing import Drawing
from acq.report.findings import Findings
from acq.report.population import MODELS
from acq.report.responses import FittedCell
from decoder.results import is_within_saccades, leading_fit


def cell_drawings(models: list[FittedCell], found: Findings) -> Iterator[Drawing]:
    first = models[0]
    for number, sheet in enumerate(trace_figures.sheets(first.responses), 1):
        caption = "Averages along the cell's axis, filtered as for the fit."
        if sheet[0].raster:
            caption += " The rasters show the last trials"
            caption += ", with complex spikes in red." if sheet[0].complex_raster else "."
        yield Drawing(f"averages-{number}", caption, partial(trace_figures.averages, first, sheet))
    if first.cycles:
        yield from _firing_and_fit(first)
    if referenced := [each for each in first.cycles if each.reference]:
        caption = "The eye's gain over time, against the head or else against the stimulus."
        yield Drawing("gain", caption, partial(unaveraged.gain_over_time, referenced))
    yield Drawing(
        "tuning", "Mean rates while the stimulus lasts.", partial(cell_figures.tuning_curves, found)
    )
    for cell in models:
        global_fit, model = cell.fits[0], cell.analysis.model
        if global_fit.cd is None:
            continue
        words = MODELS[model]
        for number, sheet in enumerate(trace_figures.sheets(cell.pooled), 1):
            caption = (
                f"Firing reconstructed from {words}. The global fit has a CD of "
                f"{global_fit.cd:.2f} at a lag of {global_fit.lag_ms:g} ms."
            )
            draw = partial(trace_figures.reconstruction, cell, sheet)
            yield Drawing(f"reconstruction-{model}-{number}", caption, draw)
        yield Drawing(
            f"lags-{model}", f"The fit from {words} at every lag.", partial(cell_figures.lags, cell)
        )
        caption = (
            f"Residuals of the fits from {words}. A good fit keeps within the grey band in the "
            "middle, and near the diagonal on the right."
        )
        yield Drawing(f"residuals-{model}", caption, partial(cell_figures.residuals, cell))
    caption = "The global fits as trials came in."
    caption += " Only the last RLS fit has the rest of the recording too." * first.joined
    yield Drawing("convergence", caption, partial(cell_figures.convergence, first))


def fit_drawings(cell: FittedCell) -> Iterator[Drawing]:
    """Those that open the page: the firing under its fit or over a cycle, and the test of fit."""
    if is_within_saccades(leading_fit(cell.fits)):  # these figures leave the saccades out
        return
    if cell.cycles:
        caption = "Cycle averages, with saccades masked."
        yield Drawing("cycles", caption, partial(unaveraged.cycle_averages, cell.cycles))
    else:
        yield from _firing_and_fit(cell)
    if richer := leading_fit(cell.fits).richer_model:
        caption = (
            "The test of fit: what the model and a richer one predict for the same movement. A "
            "cell that obeys the model keeps it within the band."
        )
        yield Drawing("richer-model", caption, partial(cell_figures.richer_model, richer))


def _firing_and_fit(cell: FittedCell) -> Iterator[Drawing]:
    if cell.excerpt:
        caption = "The last few seconds of firing and its fit, both smoothed. Gaps are masked."
        if any(each.value is None for each in cell.fits[1].coefficients.values()):
            caption += " Terms that have no value are not drawn."
        yield Drawing("excerpt", caption, partial(unaveraged.latest, cell.excerpt))
    elif cell.pooled and cell.fits[0].cd is not None:
        caption = "The average firing in each condition, and the one ensemble fit to them all."
        if trace_figures.fit_to_draw(cell).estimator == "rls":
            caption = (
                "The average firing in each condition, and what the RLS fit makes of the average "
                "movement, at the firing's mean level. Both are smoothed, with an SD of "
                f"{trace_figures.RLS_SD_MS} ms."
            )
        if len(cell.pooled) > trace_figures.MOST_IN_OVERVIEW:
            caption += f" These are the first {trace_figures.MOST_IN_OVERVIEW}."
        yield Drawing("fit", caption, partial(trace_figures.fit_over_firing, cell))
