"""A patch of lattice as text."""

import itertools
from collections.abc import Mapping, Sequence

from revlattice.compiler.ir.lattice import Lattice, Offset


def draw_patch(lattice: Lattice, marks: Mapping[Offset, str]) -> list[str]:
    """Marked sites among dots, with y growing downwards. A 3-D patch is drawn slice by slice."""
    padded = {(*offset, 0, 0)[:3]: mark for offset, mark in marks.items()}
    margins = [int(axis < min(lattice.dimensions, 2)) for axis in range(3)]
    xs, ys, zs = (
        range(min(ends) - margin, max(ends) + margin + 1)
        for ends, margin in zip(zip(*padded, strict=True), margins, strict=True)
    )
    pitch = 2 * (max(map(len, marks.values())) // 2 + 2)
    slant = lattice.basis[1][0] / (lattice.basis[0][0] or 1) if lattice.dimensions > 1 else 0
    lines = []
    for z, y in itertools.product(zs, ys):
        if len(zs) > 1 and y == ys[0]:
            lines.append(f"z = {z}")
        indent = round(pitch * (y * slant - min(ys[0] * slant, ys[-1] * slant)))
        cells = (padded.get((x, y, z), ".").center(pitch) for x in xs)
        lines.append((" " * indent + "".join(cells)).rstrip())
    return lines


def tabulate(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Rows in aligned columns; those in `right` are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if n in right else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
