"""Packs a table into few enough bytes for a vector's shuffle instruction."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

SHUFFLE_ENTRIES = 16


class Packed(NamedTuple):
    """Entry (a, b) is at `starts[a] + b`."""

    starts: dict[int, int]
    entries: dict[int, int]

    @property
    def shuffles(self) -> int:
        return max(self.entries) // SHUFFLE_ENTRIES + 1


def pack_rows(table: Mapping[tuple[int, int], int], *, overlap: bool) -> Packed:
    """Slides each row to the first place it fits: into gaps, or over equal entries if `overlap`.

    Without `overlap` the result depends only on which entries exist, so tables can share an index.
    """
    rows: dict[int, dict[int, int]] = defaultdict(dict)
    for (a, b), entry in sorted(table.items()):
        rows[a][b] = entry
    packed = Packed({}, {})
    for a, row in sorted(rows.items(), key=lambda item: -len(item[1])):
        start = -min(row)
        while any(
            start + b in packed.entries and not (overlap and packed.entries[start + b] == entry)
            for b, entry in row.items()
        ):
            start += 1
        packed.starts[a] = start
        packed.entries.update({start + b: entry for b, entry in row.items()})
    return packed
