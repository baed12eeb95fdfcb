"""The second prover: Z3, on whole blocks. It shares nothing with the enumerator but the IR."""

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from revlattice.compiler.ir.node import Node
from revlattice.compiler.proof.search import Search, Undecided, key_of
from revlattice.compiler.proof.sharing import share_sums
from revlattice.compiler.proof.smtlib import Script

TIME_LIMIT_SECONDS = 120.0


class Solver:
    """Z3 in background threads. Use it in `with`, which stops whatever is still running."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(min(8, os.cpu_count() or 1))
        self._answers: dict[str, Future[dict[str, int] | None]] = {}
        self._running: set[Any] = set()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for context in list(self._running):
            context.interrupt()

    def start(self, conditions: Sequence[Node]) -> Script:
        """Begins a search whose result will be wanted later."""
        import z3  # slow to import, and a cached rule doesn't need it

        script = Script(share_sums(conditions))
        if script.text not in self._answers:
            self._answers[script.text] = self._threads.submit(self._solve, z3, script)
        return script

    def __call__(self, conditions: Sequence[Node]) -> Search:
        script = self.start(conditions)
        values = self._answers[script.text].result()
        if values is None:
            return Search(None, "Z3")
        return Search({key_of(v): values[name] for v, name in script.names.items()}, "Z3")

    def _solve(self, z3: Any, script: Script) -> dict[str, int] | None:
        context = z3.Context()
        solver = z3.SolverFor("QF_BV", context) if script.bounded else z3.Solver(ctx=context)
        solver.set(timeout=max(1, int(1000 * TIME_LIMIT_SECONDS)), ctrl_c=False)
        solver.from_string(script.text)
        self._running.add(context)
        try:
            answer = solver.check()
        finally:
            self._running.discard(context)
        if answer == z3.unsat:
            return None
        if answer != z3.sat:
            raise Undecided(f"Z3 gave up: {solver.reason_unknown()}")
        model = solver.model()
        found = {
            unknown.name(): (
                model[unknown].as_signed_long if script.bounded else model[unknown].as_long
            )()
            for unknown in model.decls()
            if unknown.arity() == 0 and unknown.name() in script.names.values()
        }
        # Z3 leaves out variables that can take any value of their sort, and 0 is one of those.
        return dict.fromkeys(script.names.values(), 0) | found
