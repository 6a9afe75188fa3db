"""A whole run with keys and two decoders, as its page and its stimulus generator meet it."""

import json
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError

import pytest

from acq.bus.keys import Keys
from acq.events import Control, Issued
from acq.monitor.access import Access
from acq.recording.reader import Recording
from flocculus.drivers import follow_commands
from tests.acq.monitor.support import launched, post, until
from tests.acq.nodes.support import pids

RIG = """
[device]
driver = "animal"
cells = [{ name = "a" }, { name = "b" }]
[protocol]
preset = "speeds"
[network]
port = %d
keys = "keys.toml"
decoders = 2
"""


def test_the_page_of_a_keyed_rig_needs_a_token_and_its_controls_are_acknowledged(tmp_path):
    Keys.create(keys := tmp_path / "keys.toml")
    port, path = Access.reserve(None, None).port, tmp_path / "a.floc"
    (tmp_path / "rig.toml").write_text(RIG % port)
    commands = follow_commands(f"tcp://127.0.0.1:{port}", keys=keys, timeout_s=90, stale_s=90)
    with (
        ThreadPoolExecutor() as pool,
        launched("run", tmp_path / "rig.toml", "--speed", 4, "--out", path) as (process, url),
    ):
        drawn = pool.submit(list, commands)
        base, query = url.split("?")
        with pytest.raises(HTTPError) as refused:
            post(base + "control", {"action": "reward"})
        refused.value.close()
        assert refused.value.code == 403

        def control(action, text=""):
            return post(f"{base}control?{query}", {"action": action, "text": text})["sent"]

        def frame():
            return post(f"{base}frame?{query}", {})

        until(lambda: frame()["mode"] == "live")
        notes = []
        until(lambda: notes.append(control("note", str(len(notes)))) or sum(notes) == 3)
        until(lambda: path.stat().st_size > 300_000)
        assert len(pids(path, r"decoder \d")) == 2
        until(lambda: control("stop"))
        assert not control("reward")
        until(lambda: frame()["mode"] == "ended")  # which takes the results of both decoders
        assert {fit["cell"] for fit in json.load(process.stdout)["fits"]} == {"a", "b"}
        assert process.wait() == 0
    events = list(Recording(path).events())
    acts = [(event.action, event.text) for event in events if isinstance(event, Control)]
    assert acts == [*(("note", str(i)) for i, done in enumerate(notes) if done), ("stop", "")]
    issued = [event.command for event in events if isinstance(event, Issued)]
    assert len(drawn.result()) > 2
    assert drawn.result() == issued[-len(drawn.result()) :]
    log, secrets = path.with_name("a.floc.log").read_text(), Keys.load(keys)
    assert "the run is over: all is well" in log
    for secret in secrets.server, secrets.client, secrets.token, query.removeprefix("token="):
        assert secret not in log
