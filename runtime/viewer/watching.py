"""Notices when the experiment, its rule, or a rule file that this imports is saved."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from revlattice.compiler.dsl.loading import shipped_rules
from revlattice.compiler.errors import Error
from revlattice.runtime.lab.settings import relative_to
from revlattice.runtime.lab.toml_file import read_toml
from revlattice.runtime.viewer.source import Source

_Stamp = tuple[int, int, int] | None


class Watch:
    """Polls a handful of files, which also works on the network disks of a cluster."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stamps = self._survey()

    def saved(self) -> bool:
        """Whether any file has changed since this last said so."""
        if all(_stamp(path) == stamp for path, stamp in self._stamps.items()):
            return False
        self._stamps = self._survey()
        return True

    def _survey(self) -> dict[Path, _Stamp]:
        source, stamps = self._source, {}
        pending = [source.rule_file] if source.rule_file else []
        if not pending:
            stamps[source.path] = _stamp(source.path)
            with suppress(Error):  # opening it will report the fault
                pending.append(_rule_named_in(source.path))
        while pending:
            if (path := pending.pop()) not in stamps:
                stamps[path] = _stamp(path)
                pending.extend(_files_imported_by(path))
        return stamps


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _rule_named_in(experiment: Path) -> Path:
    name = read_toml(experiment).get("rule")
    return shipped_rules().get(str(name)) or relative_to(experiment.parent, "rule", name)


def _files_imported_by(path: Path) -> Iterator[Path]:
    """Those beside it are listed even if absent, since creating one may mend the rule."""
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return
    modules = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            modules += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    shipped = {f"revlattice.rules.{name}": file for name, file in shipped_rules().items()}
    for module in modules:
        if module in shipped:
            yield shipped[module]
        elif "." not in module:
            yield path.resolve().with_name(f"{module}.py")
