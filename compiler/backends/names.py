"""Users' text, made safe to put in C."""

import re

from revlattice.compiler.ir.steps import Move


def c_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "_", text)


def in_comment(text: object) -> str:
    return re.sub(r"[^A-Za-z0-9 _.:,-]", "_", str(text))


def origin_comment(move: Move) -> str:
    place = next(iter(move.written_at.values()), None)
    return f"/* {in_comment(place.brief if place else 'shift')} */"
