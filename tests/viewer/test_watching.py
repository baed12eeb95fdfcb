import pytest

import revlattice as rl
from revlattice.compiler.dsl.loading import shipped_rules
from revlattice.runtime.viewer import watching
from revlattice.runtime.viewer.source import Source

FILES = {
    "run.toml": 'rule = "variant.py"\n',
    "variant.py": "from base import Base\nimport absent\n",
    "base.py": "def late():\n    import tables\n",
    "tables.py": "import base\nfrom revlattice.rules import copied\n",
    "shipped.py": "",
    "plots.py": "",
}


@pytest.fixture
def watch(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    shipped = shipped_rules() | {"copied": tmp_path / "shipped.py"}
    monkeypatch.setattr(watching, "shipped_rules", lambda: shipped)
    return watching.Watch(Source(tmp_path / "run.toml"))


@pytest.mark.parametrize("name", [*FILES, "absent.py"])
def test_only_files_that_the_rule_depends_on_count(watch, tmp_path, name):
    assert not watch.saved()
    (tmp_path / name).write_text(FILES.get(name, "") + "# saved\n")
    assert watch.saved() == (name != "plots.py")
    assert not watch.saved()


def test_it_follows_the_experiment_to_another_rule(watch, tmp_path):
    (tmp_path / "run.toml").write_text('rule = "plots.py"\n')
    assert watch.saved()
    (tmp_path / "plots.py").write_text("def (\n")
    assert watch.saved()
    (tmp_path / "variant.py").unlink()
    assert not watch.saved()


def test_a_rule_that_is_not_the_one_just_proven_is_not_opened(write_ring, tmp_path):
    with pytest.raises(rl.Error, match="another rule than the one just proven"):
        Source(write_ring(tmp_path)).open(only_if="an earlier fingerprint")
