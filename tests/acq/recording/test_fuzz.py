"""Whatever the bytes, a parser gives a result or names the fault."""

import math
from contextlib import suppress
from functools import reduce
from operator import getitem

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flocculus
from acq.analysis.session import decode
from acq.bus import codec
from acq.config.request import AnalysisRequest
from acq.errors import BAD_INPUT, InputError
from acq.recording import log
from acq.recording.reader import Recording
from acq.recording.verify import verify
from tests.support import DATA

with (DATA / "version1.floc").open("rb") as file:
    FRAMES = [frame for _, frame in log.scan(file)][1:130]
KINDS = {msgpack.unpackb(frame)[1]["kind"]: i for i, frame in list(enumerate(FRAMES))[::-1]}
TRIALS = sum(msgpack.unpackb(frame)[1]["kind"] == "trial" for frame in FRAMES)
ODD = st.sampled_from([0, -1, 2**31, 2**63 - 1, 2**64 - 1, -(2**63), 1e300, -1e300, 1e-300])
VALUES = ODD | st.floats() | st.none() | st.text(max_size=3) | st.binary(max_size=9) | st.just([])


def mutated(draw, value):
    """`value` with one of its parts, at any depth, replaced."""
    if isinstance(value, list | dict) and value and draw(st.integers(0, 7)):
        key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
        value[key] = mutated(draw, value[key])
        return value
    return draw(VALUES)


@settings(max_examples=300)
@given(st.sampled_from(FRAMES), st.integers(0, 400), st.binary(max_size=6), st.integers(0, 6))
def test_the_wire_s_parsers_raise_only_their_own_error(frame, at, new, removed):
    data = frame[:at] + new + frame[at + removed :]
    parsers = codec.decode_event, codec.decode_estimates, codec.decode_call, codec.decode_reply
    for parse in *parsers, codec.number_of:
        try:
            assert parse(data) is not None
        except codec.MalformedError as error:
            assert str(error)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # absurd gains overflow, and become gaps
@settings(max_examples=80)
@given(st.data(), st.sampled_from(sorted(KINDS.values())))
def test_a_record_with_a_good_checksum_and_bad_contents_crashes_nothing(tmp_path_factory, data, at):
    frame = mutated(data.draw, msgpack.unpackb(FRAMES[at]))
    path = save_with(tmp_path_factory.getbasetemp() / "fuzzed.floc", at, frame)
    with suppress(*BAD_INPUT):
        recording = Recording(path)
        assert verify(recording).duration_s >= 0
        assert decode(recording, AnalysisRequest()).result().trials.presented <= TRIALS


@pytest.mark.parametrize(
    ("keys", "value", "why"),
    [
        (["layout", "rate_hz"], 0, "sample rate is not a possible one"),
        (["layout", "analog_filter", "poles"], 0, "analog_filter.poles: should be greater"),
    ],
)
def test_a_header_that_makes_no_sense_is_refused(tmp_path, keys, value, why):
    with pytest.raises(InputError, match=why):
        flocculus.fit(with_value(tmp_path, "start", keys, value))


def test_an_analysis_that_makes_no_sense_gives_way_to_the_default(tmp_path):
    result = flocculus.fit(with_value(tmp_path, "start", ["config", "analysis"], 0))
    assert result.trials.presented == TRIALS


@pytest.mark.parametrize(("key", "value"), [("direction_deg", math.nan), ("duration_s", 2**64 - 1)])
def test_a_trial_that_makes_no_sense_counts_as_damaged(tmp_path, key, value):
    result = flocculus.fit(with_value(tmp_path, "trial", ["condition", key], value))
    assert result.trials.presented == TRIALS - 1
    assert any(warning.startswith("1 damaged record") for warning in result.warnings)


def with_value(folder, kind, keys, value):
    frame = msgpack.unpackb(FRAMES[KINDS[kind]])
    reduce(getitem, keys[:-1], frame[1])[keys[-1]] = value
    return save_with(folder / "fuzzed.floc", KINDS[kind], frame)


def save_with(path, at, frame):
    frames = [*FRAMES[:at], msgpack.packb(frame), *FRAMES[at + 1 :]]
    path.write_bytes(log.PREAMBLE + b"".join(map(log.record, frames)))
    return path
