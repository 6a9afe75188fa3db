"""What the page shows of the eye's behaviour. The monitor measures it from the samples itself."""

from typing import Any

import numpy as np

from acq.analysis.session_with_eye import SessionWithEye
from acq.monitor.plots import Plot, layer, span, ticks
from decoder.behaviour.saccade_list import SLOWEST_FOR_SHAPE_HZ
from decoder.behaviour_results import EyeBehaviour, SineResponse, VelocityResponse
from decoder.estimates import Estimate
from decoder.result_table import HEADINGS, condition_rows, recording_row, shown_rows

_MIN_INTERVAL_S, _GROWTH = 2.0, 0.01  # it is measured again once the recording has grown by both
_MOST_DOTS = 500


class EyePanel:
    def __init__(self, session: SessionWithEye) -> None:
        self._session = session
        self._behaviour: EyeBehaviour | None = None
        self._measured: tuple[float, object] = (-np.inf, None)

    def shown(self, condition: str, ended: bool) -> dict[str, Any] | None:
        """`condition` chooses the plots, if the eye has been measured in it."""
        eye, left_out = self._session.eye, self._session.left_out_s()
        now_s, (then_s, state) = eye.analysis.measured_s, self._measured
        if now_s - then_s >= max(_MIN_INTERVAL_S, _GROWTH * now_s) or state != (ended, left_out):
            self._behaviour, self._measured = eye.behaviour(left_out), (now_s, (ended, left_out))
        if (behaviour := self._behaviour) is None:
            return None
        responses = behaviour.responses()
        selected = next((each for each in responses if each.condition == condition), None)
        selected = selected or max(responses, key=lambda each: each.course[-1].time_s, default=None)
        return {
            "condition": selected.condition if selected else "",
            "headline": _headline(behaviour, selected),
            "has_main_sequence": behaviour.rate_hz >= SLOWEST_FOR_SHAPE_HZ,
            "conditions": _table(condition_rows(behaviour)),
            "recording": _table([recording_row(behaviour)]),
            "notices": [each.text for each in eye.notices(behaviour)],
            "plots": {
                "eye_average": _average(selected) if selected else Plot(),
                "eye_course": _time_course(selected) if selected else _slow_phase(behaviour),
                "eye_saccades": _main_sequence(behaviour),
            },
        }


def _headline(behaviour: EyeBehaviour, selected: SineResponse | VelocityResponse | None) -> str:
    if selected and (gain := selected.gain).value is not None:
        half = "" if gain.high is None else f" ± {max(gain.high - gain.value, 0.001):.3f}"
        return f"Gain {gain.value:.3f}{half}"
    return f"{behaviour.saccades.count} saccades"


def _table(rows: list[dict[str, Any]]) -> list[list[str]]:
    headings, *lines = shown_rows(rows)
    return [[HEADINGS.get(name, name) for name in headings], *lines] if lines else []


def _average(response: SineResponse | VelocityResponse) -> Plot:
    time_ms, traces = 1000 * np.array(response.time_s), {"eye": response.eye_deg_s}
    if isinstance(response, SineResponse) and response.reference:
        traces[response.reference] = response.reference_deg_s
    values = {name: np.array(each, float) for name, each in traces.items()}
    layers = {name: layer(time_ms, each) for name, each in values.items()}
    return Plot(span(time_ms, margin=0.01), span(*values.values()), layers)


def _time_course(response: SineResponse | VelocityResponse) -> Plot:
    has_gain = response.gain.value is not None
    points: list[Estimate] = [p.gain if has_gain else p.speed_deg_s for p in response.course]
    value, low, high = np.array([(e.value, e.low, e.high) for e in points], float).T
    time_s, known = np.array([each.time_s for each in response.course]), np.isfinite(low + high)
    layers = {
        "intervals": ticks(time_s[known], low[known], high[known]),
        "parts": layer(time_s, value),
    }
    return Plot(span(time_s), span(value, low, high), layers, y_label="gain" if has_gain else "°/s")


def _slow_phase(behaviour: EyeBehaviour) -> Plot:
    time_s, h, v = (
        np.array(behaviour.course[n], float) for n in ("time_s", "eye_h_deg_s", "eye_v_deg_s")
    )
    layers = {"eye_h": layer(time_s, h), "eye_v": layer(time_s, v)}
    return Plot(span(time_s), span(h, v), layers, y_label="slow phase, °/s")


def _main_sequence(behaviour: EyeBehaviour) -> Plot:
    table = behaviour.saccades.table
    sizes, peaks = (
        np.array(table[name][-_MOST_DOTS:], float) for name in ("size_deg", "peak_deg_s")
    )
    return Plot(span(sizes, 0), span(peaks, 0), {"saccades": layer(sizes, peaks)})
