"""Many seeds of the random runs of tests/acq/loop/test_random_runs.py.

python -m benchmarks.faults_in_process [RUNS [FIRST_SEED]]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.acq.loop.test_random_runs import random_run


def main(runs: int = 300, first_seed: int = 1000) -> None:
    happened: Counter[str] = Counter()
    broken = 0
    for seed in range(first_seed, first_seed + runs):
        with tempfile.TemporaryDirectory(prefix="faults-") as folder:
            faults, counts = random_run(seed, Path(folder))
        happened += counts
        broken += bool(faults)
        if faults:
            print(f"Seed {seed} FAILED: {faults}", flush=True)
    print(f"In {runs} runs: {dict(sorted(happened.items()))}")
    print(f"Runs that broke a promise: {broken}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
