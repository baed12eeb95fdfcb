"""`revlattice laws`"""

import argparse

from revlattice._cli.options import RULE_HELP, Subparsers, add_parameters, load_rule
from revlattice.compiler.pipeline import laws
from revlattice.compiler.proof.drawing import tabulate


def add_to(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("laws", help="find and prove all that a rule conserves")
    parser.add_argument("rule", metavar="RULE", help=RULE_HELP)
    add_parameters(parser)
    parser.set_defaults(command=_laws)


def _laws(options: argparse.Namespace) -> int:
    rule = load_rule(options.rule, options)
    found = laws(rule)
    print(f"{rule.name}: {len(found)} independent conserved sum(s) found and proven")
    for line in tabulate([[law.declared or "NOT DECLARED", law.formula] for law in found]):
        print(f"  {line}")
    return 0
