"""How a recording's fit changes when it is played through real LSL outlets, and recorded again.

python -m benchmarks.lsl
"""

import tempfile
from pathlib import Path

import numpy as np

from acq.analysis.offline import fit_file
from acq.config.request import AnalysisRequest
from tests.hardware.drivers.lsl.session import run_isolated
from tests.support import global_fit

SEEDS, TRIALS = (11, 12, 13), 40

if __name__ == "__main__":
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            session = run_isolated(Path(folder), seed, TRIALS)
            paths = (Path(folder, name) for name in ("played.floc", "run.floc"))
            direct, through = (global_fit(fit_file(path, AnalysisRequest())) for path in paths)
        ratio = through.coefficients["velocity"].value / direct.coefficients["velocity"].value
        late_s = np.array(session["trials"][1]) - session["task"][1] - session["offset_s"]
        print(
            f"seed {seed}: B {ratio - 1:+.2%}, lag {through.lag_ms - direct.lag_ms:+.2f} ms, "
            f"{through.trials} of {direct.trials} trials; published markers are stamped "
            f"{np.median(late_s) * 1000:.1f} ms late"
        )
