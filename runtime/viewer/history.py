"""The points of live curves, in bounded memory."""

from bisect import bisect_left
from collections.abc import Sequence

MOST_POINTS = 300


class History:
    """Rows of (step, value, ...) by step. A step's values never change, however it is reached."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, ...]] = []

    def add(self, step: int, values: Sequence[int]) -> None:
        """`rows` is replaced, never altered, so another thread may be reading it."""
        place = bisect_left(self.rows, (step,))
        later = [row for row in self.rows[place:] if row[0] != step]
        rows = [*self.rows[:place], (step, *values), *later]
        if len(rows) > MOST_POINTS:  # the most crowded point goes, so the rest stay spread out
            del rows[min(range(1, len(rows) - 1), key=lambda n: rows[n + 1][0] - rows[n - 1][0])]
        self.rows = rows
