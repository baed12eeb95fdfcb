"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import revlattice as rl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TESTED_ELSEWHERE = {"tutorial.md"}


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.S)


def is_rule_file(block):
    return block.startswith("from revlattice.dsl") or block.startswith("from revlattice.rules")


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if python_blocks(p) and p.name not in TESTED_ELSEWHERE],
    ids=lambda p: p.name,
)
def test_examples_run(page, tmp_path):
    program = []
    for block in python_blocks(page):
        if is_rule_file(block):
            (file := tmp_path / "example.py").write_text(block)
            assert rl.verify(rl.load(file)).ok
        elif block.startswith("with when"):
            assert textwrap.indent(block, " " * 8) in (ROOT / "rules/rlma.py").read_text()
        else:
            program.append(block)
    (tmp_path / "page.py").write_text("\n".join(program))
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.S)
    links = re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)', prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_page_and_public_name_is_listed():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []
    api = (ROOT / "docs/python.md").read_text()
    assert [name for name in rl.__all__ if not re.search(rf"`(rl\.)?{name}\b", api)] == []
