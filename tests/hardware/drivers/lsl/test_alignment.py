"""LSL's timestamps against a known truth. liblsl is not loaded here."""

import tomllib

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hardware.conformance import check_events
from hardware.device import DeviceError
from hardware.drivers.lsl.alignment import StreamAligner, check_eye_rate
from hardware.drivers.lsl.library import StreamDescription, settings
from hardware.drivers.lsl.numbering import SampleNumbering
from hardware.drivers.lsl.options import LslNetwork, LslOptions
from hardware.drivers.lsl.streams import Chunk, LslStream
from hardware.drivers.lsl.suggestion import suggested_config
from hardware.drivers.pair.merge import StreamMerger
from hardware.events import Alarm, Edge, Gap, Samples
from hardware.layout import Channel, Layout, Unit
from tests.benches import only, rows, spike_times

EYE = {"name": "eye_h", "stream": "eye"}
STIMULUS = {"name": "stim_h_vel", "stream": "stimulus"}
CELL = {"cell": "pc1", "stream": "spikes"}


def numbered(stamps_s, rate_hz, chunk):
    """The blocks, whose rows are the samples' places in `stamps_s`."""
    numbering, first = SampleNumbering(rate_hz), round(rate_hz)
    numbering.jitter.add(stamps_s[:first])
    places = np.arange(len(stamps_s))
    starts = range(first, len(stamps_s), chunk)
    return [
        b for i in starts for b in numbering.push(stamps_s[i : i + chunk], places[i : i + chunk])
    ]


def joined(blocks):
    numbers = np.concatenate([block.first + np.arange(len(block.rows)) for block in blocks])
    return numbers, *(np.concatenate([block[i] for block in blocks]) for i in (1, 2))


@given(
    st.integers(0, 999),
    st.sampled_from([250, 500, 1000]),
    st.sampled_from([0, 0.0002, 0.001, 0.003]),
    st.sampled_from([1, 10, 32]),
)
def test_jitter_and_drift_are_smoothed_and_are_no_loss(seed, rate_hz, jitter_s, stamped_together):
    random = np.random.default_rng(seed)
    true_s = 100 + np.arange(8 * rate_hz) / rate_hz * (1 + random.uniform(-2e-4, 2e-4))
    jitter = random.normal(0, jitter_s, len(true_s)).repeat(stamped_together)[: len(true_s)]
    blocks = numbered(true_s + jitter, rate_hz, 50)
    numbers, times_s, places = joined(blocks)
    assert all(block.lost_since_s is None for block in blocks)
    assert (np.diff(numbers) == 1).all()
    assert (np.diff(places) == 1).all()
    assert places[-1] >= len(true_s) - stamped_together
    assert np.abs(times_s - true_s[places])[-rate_hz:].max() < 2e-5 + jitter_s


@given(st.integers(0, 999), st.sampled_from([0.0001, 0.001]), st.sampled_from([2, 3, 4, 5, 200]))
@example(0, 0.001, 4)
@example(84, 0.001, 4)
def test_a_loss_is_found_even_where_the_jitter_hides_it_in_each_sample(seed, jitter_s, lost):
    random = np.random.default_rng(seed)
    at = int(random.integers(2500, 3000))
    true = np.delete(np.arange(4000), np.arange(at, at + lost))
    blocks = numbered(true / 500 + random.normal(0, jitter_s, len(true)), 500, 37)
    since_s = [block.lost_since_s for block in blocks if block.lost_since_s is not None]
    assert at / 500 - 0.45 < min(since_s) <= at / 500
    assert max(since_s) < at / 500 + 0.1
    _, times_s, places = joined(blocks)
    assert times_s[-1] == pytest.approx(true[places[-1]] / 500, abs=jitter_s / 2)


def test_frequent_losses_do_not_pass_for_jitter():
    true = np.flatnonzero(np.arange(5000) % 130)
    blocks = numbered(true / 500 + np.random.default_rng(0).normal(0, 1e-4, len(true)), 500, 10)
    numbers, _, places = joined(blocks)
    assert np.ptp(numbers - true[places]) == 0
    assert len(numbers) > 0.98 * 4500


def test_a_backlog_that_is_stamped_all_at_once_is_no_loss():
    true_s = np.arange(3000) / 500
    blocks = numbered(np.where((true_s > 3) & (true_s < 3.3), 3.3, true_s), 500, 10)
    numbers, times_s, places = joined(blocks)
    assert np.array_equal(numbers, np.arange(2500))
    assert times_s == pytest.approx(true_s[places], abs=1e-4)


def test_a_clock_that_steps_back_leaves_a_hole_and_numbers_that_rise():
    stamps_s = np.arange(3000) / 500 - 0.3 * (np.arange(3000) > 1500)
    numbers, times_s, _ = joined(numbered(stamps_s, 500, 10))
    assert sorted(set(np.diff(numbers))) == [1, 2]
    assert (np.diff(times_s) > 0).all()


class Sent:
    """A stream whose signal is its own true time, unless it has `values`."""

    def __init__(self, name, rate_hz, times_s=None, values=None, late_s=0.003, offset_s=0.0):
        times_s = np.arange(-1, 8, 1 / rate_hz) if times_s is None else np.asarray(times_s)
        self.values = np.asarray(times_s if values is None else values)[:, None]
        self.description = StreamDescription(
            name, "", rate_hz, self.values.dtype.kind == "S", ("a",), ("",)
        )
        self.name, self.offset_s = name, offset_s
        self.stamps_s, self.arrivals_s = times_s + offset_s, times_s + late_s


def record(table, *sent, at=None):
    """Events from 0 to 7 s. `at` maps a tick of 10 ms to something to do to the aligner."""
    options = LslOptions.model_validate(table)
    streams = [LslStream(each.name, each.description, options) for each in sent]
    for stream, each in zip(streams, sent, strict=True):
        stream.measure_timing(each.stamps_s[each.arrivals_s < 0])
    aligner, events = StreamAligner(options, streams, 0.0), []
    for tick in range(1, 700):
        now_s = tick / 100
        for each in sent:
            due = (each.arrivals_s > (tick - 1) / 100) & (each.arrivals_s <= now_s)
            if due.any():
                chunk = Chunk(each.stamps_s[due], each.values[due], -each.offset_s)
                aligner.take(each.name, chunk, now_s)
        (at or {}).get(tick, id)(aligner)
        events += aligner.advance(now_s)
    channels = tuple(each.as_channel() for each in options.channels)
    check_events(options.layout_of(aligner.rate_hz, channels), events)
    numbers, counts = rows(events)
    start_s = np.nanmedian(counts[:, 0] - numbers / aligner.rate_hz) if channels else 0.0
    return events, start_s


def gaps_s(events, start_s):
    return [
        (start_s + g.first / 500, start_s + (g.first + g.count) / 500) for g in only(Gap, events)
    ]


def covered(events, start_s, first_s, last_s):
    spans = gaps_s(events, start_s)
    return all(any(a <= t <= b for a, b in spans) for t in np.linspace(first_s, last_s, 50))


def codes(events):
    return [alarm.code for alarm in only(Alarm, events)]


IRREGULAR_S = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.006, 2300)) - 1


@pytest.mark.parametrize(
    "eye",
    [Sent("eye", 500), Sent("eye", 2000), Sent("eye", 120), Sent("eye", 0, IRREGULAR_S)],
    ids=["500 Hz", "2 kHz", "slow", "irregular"],
)
def test_streams_with_other_rates_clocks_and_delays_are_put_on_one_clock(eye):
    spikes_s = np.arange(1, 6, 0.0137)
    events, start_s = record(
        {"channels": [EYE, STIMULUS], "spikes": [CELL]},
        eye,
        Sent("stimulus", 60, late_s=0.08, offset_s=4321.5),
        Sent("spikes", 0, spikes_s, late_s=0.15, offset_s=-77.7),
    )
    numbers, counts = rows(events)
    assert not only(Gap, events) + only(Alarm, events)
    rate_hz = min(eye.description.rate_hz or 500, 500)
    assert len(numbers) > 6.6 * rate_hz
    assert np.abs(counts - (start_s + numbers / rate_hz)[:, None]).max() < 1e-5
    assert spike_times(events) / 1e6 + start_s == pytest.approx(spikes_s, abs=1e-5)


def test_the_eye_is_recorded_as_it_was_sent_and_a_blink_is_no_gap():
    values = np.random.default_rng(0).normal(size=4500).astype(np.float32)
    values[2000:2050] = -32768
    events, _ = record({"channels": [EYE | {"missing": -32768}]}, Sent("eye", 500, values=values))
    counts = rows(events)[1][:, 0]
    expected = np.where(values == -32768, np.nan, values)[499 : 499 + len(counts)]
    assert np.array_equal(counts, expected, equal_nan=True)
    assert not only(Gap, events)


@pytest.mark.parametrize(("holed", "rate_hz"), [(0, 500), (0, 1000), (0, 0), (1, 100), (1, 0)])
def test_a_hole_in_any_stream_is_a_gap_and_is_not_filled_in(holed, rate_hz):
    times_s = np.arange(-1, 8, 1 / rate_hz) if rate_hz else IRREGULAR_S
    sent = [Sent("eye", 500), Sent("stimulus", 100)]
    sent[holed] = Sent(sent[holed].name, rate_hz, times_s[(times_s < 3) | (times_s > 3.06)])
    events, start_s = record({"channels": [EYE, STIMULUS]}, *sent)
    assert covered(events, start_s, 3.002, 3.058)
    assert all(2.85 < a < b < 3.2 for a, b in gaps_s(events, start_s))
    numbers, counts = rows(events)
    assert not ((counts[:, holed] > 3.001) & (counts[:, holed] < 3.059)).any()
    assert np.nanmax(np.abs(counts - (start_s + numbers / 500)[:, None])) < 1e-5
    assert codes(events) == ["lsl-gap"]


def test_spikes_that_come_too_late_are_a_gap_and_are_then_waited_for():
    spikes_s = np.arange(1, 6, 0.02)
    sent = Sent("eye", 500), Sent("spikes", 0, spikes_s, late_s=0.4)
    events, start_s = record({"channels": [EYE], "spikes": [CELL]}, *sent)
    lost_s = np.setdiff1d(spikes_s.round(3), (spike_times(events) / 1e6 + start_s).round(3))
    assert 0 < len(lost_s) < 15
    assert all(covered(events, start_s, each, each) for each in lost_s + 1e-4)
    assert codes(events) == ["lsl-late-spikes"]


@pytest.mark.parametrize("noticed_s", [2.5, 4.7], ids=["at once", "after a pulled cable"])
def test_while_the_spikes_are_away_the_eye_goes_on_and_no_silence_passes_for_complete(noticed_s):
    events, start_s = record(
        {"channels": [EYE], "spikes": [CELL]},
        Sent("eye", 500),
        Sent("spikes", 0, [1, 2, 5]),
        at={
            round(100 * noticed_s): lambda a: a.stream_lost("spikes", 2.49),
            480: lambda a: a.stream_returned("spikes", 4.8),
        },
    )
    assert (np.diff(rows(events)[0]) == 1).all()
    assert covered(events, start_s, 2.3, 4.8)
    assert len(spike_times(events)) == 3
    assert codes(events)[:2] == ["lsl-stream-lost", "lsl-stream-back"]
    for i, event in enumerate(events):
        if 2.5 < (until_s := start_s + getattr(event, "spikes_until_us", 0) / 1e6) < 4.8:
            assert covered(events[:i], start_s, until_s - 1e-3, until_s - 1e-3)


def test_markers_codes_units_and_pulses():
    ticks_s = np.arange(-1, 8, 0.001)
    table = {
        "spikes": [CELL | {"value": 2}, {"cell": "pc2", "stream": "ttl", "threshold": 2.5}],
        "lines": {
            "trial": {"stream": "markers"},
            "sync": {"stream": "markers", "value": "pulse"},
            "level": {"stream": "ttl"},
        },
    }
    events, _ = record(
        table,
        Sent("spikes", 0, [1, 2, 3], [1, 2, 1]),
        Sent("ttl", 1000, values=5.0 * ((ticks_s > 3.9995) & (ticks_s < 4.0095))),
        Sent("markers", 0, [1, 2, 3], [b" 12", "下 80".encode(), b"pulse"]),
    )
    assert spike_times(events, 0).tolist() == [2_000_000]
    assert spike_times(events, 1).tolist() == [3_999_500]
    assert only(Edge, events) == [
        Edge(1_000_000, "trial", 12),
        Edge(2_000_000, "trial:下 80", 1),
        Edge(3_000_000, "trial:pulse", 1),
        Edge(3_000_000, "sync", 1),
        Edge(3_999_500, "level", 5),
        Edge(4_009_500, "level", 0),
    ]


def test_spikes_from_lsl_join_another_devices_eye_by_shared_pulses():
    pulses_s, spikes_s = np.arange(0.3, 7, 0.6), np.arange(1, 8, 0.0137)
    table = {"spikes": [CELL], "lines": {"sync": {"stream": "markers", "value": "pulse"}}}
    sent = Sent("spikes", 0, spikes_s), Sent("markers", 0, pulses_s, [b"pulse"] * len(pulses_s))
    first = Layout(500, (Channel("eye_h"),), ())
    merger, merged, stop = StreamMerger(first, Layout(500, (), (Unit("pc1"),))), [], 0

    def first_us(time_s):  # its clock started earlier, and runs 100 ppm fast
        return round((time_s + 0.05) * 1.0001e6)

    for event in record(table, *sent)[0]:
        ours = []
        if isinstance(event, Samples):
            start, stop = stop, first_us(event.stop / 500) // 2000
            ours = [Edge(t, "sync", 1) for t in map(first_us, pulses_s) if start <= t / 2000 < stop]
            ours.append(Samples(start, np.zeros((stop - start, 1))))
        merged += merger.merge(ours, [event])
    expected_us = [first_us(time_s) for time_s in spikes_s[spikes_s < 6.5]]
    assert spike_times(merged)[: len(expected_us)] == pytest.approx(expected_us, abs=20)


def test_a_wrong_stated_rate_is_an_alarm_until_the_config_corrects_it():
    sent = Sent("eye", 500, np.arange(-1, 8, 1 / 504))
    assert codes(record({"channels": [EYE]}, sent)[0]) == ["lsl-wrong-rate"]
    assert codes(record({"channels": [EYE], "rates_hz": {"eye": 504}}, sent)[0]) == []


def test_an_eye_that_is_too_slow_is_refused_and_a_thin_irregular_one_is_warned_of():
    def warnings(sent, **table):
        options = LslOptions.model_validate({"channels": [EYE]} | table)
        (stream := LslStream("eye", sent.description, options)).measure_timing(sent.stamps_s)
        return codes(check_eye_rate(options, stream))

    thin = Sent("eye", 0, IRREGULAR_S * 3)
    assert warnings(thin) == ["lsl-slow-eye"]
    assert warnings(thin, irregular_rate_hz=80) == warnings(Sent("eye", 60)) == []
    with pytest.raises(DeviceError, match="about 10 samples a second"):
        warnings(Sent("eye", 10))


def test_false_timestamps_are_a_gap():
    sent = Sent("eye", 500)
    sent.stamps_s[2000:2100] += 1.7e9
    events, start_s = record({"channels": [EYE]}, sent)
    assert codes(events)[0] == "lsl-false-time"
    assert covered(events, start_s, 3.001, 3.199)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"channels": [EYE | {"channel": 2}]}, "give a number from 1 to 1, or one of a"),
        ({"channels": [EYE | {"channel": "x"}]}, "no single channel 'x'"),
        ({"spikes": [CELL | {"stream": "eye"}]}, "give the spikes a threshold"),
    ],
)
def test_a_config_that_does_not_fit_its_stream_is_refused(table, cause):
    with pytest.raises(DeviceError, match=cause):
        record(table, Sent("eye", 500))


def test_the_suggested_config_is_valid_whatever_the_streams_are_called():
    odd = 'Tracker "2"\\ 目'
    streams = [
        StreamDescription(
            odd, "Gaze", 500, False, ("pupil_x", "GazeX", "gaze y"), ("", "px", "deg")
        ),
        StreamDescription("units", "", 0, False, ("",), ("",)),
        StreamDescription("PsychoPy", "Markers", 0, True, ("",), ("",)),
        StreamDescription("amp", "EEG", 1000, False, ("x", "y"), ("", "")),
    ]
    network = LslNetwork(hosts=("tracker-pc",))
    table = tomllib.loads(suggested_config(streams, network).text)["device"]
    assert table.pop("driver") == "lsl"
    options = LslOptions.model_validate(table)
    taken = [(each.name, each.stream, each.channel) for each in options.channels]
    assert taken == [("eye_h", odd, "GazeX"), ("eye_v", odd, "gaze y")]
    assert options.network == network
    assert options.streams == [odd, "units", "PsychoPy"]


def test_only_this_computer_is_searched_unless_the_config_says_otherwise():
    default = settings(LslNetwork()).splitlines()
    assert {"ResolveScope = machine", "KnownPeers = {}", "ListenAddress = 127.0.0.1"} < set(default)
    wider = settings(LslNetwork(scope="link", hosts=("a", "b")))
    assert "ResolveScope = link" in wider
    assert "KnownPeers = {a, b}" in wider
    assert "ListenAddress" not in wider
