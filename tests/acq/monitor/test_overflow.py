"""No number is cut off, however long it is."""

from pathlib import Path

import pytest
from msgspec import structs
from playwright.sync_api import expect

from acq.diagnostics.simulation import configure, simulate
from acq.events import End, Issued, Trial, Withheld
from acq.monitor.cell import ESTIMATORS, CellEstimates
from decoder.notices import add_notices, alarm
from decoder.results import Coefficient, Estimates, Fit, Progress, RicherCurve, RicherModel, Tally
from decoder.sentences import MEANINGS
from decoder.terms import TERMS
from hardware.commands import Reward
from hardware.events import Alarm
from tests.acq.monitor.browsing import Posed, drawn, frame_of, opened
from tests.acq.monitor.support import serving, until, watched

SCRIPT = Path(__file__).with_name("overflow.js").read_text(encoding="utf-8")
SIZES = (1366, 768), (1920, 1080)

#: Each is a value and the half-width of its interval.
AWKWARD = {
    "velocity": (-1234.56, 987.6),
    "position": (-12.2, 0.0013),
    "acceleration": (-0.00721, 0.0087),
    "jerk": (-1.234e-6, 4.5e-7),
    "head_velocity": (-0.0012345, 1.2e-7),
    "slide": (-2.5e7, 3.1e7),
    "bias": (-98765.4, 12345.6),
}


def awkward_cell(cell):
    """The same cell with every term, and estimates that are hard to write."""
    analysis = cell.analysis.model_copy(
        update={"terms": tuple(name for name in TERMS if name in AWKWARD)}
    )
    made = CellEstimates(cell.name, cell.unit, cell.site, analysis)
    coefficients = {
        name: Coefficient(value=value, low=value - half, high=value + half)
        for name, (value, half) in AWKWARD.items()
    }
    numbers = {"lag_ms": -100, "lag_low_ms": -100.01, "lag_high_ms": -99.99, "cd": -123.4}
    numbers |= {"effective_lag_ms": -1234.5, "unconfirmed": ["jerk", "lag_ms"]}
    named = {"cell": cell.name, "model": "eye", "scope": "global", "coefficients": coefficients}
    fits = [Fit(estimator=each, axis_deg=270, **named, **numbers) for each in ESTIMATORS]
    for trials in 1, 60_000, 123_456:
        made.update(Estimates(trials=Tally(presented=trials), fits=fits), fits, [])
    made.checks = cell.checks
    made.progress = Progress(
        cell=cell.name,
        verdict="does_not_fit",
        reason="B is known to ±12345%; about 123,456 more trials should bring it to ±20%",
        precision=123.45,
        goal=0.2,
        trials_remaining=123_456,
    )
    add_notices(made.progress, [alarm("fault-spikes", "its rate fell from 123.4 to 12.3 spikes/s")])
    made.richer = RicherModel(
        gain=0.999, p=0, departures=["filter", "saturation", "asymmetry", "other eye"], changes={}
    )
    curve = RicherCurve(x=[-100, 400], model=[0, -1234.5], richer=[0, 98765], half_width=[1, 1])
    made.richer.step_response = made.richer.nonlinearity = curve
    return made


def awkward_ramps():
    cells = [{"name": f"2031-04-17_monkey-W_probe-A_shank-2_unit-{1000 + i}"} for i in range(10)]
    protocol = {"trials": 16, "speeds_deg_s": [20, 160], "blank_ms": [100, 200]}
    start, events = simulate(configure(protocol=protocol, device={"cells": cells}))

    def renamed(trial):
        name = f"step-ramp_after_training_{trial.condition.name} in the dark at 0.125 Hz"
        return structs.replace(trial, condition=structs.replace(trial.condition, name=name))

    events = [renamed(each) if isinstance(each, Trial) else each for each in events]
    jump = Alarm(10**7, "the device's clock has jumped by −12345.678 ms")
    board, _ = watched(start, [*(each for each in events if not isinstance(each, End)), jump])
    for sample in range(1234):
        board.ledger.add(Issued(100 * sample, 0, Reward(123), 1.234))
        board.ledger.add(Withheld(100 * sample, "too soon"))
    for name, cell in board.cells.items():
        board.cells[name] = awkward_cell(cell)
        board.truth(cell).update({term: value for term, (value, _) in AWKWARD.items()})
    for reason in "saccade", "fixation", "clipped", "gap":
        for rejected in board.site(None).leading.count.rejected.values():
            rejected[reason] += 12345
    return board


def turned_head():
    stimulus = {"kind": "sine", "moves": "head", "frequency_hz": 2, "speeds_deg_s": [120]}
    stimulus["directions_deg"] = [0]
    config = configure("simulated-sine", device={"duration_s": 12, "stimulus": stimulus})
    return watched(*simulate(config))[0]


@pytest.mark.parametrize("make", [awkward_ramps, turned_head])
def test_no_text_is_cut_off_or_written_over(browser, make):
    feed = Posed(make(), "2031-04-17_monkey-W_left-flocculus_track-12_depth-34567um.toml")
    with serving(feed) as access, opened(browser, access.url, script=SCRIPT) as page:

        def overflows(plot):
            box = page.locator(f"[data-plot={plot}]").bounding_box
            until(lambda: (frame_of(page, plot) or {}).get("width") == int(box()["width"]))
            page.wait_for_timeout(100)
            return page.evaluate("overflows()")

        for width, height in SIZES:
            page.set_viewport_size({"width": width, "height": height})
            until(lambda: drawn(page, "average", "firing")["x"])
            assert overflows("average") == []
            if make is awkward_ramps:
                page.keyboard.press("o")
                assert overflows("all_lag_ms") == []
                page.keyboard.press("o")
        if make is turned_head:
            (cycle,) = feed.board.cycles.values()
            assert max(drawn(page, "eye_velocity", "head_h")["y"]) == pytest.approx(120, rel=0.05)
            expect(page.locator("#traces .head")).to_be_visible()
            assert drawn(page, "gain", "stretches")["y"] == pytest.approx(
                cycle.course_gain, abs=1e-6
            )
            expect(page.locator("#sine")).to_contain_text("eye's gain")
            expect(page.locator("#acceleration, #lag_ms")).to_have_count(0)  # a sine has neither
            return
        expect(page.locator("#position .truth")).to_have_text("truth −12.2")
        expect(page.locator("#acceleration .rls")).to_have_text("−0.00721 ± 0.00870")
        expect(page.locator("#lag_ms .rls")).to_contain_text("−100.0? (")
        assert drawn(page, "step_response", "richer")["y"] == [0, 98765]
        expect(page.locator("#log")).to_contain_text("⚠ Alarm: the device's clock")
        page.hover("[data-meaning=CD] >> nth=0")
        expect(page.locator("[data-meaning=CD]").first).to_have_attribute(
            "title", f"CD: {MEANINGS['CD']}"
        )
        page.add_style_tag(
            content="#quantities p { white-space: nowrap; font-size: 40px !important }"
        )
        assert any("−0.00721" in fault for fault in page.evaluate("overflows()"))
