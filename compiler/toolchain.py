"""Compiles C into a cffi module in the cache, and imports it."""

import contextlib
import io
import os
import platform
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any, NamedTuple

import cffi

from revlattice.compiler.cache import discard, entry, fingerprint
from revlattice.compiler.errors import BuildError

_LIBRARY = "module.so"
_COMMON_FLAGS = ("-std=gnu11", "-fPIC", "-pthread")
_HOW_TO_INSTALL = (
    "Install one (Debian or Ubuntu: `sudo apt install build-essential`; Fedora: `sudo dnf install "
    "gcc`; macOS: `xcode-select --install`), or set CC to its path"
)


class Extension(NamedTuple):
    ffi: Any
    lib: Any
    folder: Path


def c_compiler() -> tuple[tuple[str, ...], str]:
    """The command, and what it says it is."""
    return _identify(os.environ.get("CC") or "cc", os.environ.get("PATH"))


@cache
def _identify(name: str, _search_path: str | None) -> tuple[tuple[str, ...], str]:
    try:
        command = tuple(shlex.split(name))
        answer = subprocess.run([*command, "--version"], capture_output=True, check=True)
    except (OSError, ValueError, subprocess.CalledProcessError):
        raise BuildError(f"no C compiler found: {name!r} doesn't run. {_HOW_TO_INSTALL}") from None
    return command, answer.stdout.decode(errors="replace")


def _python_headers() -> Path | None:
    folder = Path(sysconfig.get_path("include"))
    return folder if (folder / "Python.h").is_file() else None


def build_extension(
    name: str, files: Mapping[str, str], declarations: str, flags: Sequence[str]
) -> Extension:
    """Compiles the `.c` among `files`, unless the cache has done so, and imports the result.

    Without Python's headers there is no glue to compile, and cffi opens the library directly.
    """
    command, version = c_compiler()
    command += (*_COMMON_FLAGS, *flags, *shlex.split(os.environ.get("REVLATTICE_CFLAGS", "")))
    headers = _python_headers()
    abi = sysconfig.get_config_var("SOABI"), platform.machine(), cffi.__version__, bool(headers)
    key = fingerprint(sorted(files.items()), declarations, command, version, abi)
    module = f"_revlattice_{key}"

    def fill(folder: Path) -> None:
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        if headers:
            _write_glue(folder / "glue.c", module, declarations)
        _compile(folder, [*command, *([f"-I{headers}"] if headers else [])])

    for _ in range(2):
        folder = entry(name, key, fill)
        try:
            return _import(folder, module) if headers else _open(folder, declarations)
        except (ImportError, OSError) as error:
            problem = error
            discard(folder)
    raise BuildError(f"the compiled module can't be loaded: {problem}")


def _write_glue(path: Path, module: str, declarations: str) -> None:
    ffi = cffi.FFI()
    ffi.cdef(declarations)
    ffi.set_source(module, f"#include <stdint.h>\n{declarations}")
    with contextlib.redirect_stdout(io.StringIO()):
        ffi.emit_c_code(str(path))


def _run(folder: Path, command: Sequence[str]) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    if result.returncode:
        output = result.stderr.decode(errors="replace").strip()[:2000]
        raise BuildError(f"the C compiler failed: {shlex.join(command)}\n{output}")


def _compile(folder: Path, command: Sequence[str]) -> None:
    sources = sorted(folder.glob("*.c"), key=lambda file: -file.stat().st_size)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(partial(_run, folder), ([*command, "-c", file.name] for file in sources)))
    objects = [file.with_suffix(".o") for file in sources]
    late_binding = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    _run(folder, [*command, "-shared", *late_binding, *(o.name for o in objects), "-o", _LIBRARY])
    for file in objects:
        file.unlink()
    (folder / "checksum").write_text(fingerprint((folder / _LIBRARY).read_bytes()))


def _intact(folder: Path) -> str:
    # Loading a truncated library would crash the interpreter rather than raise.
    if (folder / "checksum").read_bytes() != fingerprint((folder / _LIBRARY).read_bytes()).encode():
        raise ImportError(f"{folder / _LIBRARY} is damaged")
    return str(folder / _LIBRARY)


def _import(folder: Path, name: str) -> Extension:
    spec = spec_from_file_location(name, _intact(folder))
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return Extension(module.ffi, module.lib, folder)


def _open(folder: Path, declarations: str) -> Extension:
    ffi = cffi.FFI()
    ffi.cdef(declarations)
    return Extension(ffi, ffi.dlopen(_intact(folder)), folder)
