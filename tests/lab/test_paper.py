import re
import shutil
import subprocess
import sys

import pytest
from PIL import Image


@pytest.mark.slow
def test_the_papers_script_runs_on_small_lattices(samples, tmp_path):
    folder = shutil.copytree(samples.parent.parent / "examples" / "paper", tmp_path / "paper")
    for path in folder.glob("*.toml"):
        text = re.sub(r"size = .*", "size = [32, 32]\nfigures = []", path.read_text())
        path.write_text(text.replace("4_000_000", "1_000_000").replace("seeds = 12", "seeds = 2"))
    command = [sys.executable, folder / "reproduce.py", "--out", tmp_path / "out"]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    exponents = re.findall(r"^\| 0\.2.* \| (\S+) ± \S+ \|$", printed, re.MULTILINE)
    assert len(exponents) == 3 and all(float(exponent) > 0.05 for exponent in exponents)
    for name in "water_oil", "alt_rotation", "tetramers", "growth", "structure":
        with Image.open(tmp_path / "out" / f"{name}.png") as figure:
            assert len(figure.getcolors()) > 20
