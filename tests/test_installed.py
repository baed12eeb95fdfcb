"""The README's example, from a wheel and from a git URL, far from the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_the_readme_example_runs_once_installed(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "REVLATTICE_CACHE"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache")}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "wheel", "--no-deps", f"git+{ROOT.as_uri()}")
    run("env/bin/pip", "install", *tmp_path.glob("revlattice-*.whl"))
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    example = next(block for block in blocks if block.startswith("import revlattice"))
    assert run("env/bin/python", "-c", example).endswith("True\n")
    assert "critters: proven" in run("env/bin/revlattice", "verify", "critters")
    experiment = 'rule = "rlma"\nsize = [24, 24]\nsteps = 200\nstart.water = 0.5\n'
    (tmp_path / "short.toml").write_text(experiment)
    run("env/bin/revlattice", "run", "short.toml", "--out", "out")
    assert "data:image/png" in (tmp_path / "out/report.html").read_text()
    assert list(tmp_path.glob("env/lib/*/site-packages/revlattice/runtime/viewer/static/main.js"))
    (record,) = tmp_path.glob("env/lib/*/site-packages/revlattice-*.dist-info/top_level.txt")
    assert record.read_text().split() == ["revlattice"]
    if sys.platform == "linux":
        assert list(tmp_path.glob("cache/revlattice/rlma_*/module.so"))
