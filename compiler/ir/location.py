"""Places in a user's rule file."""

import linecache
import sys
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import NamedTuple


class Location(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        path = Path(self.file)
        shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        return f"{shown}:{self.line}"

    @property
    def brief(self) -> str:
        return f"{Path(self.file).name}:{self.line}"

    @property
    def source(self) -> str:
        linecache.checkcache(self.file)
        return linecache.getline(self.file, self.line).strip()


@lru_cache(maxsize=256)
def _real_path(file: str) -> str:
    # An editable install imports through links; users edit the file itself.
    return file if file.startswith("<") else str(Path(file).resolve())


def locate(file: str, line: int) -> Location:
    return Location(_real_path(file), line)


def is_internal(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__"))
    package = module.partition(".")[0]
    if package == "revlattice":
        return not module.startswith("revlattice.rules.")
    return package in sys.stdlib_module_names or package in ("numpy", "_frozen_importlib")


def caller() -> Location:
    """The innermost line of user code that is now running."""
    frame = sys._getframe()
    while is_internal(frame) and frame.f_back:
        frame = frame.f_back
    return locate(frame.f_code.co_filename, frame.f_lineno)
