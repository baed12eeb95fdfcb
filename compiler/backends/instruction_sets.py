"""The back ends, and which of them this CPU can run."""

import platform
import sys
from dataclasses import dataclass, replace

from numpy._core._multiarray_umath import __cpu_features__

from revlattice.compiler.errors import BuildError, unknown


@dataclass(frozen=True)
class Backend:
    """All vector back ends share their source, which needs little but a vector's size."""

    name: str
    vector_bytes: int  # 0 for the scalar back end
    flags: tuple[str, ...] = ()
    feature: str = ""  # as numpy names it
    shuffles: bool = True  # it can look bytes up in a table, as byte lanes need
    lane_bits: int = 1

    @property
    def lanes(self) -> int:
        return 8 * self.vector_bytes // self.lane_bits if self.vector_bytes else 1

    @property
    def in_bytes(self) -> "Backend":
        return replace(self, lane_bits=8)

    @property
    def available(self) -> bool:
        if not self.vector_bytes:
            return True
        x86 = platform.machine().lower() in ("x86_64", "amd64")
        suits = sys.byteorder == "little" and x86 == (self.name != "neon")
        return suits and bool(__cpu_features__.get(self.feature))


BACKENDS = {
    backend.name: backend
    for backend in (
        Backend("avx512", 64, ("-mavx512f", "-mavx512bw"), "AVX512BW"),
        Backend("avx2", 32, ("-mavx2",), "AVX2"),
        Backend("neon", 16, (), "ASIMD"),
        Backend("sse2", 16, (), "SSE2", shuffles=False),
        Backend("scalar", 0, shuffles=False, lane_bits=0),
    )
}


def available_backends() -> list[str]:
    """Fastest first."""
    return [name for name, backend in BACKENDS.items() if backend.available]


def choose_backend(name: str) -> Backend:
    if name == "auto":
        name = available_backends()[0]
    if not isinstance(name, str) or name not in BACKENDS:
        raise BuildError(unknown("back end", name, ["auto", *BACKENDS]))
    if not BACKENDS[name].available:
        raise BuildError(f"this CPU can't run {name}; it has {', '.join(available_backends())}")
    return BACKENDS[name]
