"""`revlattice build`"""

import argparse

from revlattice._cli.options import RULE_HELP, Subparsers, add_parameters, load_rule
from revlattice.compiler.backends.instruction_sets import BACKENDS, choose_backend
from revlattice.compiler.pipeline import build


def add_to(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("build", help="prove a rule and compile it")
    parser.add_argument("rule", metavar="RULE", help=RULE_HELP)
    parser.add_argument("--backend", default="auto", choices=["auto", *BACKENDS])
    add_parameters(parser)
    parser.set_defaults(command=_build)


def _build(options: argparse.Namespace) -> int:
    rule = load_rule(options.rule, options)
    built = build(rule, choose_backend(options.backend))
    print(f"{rule.name}: proven, and built for {built.backend.name} in {built.extension.folder}")
    return 0
