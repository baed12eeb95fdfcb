"""Arguments that several commands share."""

import argparse
import tomllib
from typing import TYPE_CHECKING, Any

from revlattice.compiler.dsl.loading import load
from revlattice.compiler.errors import RuleError
from revlattice.compiler.ir.rule import Rule

if TYPE_CHECKING:
    Subparsers = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Subparsers = Any

RULE_HELP = "a shipped rule's name, or the path of a rule file"


def add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, as in TOML: h_max=4, potentials.O-O=-2; may be repeated",
    )


def load_rule(name: str, options: argparse.Namespace) -> Rule:
    try:
        parameters = tomllib.loads("\n".join(options.set))
    except tomllib.TOMLDecodeError as error:
        given = " ".join(options.set)
        raise RuleError(f"--set takes NAME=VALUE, each name once, not {given!r}: {error}") from None
    return load(name, **parameters)
