"""Fills the C templates, and describes the result for the runtime."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import jinja2

from revlattice.compiler.backends.bytewise import BytewiseWriter, TooWide
from revlattice.compiler.backends.names import c_name, in_comment
from revlattice.compiler.backends.program import Kernel, Pass, Program
from revlattice.compiler.backends.scalar import ScalarWriter
from revlattice.compiler.backends.sliced import SlicedWriter
from revlattice.compiler.backends.storage import Storage
from revlattice.compiler.gates.minimise import Minimiser
from revlattice.compiler.ir.lattice import Offset

Writer = ScalarWriter | SlicedWriter | BytewiseWriter


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("revlattice.compiler.backends"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = in_comment
    environment.filters["braces"] = lambda items: "{" + (", ".join(map(str, items)) or "0") + "}"
    return environment


class _Renderer:
    def __init__(self, program: Program, storage: Storage, writer: Writer) -> None:
        # It slows AVX-512 down, where each plane is a whole cache line.
        self._prefetches = isinstance(writer, SlicedWriter) and not writer.ternary
        self._program, self._storage, self._writer = program, storage, writer
        self._offsets = program.offsets
        self.plane_lists: dict[tuple[int, ...], int] = {}  # those that can move between lanes

    def _site(self, kernel: Kernel, offset: Offset, name: str) -> dict[str, Any]:
        site: dict[str, Any] = {"name": name, "link": self._offsets.index(offset), "traffic": 0}
        for action, fields in ("gather", kernel.used), ("scatter", kernel.written):
            planes = [
                n for f in sorted(fields) if f.offset == offset for n in self._storage.planes(f)
            ]
            site[action] = None
            if planes and any(offset) and self._storage.lane_bits:
                site[action] = self.plane_lists.setdefault(
                    tuple(sorted(planes)), len(self.plane_lists)
                )
                site["traffic"] += len(planes)
        return site

    def _with_prefetches(
        self, body: list[str], kernel: Kernel, sites: Mapping[Offset, str]
    ) -> list[str]:
        """Asks for the next block's planes, two to a cache line, spread over this block's work."""
        if not self._prefetches:
            return body
        wanted = sorted(
            {
                (self._offsets.index(f.offset), n - n % 2)
                for f in kernel.used
                for n in self._storage.planes(f)
            }
        )
        lines = list(body)
        for number, (link, plane) in reversed(list(enumerate(wanted))):
            lines.insert(
                number * len(body) // len(wanted),
                f"__builtin_prefetch(follow(here, &links[{link}]) + PLANES + {plane});",
            )
        return lines

    def _kernel(self, name: str, one: Pass, kernel: Kernel) -> dict[str, Any]:
        offsets = sorted({field.offset for field in kernel.used})
        sites = {o: "at_" + "_".join(str(n).replace("-", "m") for n in o) for o in offsets}
        return {
            "name": name,
            "chosen": one.selector and self._writer.chosen(one.selector, kernel.choice or 0),
            "condition": one.selector and f"{one.selector.layer} is {kernel.choice}",
            "body": self._with_prefetches(self._writer.body(kernel, sites), kernel, sites),
            "sites": [self._site(kernel, offset, name) for offset, name in sites.items()],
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
                    "reach": [one.reach(axis) for axis in range(len(self._offsets[0]))],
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
                    traffic[site["link"]] += share * site["traffic"]
        return {
            "period": rule.period,
            "offsets": self._offsets,
            "steadiest_axis": self._program.steadiest_axis,
            "traffic": traffic,
            "work": work,
            "planes": storage.plane_count,
            "scalar_bytes": storage.scalar_bytes,
        }


def _files(program: Program, storage: Storage, writer: Writer) -> dict[str, str]:
    templates, renderer = _templates(), _Renderer(program, storage, writer)
    common = {"rule": program.rule, "storage": storage, "lane_bits": storage.lane_bits}
    common |= {"places": program.places, "offsets": program.offsets}
    files = {
        name: templates.get_template(f"{name}.jinja").render(common)
        for name in ("interface.h", "engine.h", "engine.c", "layers.c")
    }
    for way, passes in ("backward", program.backward), ("forward", program.forward):
        described = renderer.passes(passes)
        files[f"{way}.c"] = templates.get_template("passes.c.jinja").render(
            common,
            way=way,
            passes=described,
            tables=writer.tables(),
            plane_lists=renderer.plane_lists,
        )
    return files | {"description.json": json.dumps(renderer.description(described))}


def render(program: Program, *, vector: bool) -> dict[str, dict[str, str]]:
    """For each dialect that can express the rule: file name to text."""
    if not vector:
        storage = Storage(program.layers, 0)
        return {"scalar": _files(program, storage, ScalarWriter(storage))}
    bits, bytewise, versions = Storage(program.layers, 1), Storage(program.layers, 8), {}
    with Minimiser() as minimiser:
        sliced = SlicedWriter(program, bits, minimiser)
        if bytewise.scalar_bytes == 1:
            with suppress(TooWide):
                versions["bytes"] = _files(program, bytewise, BytewiseWriter(program, bytewise))
        versions["binary"] = _files(program, bits, sliced)
        versions["ternary"] = _files(program, bits, sliced.with_ternary_gates())
    return versions
