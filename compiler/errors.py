"""The errors that a user can cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class Error(Exception):
    """Base of every error that a user can cause."""


class RuleError(Error):
    """A rule file, or a parameter given to it, is unusable."""


class ProofError(Error):
    """A rule was refuted, or could not be decided."""


class BuildError(Error):
    """The generated C could not be compiled or loaded."""


class StateError(Error):
    """A lattice state is not a valid state of its rule."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """A message for a misspelt name, with the nearest right one."""
    names = list(known)
    reordered = [other for other in names if sorted(other) == sorted(str(name))]
    if nearest := reordered or get_close_matches(str(name), names, n=1):
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {kind} {name!r}; " + (
        f"choose from {', '.join(names)}" if names else "there are none"
    )
