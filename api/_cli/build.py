"""`revlattice build`"""

import argparse

from revlattice._cli.options import RULE_HELP, Subparsers, add_parameters, load_rule
from revlattice.compiler.backends.instruction_sets import BACKENDS, choose_backend
from revlattice.compiler.pipeline import build, check_builds


def add_to(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("build", help="prove a rule and compile it")
    parser.add_argument("rule", metavar="RULE", help=RULE_HELP)
    parser.add_argument("--backend", default="auto", choices=["auto", *BACKENDS])
    parser.add_argument("--check", action="store_true", help="hold the binary against the rule")
    add_parameters(parser)
    parser.set_defaults(command=_build)


def _build(options: argparse.Namespace) -> int:
    rule = load_rule(options.rule, options)
    built = build(rule, choose_backend(options.backend))
    print(f"{rule.name}: proven, and built for {built.backend.name} in {built.extension.folder}")
    if options.check:
        print(f"The binary agrees with the rule on {check_builds(rule, [built.backend]):,} blocks")
    return 0
