import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
os.environ["FLOCCULUS_PRIORITY"] = "off"  # or one test's processes would starve another's
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def public_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FLOCCULUS_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public recordings are missing: set FLOCCULUS_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def simulated():
    """The header and the events of 40 trials of the typical cell."""
    from acq.diagnostics.simulation import configure, simulate

    return simulate(configure(seed=1, protocol={"trials": 40}))


@pytest.fixture
def recording(simulated, tmp_path):
    from tests.support import save

    return save(tmp_path / "run.floc", *simulated)
