from msgspec import structs

from acq.config.rig import load_config
from acq.diagnostics import bench
from hardware.priority import Priority
from tests.support import cli, cli_json


def test_init_copies_configs_that_load_and_keeps_edited_ones(tmp_path):
    mine = tmp_path / "configs" / "protocols" / "speeds.toml"
    mine.parent.mkdir(parents=True)
    mine.write_text("directions_deg = [0]\nspeeds_deg_s = [7]")
    assert len(cli_json("init", cwd=tmp_path)["kept"]) == 1
    config = load_config(tmp_path / "configs" / "rigs" / "simulated.toml")
    assert config.protocol.speeds_deg_s == (7,)


def test_verify_says_what_damage_has_cost(recording):
    whole = cli_json("verify", recording)
    assert (whole["gaps"], whole["damaged_records"], whole["closed"]) == ([], 0, True)
    data = bytearray(recording.read_bytes())
    data[100_000:130_000] = bytes(30_000)
    recording.write_bytes(data[:-20_000])
    damaged = cli_json("verify", recording)
    (gap,) = damaged["gaps"]
    assert 3 < gap["duration_s"] < 5
    assert damaged["damaged_records"] > 10
    assert not damaged["closed"]
    assert whole["duration_s"] - 4 < damaged["duration_s"] < whole["duration_s"]
    assert f"from {gap['start_s']:.3f} s" in cli("verify", recording).stdout


def test_bench_measures_every_sample_and_leaves_nothing_behind(tmp_path):
    found = bench.measure(cells=2, seconds=1, folder=tmp_path)
    assert found.loop.count == 500
    assert str(found.priority) == "ordinary; FLOCCULUS_PRIORITY is off"
    assert list(tmp_path.iterdir()) == []


def test_bench_names_each_shortfall():
    loop = bench.Measurement.of([1e-4] * 999 + [0.01])
    good = bench.Measurements(1, loop, 5, 50, 3, 100, [], Priority("ordinary"))
    assert (good.loop.missed, bench.faults(good)) == (1, [])
    late = bench.Measurement.of([1e-4] * 90 + [0.003] * 10)
    for change, cause in [({"loop": late}, "loop"), ({"disk_sync_ms": 400}, "disk")]:
        (fault,) = bench.faults(structs.replace(good, **change))
        assert cause in fault
