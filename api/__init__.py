"""A proving compiler for reversible lattice automata."""

from revlattice import analysis
from revlattice.compiler.dsl.loading import load
from revlattice.compiler.errors import BuildError, Error, ProofError, RuleError, StateError
from revlattice.compiler.ir.rule import Rule
from revlattice.compiler.pipeline import verify
from revlattice.compiler.proof.report import Report
from revlattice.runtime.ensemble import Ensemble
from revlattice.runtime.molecules.mixture import mixture
from revlattice.runtime.pictures import draw, save_animation, save_picture
from revlattice.runtime.restoring import restore
from revlattice.runtime.simulation import Simulation
from revlattice.runtime.stepping import Observer

__all__ = [
    "BuildError",
    "Ensemble",
    "Error",
    "Observer",
    "ProofError",
    "Report",
    "Rule",
    "RuleError",
    "Simulation",
    "StateError",
    "analysis",
    "draw",
    "load",
    "mixture",
    "restore",
    "save_animation",
    "save_picture",
    "verify",
]
