import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def lend_compiled_kernels(site):
    """Compiling them again would take most of a minute. numba goes by a source's time and size."""
    for module in site.rglob("*.py"):
        if (original := ROOT / module.relative_to(site)).exists():
            shutil.copystat(original, module)
            (cache := module.with_name("__pycache__")).mkdir(exist_ok=True)
            for kernel in original.with_name("__pycache__").glob(f"{module.stem}.*.nb[ic]"):
                shutil.copy(kernel, cache)


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    lend_compiled_kernels(tmp_path / "site")

    assert (tmp_path / "site" / "acq" / "monitor" / "static" / "page.js").is_file()
    assert (tmp_path / "site" / "acq" / "report" / "templates" / "page.html").is_file()

    def python(*args):
        env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *args], cwd=tmp_path, env=env, text=True)

    assert python("-c", "import acq.config.presets as c; print(c.SHIPPED)").startswith(
        str(tmp_path)
    )
    result = python("-m", "flocculus", "demo", "--trials", "3", "--speed", "max", "--json")
    assert json.loads(result)["trials"]["presented"] == 3
