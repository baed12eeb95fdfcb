"""Fills the C templates, and describes the result for the runtime."""

import json
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

import jinja2
import numpy as np

from revlattice.compiler.backends.program import Kernel, Pass, Program
from revlattice.compiler.backends.scalar import ScalarWriter, c_name
from revlattice.compiler.backends.sliced import SlicedWriter
from revlattice.compiler.backends.storage import Storage
from revlattice.compiler.gates.minimise import Minimiser
from revlattice.compiler.ir.lattice import Offset
from revlattice.compiler.ir.node import Field

Writer = ScalarWriter | SlicedWriter


def _comment(text: object) -> str:
    """Users' names and file names stay inside the comments that they are put in."""
    return "".join(c if c.isascii() and (c.isalnum() or c in " _.:,-") else "_" for c in str(text))


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("revlattice.compiler.backends"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = _comment
    environment.filters["braces"] = lambda items: "{" + (", ".join(map(str, items)) or "0") + "}"
    return environment


class _Renderer:
    def __init__(self, program: Program, storage: Storage, writer: Writer) -> None:
        self._program, self._storage, self._writer = program, storage, writer
        self._offsets = program.offsets

    def _planes(self, fields: Iterable[Field], offset: Offset) -> list[int]:
        return sorted(n for f in fields if f.offset == offset for n in self._storage.planes(f))

    def _kernel(self, name: str, one: Pass, kernel: Kernel) -> dict[str, Any]:
        offsets = sorted({field.offset for field in kernel.used})
        sites = {o: "at_" + "_".join(str(n).replace("-", "m") for n in o) for o in offsets}
        return {
            "name": name,
            "chosen": one.selector and self._writer.chosen(one.selector, kernel.choice or 0),
            "condition": one.selector and f"{one.selector.layer} is {kernel.choice}",
            "body": self._writer.body(kernel, sites),
            "sites": [
                {
                    "name": sites[offset],
                    "link": self._offsets.index(offset),
                    "used": self._planes(kernel.used, offset),
                    "written": self._planes(kernel.written, offset),
                }
                for offset in offsets
            ],
        }

    def passes(self, passes: Sequence[Pass]) -> list[dict[str, Any]]:
        described = []
        for number, one in enumerate(passes):
            name = f"pass{number}_{c_name(one.origins[-1][0])}"
            rounds = self._program.groups(one.schedule)
            groups = [group for groups in rounds for group in groups]
            kernels = [k for k in one.kernels if k.written]
            described.append(
                {
                    "name": name,
                    "origins": [f"{step} at {place.brief}" for step, place in one.origins],
                    "kernels": [self._kernel(f"{name}_{n}", one, k) for n, k in enumerate(kernels)],
                    "cycle": len(rounds),
                    "first_group": [0, *accumulate(map(len, rounds))],
                    "first_member": [0, *accumulate(map(len, groups))],
                    "members": [member for group in groups for member in group],
                }
            )
        return described

    def description(self, forward: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """What the runtime needs in order to lay a lattice out for this code."""
        rule, storage = self._program.rule, self._storage
        work, traffic = 0.0, [0.0] * len(self._offsets)
        for one in forward:
            share = len(one["members"]) / one["cycle"] / max(len(one["kernels"]), 1)
            for kernel in one["kernels"]:
                work += share * len(kernel["body"])
                for site in kernel["sites"]:
                    traffic[site["link"]] += share * (len(site["used"]) + len(site["written"]))
        return {
            "period": rule.period,
            "offsets": self._offsets,
            "traffic": traffic,
            "work": work,
            "planes": storage.plane_count,
            "scalar_bytes": storage.scalar_bytes,
        }


def render(program: Program, *, sliced: bool) -> dict[str, str]:
    """File name to text. The vector source is the same for every instruction set."""
    storage, templates = Storage(program.layers, sliced), _templates()
    common = {"rule": program.rule, "storage": storage, "sliced": sliced}
    common |= {"cell": int(np.prod(program.rule.period)), "offsets": program.offsets}
    files = {
        name: templates.get_template(f"{name}.jinja").render(common)
        for name in ("interface.h", "engine.h", "engine.c", "layers.c")
    }
    with Minimiser() as minimiser:
        writer = SlicedWriter(program, storage, minimiser) if sliced else ScalarWriter(storage)
        renderer = _Renderer(program, storage, writer)
        for way, passes in ("backward", program.backward), ("forward", program.forward):
            described = renderer.passes(passes)
            files[f"{way}.c"] = templates.get_template("passes.c.jinja").render(
                common, way=way, passes=described, tables=writer.tables()
            )
    return files | {"description.json": json.dumps(renderer.description(described))}
