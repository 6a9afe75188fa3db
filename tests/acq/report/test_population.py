import numpy as np
import pytest
from scipy import stats

from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, simulate
from acq.events import Trial
from acq.report.figures import drawing
from acq.report.figures.cell_selection import cell_drawings
from acq.report.figures.population_figures import across_cells
from acq.report.findings import DataSet, Findings, findings
from acq.report.population import populations
from acq.report.reading import of_events
from acq.report.tables.comparisons import comparisons
from acq.report.tables.listings import listings
from acq.report.tables.summaries import summaries
from decoder.condition import Condition
from decoder.results import Coefficient, Fit
from hardware.events import Samples


def cell(name, area, down, up, passed=True):
    """A cell with these velocity coefficients downward, its preferred direction, and upward."""
    data_sets = []
    for angle, kind, b in (270, "preferred", down), (90, "anti-preferred", up):
        terms = {"acceleration": 0.05, "velocity": b, "bias": 60.0}
        fit = Fit(
            cell=name,
            estimator="ensemble",
            model="eye",
            scope="local",
            lag_ms=8,
            cd=0.8,
            coefficients={term: Coefficient(value=v, p=0.01) for term, v in terms.items()},
            checks={"cd": passed, "binomial": None},
        )
        data_sets.append(DataSet(fit, Condition(str(angle), angle, 40), kind, selected=passed))
    return Findings(name, 270, {}, {}, [], data_sets, area)


@pytest.fixture(scope="module")
def study():
    b = np.random.default_rng(0).normal([[4, 2], [3, 3]], 0.5, (8, 2, 2))
    cells = [cell(f"{a}{i}", a, *b[i, j]) for j, a in enumerate("XY") for i in range(8)]
    return b, [*cells, cell("bad", "X", 99, 99, passed=False)]


def find(rows, **wanted):
    (row,) = (row for row in rows if all(row.get(key) == wanted[key] for key in wanted))
    return row


def test_summaries_count_all_fits_and_average_the_selected(study):
    b, cells = study
    tables = {table.name: table.rows for table in summaries(populations(cells))}
    counts = find(tables["selection"], area="X", fits="anti-preferred, 40°/s")
    assert [counts[key] for key in ("n", "check_cd", "check_binomial", "selected")] == [
        9,
        8,
        None,
        8,
    ]
    found = find(tables["coefficients"], area="X", fits="local: preferred")["velocity"]
    assert (found.mean, found.sd) == pytest.approx((b[:, 0, 0].mean(), b[:, 0, 0].std(ddof=1)))
    assert find(tables["terms"], area="Y", fits="local", term="velocity")["p_to_0.05"] == 16
    ratio = find(tables["ratios"], area="Y", fits="local")["b_over_m_of_means"]
    assert ratio == pytest.approx(b[:, 1].mean() / 0.05)
    assert find(tables["ratios"], fits="motoneurons")["b_over_m_of_means"] == 67.4


def test_areas_are_compared_by_rank_sum_and_directions_within_cells(study):
    b, cells = study
    rows = comparisons(populations(cells)).rows
    expected = stats.mannwhitneyu(b[:, 0].ravel(), b[:, 1].ravel()).pvalue
    assert find(rows, between="areas", quantity="velocity")["p"] == pytest.approx(expected)
    assert find(rows, between="areas", quantity="bias")["p"] == 1
    for area, index in ("X", 0), ("Y", 1):
        row = find(rows, area=area, first="upward", quantity="velocity")
        assert row["first_value"].mean == pytest.approx(b[:, index, 1].mean())
        assert row["p"] == pytest.approx(stats.wilcoxon(*b[:, index].T).pvalue)
        assert (row["p"] < 0.05) == (area == "X")


def test_the_figures_across_cells_show_each_cell(study):
    b, cells = study
    with drawing.style():
        figures = {name: draw() for name, _, draw in across_cells(cells, populations(cells))}
    assert sum(bar.get_height() for bar in figures["histograms-eye"].axes[0].patches) == 34
    points = figures["directions-eye-1"].axes[1].lines[0]
    np.testing.assert_allclose(points.get_xydata(), b[:, 0])


def test_modulation_counts_spikes_in_the_shifted_window():
    start, events = simulate(configure("simulated-optokinetic", protocol={"trials": 40}))
    found = findings(of_events(start, events, AnalysisRequest("mizukoshi2000")).cells[0])
    row = listings([found])[0].rows[0]
    assert row["simple_v"] < -10
    assert row["complex_v"] > 0.29
    assert (row["simple_h"], row["complex_axis"], row["reciprocal"]) == (None, "vertical", True)


def test_mean_rates_are_those_of_the_accepted_trials_spikes():
    quiet = {"behaviour": {"intrusions_per_s": 0, "blinks_per_s": 0}}
    start, events = simulate(configure(seed=1, device=quiet, protocol={"trials": 20}))
    request = AnalysisRequest(changes={"modulation_shift_ms": 100})
    (models,) = of_events(start, events, request).cells
    spikes = np.concatenate(
        [e.spikes.time_us for e in events if isinstance(e, Samples) and e.spikes]
    )
    compared, edges = 0, np.array([100_000, 350_000])
    for response in models[0].responses:
        onsets = [
            e.onset_us for e in events if isinstance(e, Trial) and e.condition.name == response.name
        ]
        if len(onsets) == response.traces.trials:
            counts = [np.ptp(np.searchsorted(spikes, np.round(t, -3) + edges)) for t in onsets]
            assert response.simple_rate == pytest.approx(np.mean(counts) / 0.25)
            compared += 1
    assert compared


def test_a_visual_cell_is_fitted_better_from_retinal_error_and_a_purkinje_cell_from_the_eye():
    protocol = {"trials": 25, "speeds_deg_s": [80], "blank_ms": (200, 200)}
    run = simulate(configure("simulated-areas", protocol=protocol))
    fitted = of_events(*run, AnalysisRequest("takemura2001"))
    best = {
        models[0].name: max(models, key=lambda each: each.fits[0].cd).analysis.model
        for models in fitted.cells
    }
    assert (best["purkinje"], best["mst"], best["dlpn"]) == (
        "eye",
        "retinal_error",
        "retinal_error",
    )


def test_a_survey_finds_the_direction_and_stays_out_of_the_summaries():
    protocol = {"trials": 44, "schedule": "blocks", "speeds_deg_s": [80], "blank_ms": (200, 200)}
    protocol["survey"] = {"directions": 4, "repeats": 6}
    run = simulate(configure("simulated-day", protocol=protocol, goal={"then": "continue"}))
    request = AnalysisRequest(changes={"terms": ["velocity", "slide"]})
    (models,) = of_events(*run, request, drawn=1).cells
    found = findings(models)
    assert listings([found])[0].rows[0]["preferred_deg"] == pytest.approx(180, abs=20)
    assert [each.fit.condition for each in populations([found])[0].local()] == ["80@180"]
    with drawing.style():
        figures = {name: draw() for name, _, draw in cell_drawings(models, found)}
    assert figures["tuning"].axes[0].lines[0].get_xydata()[:, 0].tolist() == [0, 90, 180, 270]
    assert len(figures["reconstruction-eye-1"].axes) == 3
