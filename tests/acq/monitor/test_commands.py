import json

import pytest
from typer.testing import CliRunner

from acq.cli import app
from acq.errors import InputError
from acq.monitor.access import Access
from tests.acq.monitor.support import launched, post, until


def refusal(*args):
    with pytest.raises(InputError) as caught:
        CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)
    return str(caught.value)


def test_a_taken_port_stops_a_run_before_it_starts(tmp_path):
    access = Access.reserve(None, None)
    with access.listen():
        message = refusal("demo", "--port", access.port, "--out", tmp_path / "a.floc")
    assert f"{access.port}: the port is taken" in message
    assert not list(tmp_path.iterdir())


def test_the_monitor_opens_a_recording_until_it_is_told_to_stop(recording):
    with launched("monitor", recording, "--terms", "velocity") as (process, url):
        until(lambda: post(url + "frame", {})["mode"] == "ended")
        quantities = post(url + "frame", {})["panels"]["quantities"]
        process.terminate()
        assert json.load(process.stdout) == {"url": url}
    names = [each["name"] for each in quantities]
    assert names == ["velocity", "bias", "lag_ms", "effective_lag_ms"]
    assert process.returncode == 0


def test_a_source_that_is_no_address_is_named():
    assert "is not an address like" in refusal("monitor", "http://127.0.0.1:1/")
