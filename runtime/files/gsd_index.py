"""Drops the last frames of a GSD file in place, which the gsd package has no call for.

Copying the frames to keep would need as much disk again, just when the disk may be full. This
follows version 2 of GSD's file layer: a header points to an index, sorted by frame, of chunks.
"""

import os
import struct
from pathlib import Path

import numpy as np

from revlattice.compiler.errors import Error

_MAGIC = 0x65DF65DF65DF65DF
# The magic number, where the index is and its room, the same for the names, and two versions.
_HEADER = struct.Struct("=5Q2I")
_ENTRY = np.dtype(
    {
        "names": ["frame", "rows", "location", "columns", "name", "type", "flags"],
        "formats": ["u8", "u8", "i8", "u4", "u2", "u1", "u1"],
    }
)
_NAME_BYTES = 64
_TYPE_BYTES = np.array([0, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 1])
_ENTRIES_AT_ONCE = 1 << 15


def keep_frames(path: Path, frames: int) -> None:
    """Safe to interrupt: the first `frames` frames are never touched."""
    with path.open("r+b") as file:
        header = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
        magic, index, room, names, name_room, _, version = _HEADER.unpack(header)
        size = os.fstat(file.fileno()).st_size
        end = max(index + room * _ENTRY.itemsize, names + name_room * _NAME_BYTES)
        if magic != _MAGIC or version >> 16 != 2 or end > size:
            raise Error(f"{path} is truncated or damaged")

        found, surplus = 0, []
        for first in range(0, room, _ENTRIES_AT_ONCE):
            file.seek(at := index + first * _ENTRY.itemsize)
            block = file.read(min(_ENTRIES_AT_ONCE, room - first) * _ENTRY.itemsize)
            entries = np.frombuffer(block, _ENTRY)
            kept = entries[(entries["frame"] < frames) & (entries["location"] > 0)]
            if len(kept):
                lengths = kept["rows"].astype(np.int64) * kept["columns"]
                lengths *= _TYPE_BYTES.take(kept["type"], mode="clip")
                end = max(end, int((kept["location"] + lengths).max()))
                found = int(kept["frame"][-1]) + 1
            if rest := len(block[kept.nbytes :].rstrip(b"\0")):
                surplus.append((at + kept.nbytes, rest))
        if found < frames or end > size:
            raise Error(f"{path} should have {frames} whole frames, but has fewer")

        for at, length in reversed(surplus):
            file.seek(at)
            file.write(bytes(length))
        file.flush()
        os.fsync(file.fileno())
        file.truncate(end)
